"""Closing a run: its signals become Parquet, and it is measured, judged and reported."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gridloop.plant.events import Switching
from gridloop.plant.topology import networks_until
from gridloop.results.activity import activity_verdict, false_data_verdict
from gridloop.results.agent_figures import agent_parts, reported_figures, trace_figures
from gridloop.results.archive import remove_spool, write_archive, write_devices
from gridloop.results.folder import update_summary
from gridloop.results.judge import Judgement
from gridloop.results.judgements import judgements
from gridloop.results.metrics import frequency_metrics, frequency_verdict, integral_error, link_metrics
from gridloop.results.operation import operation_verdict
from gridloop.results.page import Section
from gridloop.results.played import Played, plays
from gridloop.results.report import report_sections, write_report
from gridloop.results.run import Run
from gridloop.results.signal import Block, Signal
from gridloop.results.spool import SpoolReader
from gridloop.results.stability import judge_stability
from gridloop.scenarios.kinds import KINDS
from gridloop.scenarios.schema import Scenario
from gridloop.scenarios.selections import random_demand

MOST_VALUES_KEPT = 10**6  # a signal up to this size is read only once


class _ClosingRun(Run):
    """A run that has just been archived. Its signals are read from its spool, at a tenth of the cost of Parquet."""

    def __init__(self, folder: Path, spool: SpoolReader) -> None:
        super().__init__(folder)
        self._archived_spool = spool
        self._kept: dict[str, list[Block]] = {}

    def __getitem__(self, name: str) -> Signal:
        if name not in self._archived_spool.columns:
            return super().__getitem__(name)
        signal = self._archived_spool.signal(name)
        if len(signal) * len(signal.names) > MOST_VALUES_KEPT:
            return signal
        if name not in self._kept:
            self._kept[name] = list(_copies(signal.blocks()))
        return Signal(signal.names, len(signal), lambda: _copies(self._kept[name]))  # a judge may change its own


def _copies(blocks: Iterable[Block]) -> Iterator[Block]:
    return ((time.copy(), rows.copy()) for time, rows in blocks)


class _Assessment(NamedTuple):
    entries: dict[str, Any]  # for the summary
    judged: dict[str, Judgement]  # by group


def finish(folder: Path, scenario: Scenario, report: bool = True) -> Run:
    """Close a run's folder. This also mends a run whose launcher was killed, and it may be repeated."""
    spool = write_archive(folder)
    try:
        run = Run(folder) if spool is None else _ClosingRun(folder, spool)
        entries, judged = _assess(run, scenario)
        write_devices(folder, {name: one.devices for name, one in judged.items() if one.devices is not None})
        update_summary(folder, **entries)
        sections = report_sections(run, scenario, _group_sections(run, scenario, judged)) if report else []
    finally:
        remove_spool(folder)  # before the report is written, which may need the room
    run = Run(folder)
    if report:
        write_report(run, sections)
    return run


def _assess(run: Run, scenario: Scenario) -> _Assessment:
    summary = run.summary
    counts = summary.get("link_counts", {})
    summary["links"] = {name: link_metrics(own, scenario.plant.step) for name, own in counts.items()}
    entries: dict[str, Any] = {
        "links": summary["links"],
        "groups": {name: {"kind": group.kind} for name, group in scenario.groups.items()},
    }
    verdict = [summary["message"]] if summary["message"] else []
    # Whatever the physics did before a failure says nothing of the controller.
    if run.status != "failed" and run.signals and len(run["frequency"]):
        figures, lines = _physics(run, scenario)
        entries |= figures
        verdict += lines
    if scenario.case.notes and run.status != "failed":
        verdict.append("The case has assumptions or parts left out; the report and `gridloop check` list them")
    judged = judgements(run, scenario) if run.status == "completed" else {}
    if plays(scenario, scenario.duration):  # a judge's verdict assumes a closed loop
        judged = {name: Judgement(devices=one.devices) for name, one in judged.items()}
    for name, figures in entries["groups"].items():
        judgement = judged.get(name, Judgement())
        traces = None if scenario.groups[name].kind in KINDS else trace_figures(run, name)
        others = reported_figures(run, name) | ({"traces": traces} if traces else {})
        figures |= judgement.metrics
        figures |= {key: figure for key, figure in others.items() if key not in figures}
        verdict += [f"{name}: {line}" for line in judgement.verdict]
    verdict += [f"Warning: {remark}" for remark in summary.get("remarks", [])]
    warnings = list(dict.fromkeys([*summary.get("warnings", []), *summary.get("remarks", [])]))
    return _Assessment(entries | {"warnings": warnings, "verdict": verdict + operation_verdict(summary)}, judged)


def _group_sections(run: Run, scenario: Scenario, judged: dict[str, Judgement]) -> list[Section]:
    """What each group's judge shows, and for a user's agents also what they recorded and reported."""
    sections = []
    for name, group in scenario.groups.items():
        parts = [*judged.get(name, Judgement()).parts, *([] if group.kind in KINDS else agent_parts(run, name))]
        if parts:
            sections.append(Section(f"Group {name}", parts))
    return sections


def _physics(run: Run, scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """The summary's entries on the frequency, and the verdict's lines."""
    summary = run.summary
    summary.setdefault("time", scenario.duration)
    networks = networks_until(scenario.case, scenario.events_of(Switching), summary["time"])
    # A stored run's case may lack the user's models, so the stored figure, which needed them, is kept.
    iae = summary.get("frequency", {}).get("iae") if scenario.plant.lacks_models else None
    metrics = frequency_metrics(run["frequency"]) | {"iae": iae or integral_error(run["machine_frequency"], networks)}
    stability = judge_stability(run, scenario)
    entries = {"frequency": metrics, "stability": stability.figures()}
    restless = bool(random_demand(scenario, summary["time"], summary["time"]))
    if run.status == "diverged" or restless:  # the last rows would contradict the message, or be calm by chance
        metrics |= {"settling_time": None, "offset": None}
    if plays(scenario, summary["time"]):
        played = Played(run, scenario)
        metrics |= {"settling_time": None, "offset": None, "played": played.figures()}
        return entries, [*activity_verdict(summary, scenario), *played.verdict(), *false_data_verdict(summary)]
    if run.status == "diverged":
        lines = [f"Frequency: a swing at {stability.frequency:.2g} Hz grew"] if stability.frequency else []
        return entries, lines + false_data_verdict(summary)
    ending = frequency_verdict(
        metrics, stability.reason if stability.stable is False else None, restless, summary["time"]
    )
    return entries, [
        *activity_verdict(summary, scenario),
        ending,
        *false_data_verdict(summary),
        *summary.get("islandings", []),
    ]
