import csv
import shlex
from pathlib import Path

import pytest

from gridloop import InputError
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.overrides import parse_override
from gridloop.scenarios.store import fingerprint
from gridloop.studies.papers.alc import theorem_2_interval
from gridloop.studies.papers.reproduce import choose, reproduce, tally, variants_of


def changed(name, settings):
    (entry,) = choose([name])
    variants = {label: one.but(settings, one.may_diverge) for label, one in entry.experiment.variants.items()}
    return entry._replace(experiment=entry.experiment._replace(variants=variants))


def test_each_printed_command_gives_its_run_on_the_ac_plant():
    for command, variant in variants_of(choose([])).items():
        _, _, name, *options = shlex.split(command)
        typed = load_scenario(name, dict(map(parse_override, options[1::2])))
        assert typed.plant.model == "ac"
        assert fingerprint(typed) == fingerprint(load_scenario(variant.scenario, variant.settings))


def test_chosen_experiments_give_verdicts_and_a_report(cli, page):
    done = cli("reproduce", "alc/steps", "secondary/nyquist", "--workers=1", "--out=out")
    assert done.returncode == 0
    rows = list(csv.DictReader(Path("out/verdicts.csv").read_text().splitlines()))
    assert [row["experiment"] for row in rows] == 4 * ["alc/steps"] + 2 * ["secondary/nyquist"]
    assert {row["verdict"] for row in rows} == {"agrees"}
    assert [row["counted as"] for row in rows] == ["reproduced", *3 * ["reproduced after a change"], *2 * ["formula"]]
    assert "phase lead" in rows[1]["changed"]
    assert "of 4 claims, 1 reproduced in the paper's own set-up, 3 only after a change, and 0 not" in done.stdout
    page.goto(Path("out/report.html").resolve().as_uri())
    assert page.locator(".js-plotly-plot").count() == 4


def test_verdicts_follow_the_runs():
    """Cut short, ALC has not arrived; and a run that diverges against expectation decides nothing."""
    entries = [
        changed("alc/steps", {"duration": 8}),
        changed("alc/pv", {"plant.max_frequency": 0.001}),
        changed("primary/chattering", {"duration": 3, "agents.shed.rule": "switching"}),
        changed("hierarchical/optimum", {"duration": 1.5}),
    ]
    results = reproduce(entries, 1, lambda: None)
    assert [[result.verdict(claim) for claim in result.findings.claims[:3]] for result in results] == [
        ["agrees", "differs", "differs"],
        ["not run"],
        ["agrees", "differs"],
        ["differs", "differs"],
    ]
    assert results[-1].findings.parts
    assert "could not be run" in tally(results)[0]


def test_theorem_2s_interval():
    """Its ends solve error^2 = 4 (error + D) / L."""
    low, high = theorem_2_interval(lipschitz=10, least_damping=1)
    assert low < 0 < high
    assert [low**2, high**2] == pytest.approx([0.4 * (low + 1), 0.4 * (high + 1)])


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="did you mean 'alc/noise'"):
        choose(["alc/nois"])
