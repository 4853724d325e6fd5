"""Runs the chosen experiments of the papers, and writes their verdicts and report."""

import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gridloop.common.errors import InputError, suggest
from gridloop.results.disk import recording
from gridloop.results.export.cells import write_table
from gridloop.results.folder import REPORT
from gridloop.results.page import Chart, Section, Table, write_page
from gridloop.results.run import Run
from gridloop.scenarios.loader import BUILTIN, load_scenario
from gridloop.studies.job import Job, Outcome, pack
from gridloop.studies.papers import alc, hierarchical, primary, secondary
from gridloop.studies.papers.experiment import Claim, Experiment, Findings, Paper, Variant
from gridloop.studies.workers import do_locally

PAPERS = (alc.PAPER, primary.PAPER, secondary.PAPER, hierarchical.PAPER)
VERDICTS = "verdicts.csv"
FAILED = "not run"
# How a claim counts. The first three are the papers' claims about runs.
AS_PUBLISHED, CHANGED, NOT_REPRODUCED = "reproduced", "reproduced after a change", "not reproduced"
FORMULA, BEYOND = "formula", "beyond the paper"
_TITLES = {
    FAILED: "Not run",
    AS_PUBLISHED: "Reproduced",
    CHANGED: "After a change",
    NOT_REPRODUCED: "Not reproduced",
    FORMULA: "Formulas",
}


class Entry(NamedTuple):
    paper: Paper
    experiment: Experiment

    @property
    def name(self) -> str:
        return f"{self.paper.name}/{self.experiment.name}"


class Result(NamedTuple):
    entry: Entry
    findings: Findings
    ran: bool = True

    def verdict(self, claim: Claim) -> str:
        words = ("differs", "agrees") if self.entry.experiment.published else ("fails", "holds")
        return words[bool(claim.holds)] if self.ran else FAILED

    def change(self, claim: Claim) -> str:
        return self.entry.experiment.changed if claim.changed is None else claim.changed

    def counted_as(self, claim: Claim) -> str:
        experiment = self.entry.experiment
        if not self.ran:
            return FAILED
        if not (experiment.published and experiment.variants):
            return FORMULA if experiment.published else BEYOND
        if not claim.holds:
            return NOT_REPRODUCED
        return CHANGED if self.change(claim) else AS_PUBLISHED

    def outcome(self, claim: Claim) -> str:
        """How the claim counts, in words, with any change that it needed."""
        if (count := self.counted_as(claim)) in (FORMULA, BEYOND):
            return f"{count}: {'holds' if claim.holds else 'fails'}"
        return f"{count} ({self.change(claim)})" if count == CHANGED else count


def choose(names: Sequence[str]) -> list[Entry]:
    """Pick experiments by their own name or their paper's. No names pick them all."""
    entries = [Entry(paper, experiment) for paper in PAPERS for experiment in paper.experiments]
    known = [*(paper.name for paper in PAPERS), *(entry.name for entry in entries)]
    if unknown := [name for name in names if name not in known]:
        raise InputError(*(f"{name}: is no paper or experiment; {suggest(name, known)}" for name in unknown))
    return [entry for entry in entries if not names or {entry.paper.name, entry.name} & set(names)]


def variants_of(entries: Sequence[Entry]) -> dict[str, Variant]:
    """The runs to do, keyed by command so that experiments share them. The last paper's take longest, so go first."""
    return {one.command: one for entry in reversed(entries) for one in entry.experiment.variants.values()}


def reproduce(entries: Sequence[Entry], workers: int, progress: Callable[[], None]) -> list[Result]:
    with tempfile.TemporaryDirectory(prefix="gridloop-", ignore_cleanup_errors=True) as temporary:
        jobs, outcomes = {}, {}
        for number, (command, variant) in enumerate(variants_of(entries).items()):
            scenario = load_scenario(BUILTIN / f"{variant.scenario}.toml", variant.settings)
            jobs[command] = Job(variant.scenario, pack(scenario), scenario.seed, keep=Path(temporary, str(number)))
        with closing(do_locally(jobs, workers)) as finishing:
            for command, outcome in finishing:
                outcomes[command] = outcome
                progress()
        return [_judge(entry, jobs, outcomes) for entry in entries]


