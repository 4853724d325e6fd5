"""Programs and scenarios that were written for an earlier release keep working."""

from pathlib import Path

import pytest
from public_interface import NEEDS, interface

FIXTURES = Path(__file__).with_name("fixtures")
# Defaults that gave wrong results, and were corrected. Each old value can still be given.
CORRECTED = {
    'scenario.plant: no longer: bus_frequency = "divider"',  # it made buses without inertia spike at each load step
    "agents(alc): no longer: damping = 1.0",  # the default tuning now takes each bus's true damping
}


@pytest.mark.parametrize("listing", sorted(FIXTURES.glob("interface-of-*.txt")), ids=lambda path: path.stem)
def test_no_name_option_or_key_is_lost_and_none_is_newly_needed(listing):
    today, broken = interface(), []
    for line in listing.read_text(encoding="utf-8").splitlines():
        name, _, facts = line.partition(":")
        if name not in today:
            broken.append(f"{name}: is gone")
            continue
        then, now = {fact.strip() for fact in facts.split(";") if fact}, set(today[name])
        broken += [f"{name}: no longer: {fact}" for fact in sorted(then - now) if not fact.startswith(NEEDS)]
        broken += [f"{name}: now {fact}" for fact in sorted(now - then) if fact.startswith(NEEDS)]
    assert [problem for problem in broken if problem not in CORRECTED] == []


@pytest.mark.parametrize("scenario", sorted(FIXTURES.glob("scenarios-of-*/*.toml")), ids=lambda path: path.stem)
def test_a_released_scenario_runs_unchanged(scenario, simulate):
    run = simulate(scenario, {"duration": 0.5})
    assert (run.status, run.summary["time"]) == ("completed", 0.5)