def _judge(entry: Entry, jobs: Mapping[str, Job], outcomes: Mapping[str, Outcome]) -> Result:
    runs = {}
    for name, variant in entry.experiment.variants.items():
        outcome, folder = outcomes[variant.command], jobs[variant.command].keep
        if outcome.status != "completed" and not (outcome.status == "diverged" and variant.may_diverge):
            claim = Claim("Its runs complete.", f"{name} {outcome.status}: {outcome.message}", False)
            return Result(entry, Findings([claim]), ran=False)
        assert folder
        runs[name] = Run(folder)
    return Result(entry, entry.experiment.judge(runs))


def tally(results: Sequence[Result]) -> list[str]:
    """A line for each paper, and one for them all."""
    papers = dict.fromkeys(result.entry.paper.name for result in results)
    lines = [f"{name}: {_counts([one for one in results if one.entry.paper.name == name])}" for name in papers]
    return [*lines, f"In all: {_counts(results)}"] if len(papers) > 1 else lines


def _counts(results: Sequence[Result]) -> str:
    claims = [(result.counted_as(claim), bool(claim.holds)) for result in results for claim in result.findings.claims]
    count, holding = Counter(word for word, _ in claims), Counter(word for word, holds in claims if holds)
    published = count[AS_PUBLISHED] + count[CHANGED] + count[NOT_REPRODUCED]
    parts = {
        f"of {published} claims, {count[AS_PUBLISHED]} reproduced in the paper's own set-up, {count[CHANGED]} only "
        f"after a change, and {count[NOT_REPRODUCED]} not reproduced": published,
        f"{holding[FORMULA]} of {count[FORMULA]} checks of a formula hold, which run nothing": count[FORMULA],
        f"with delay and loss, {holding[BEYOND]} of {count[BEYOND]} checks hold": count[BEYOND],
        f"{count[FAILED]} experiments could not be run": count[FAILED],
    }
    return "; ".join(text for text, there in parts.items() if there)


def write_results(results: Sequence[Result], folder: Path) -> None:
    with recording(folder, "the verdicts"):
        _write_results(results, folder)


def _write_results(results: Sequence[Result], folder: Path) -> None:
    claims = [(result, claim) for result in results for claim in result.findings.claims]
    with (folder / VERDICTS).open("w", encoding="utf-8", newline="") as file:
        rows = [
            (one.entry.name, one.verdict(claim), claim.said, claim.found, one.counted_as(claim), one.change(claim))
            for one, claim in claims
        ]
        write_table(file, ["experiment", "verdict", "claim", "here", "counted as", "changed"], rows)
    sections = []
    for count, title in _TITLES.items():
        last = "what we changed" if count == CHANGED else "here"
        listed = [
            (one.entry.name, claim.said, one.change(claim) if count == CHANGED else claim.found)
            for one, claim in claims
            if one.counted_as(claim) == count
        ]
        sections += [Section(title, [Table(["experiment", "claim", last], listed)])] if listed else []
    introduced = set()
    for result in results:
        if (paper := result.entry.paper).name not in introduced:
            introduced.add(paper.name)
            sections.append(Section(f"Paper: {paper.name}", [paper.citation, paper.differences]))
        sections.append(_section(result))
    status = "completed" if all(result.ran for result in results) else "failed"
    write_page(folder / REPORT, "The papers, reproduced", status, tally(results), sections)


def _section(result: Result) -> Section:
    experiment, (claims, evidence) = result.entry.experiment, result.findings
    said = "the paper's claim, in our words" if experiment.published else "our check; the paper did not test this"
    parts: list[str | Chart | Table] = [
        experiment.summary,
        Table(["verdict", said, "here"], [(result.outcome(claim), claim.said, claim.found) for claim in claims]),
        *dict.fromkeys(f"Why: {claim.cause}" for claim in claims if claim.cause and not claim.holds),
        *evidence,
    ]
    if experiment.variants:
        parts.append(Table(["run", "command"], [(name, one.command) for name, one in experiment.variants.items()]))
    return Section(result.entry.name, parts, in_menu=False)
