"""Every built-in batch gives the same bits however its agents are shared among hosts.

A user's batch is watched for this as it runs. The built-in ones are not, so this is their only check.
"""

import numpy as np
import pytest
from joined_parts import JoinedRun

import gridloop
from gridloop.scenarios.kinds import KINDS
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import roster

COSTS = [
    {"buses": "1-5", "cost": 1.0, "limit": 0.05},
    {"buses": "6-15", "cost": 5.0, "exponent": 3.0, "limit": 0.4},
    {"buses": "16-30", "cost": 2.0, "exponent": 1.5, "lower": -0.3, "upper": 0.1},
]
ALC = {"kind": "alc", "loads": COSTS}
LIMITS = {"line_limits": [{"line": "2-3", "limit": 0.001}, {"line": "16-17", "limit": 0.002}]}
DEVICES = {"buses": "1-20", "per_bus": 3, "power": 0.02, "trigger": {"uniform": [0.001, 0.03]}}
ONOFF = {"kind": "onoff", "direction": "both", "release_ratio": 0.5, "reactive_ratio": 0.3, "devices": DEVICES}
GROUPS = {
    "waves": ALC | {"actuate_every": 0.2},
    "waves in a free and a limited area": ALC | LIMITS | {"areas": ["1-18,21-32,35-39", "19-20,33-34"]},
    "lead": ALC | LIMITS | {"tuning": "lead"},
    "paper": ALC | LIMITS | {"tuning": "paper", "period": 0.001},
    "paper in turn": ALC | LIMITS | {"tuning": "paper_in_turn", "period": 0.001},
    "integral": {"kind": "integral", "proportional": 1.0, "buses": "all"},
    "power command": {"kind": "primal_dual", "expected_delay": 0.1},
    "on-off with a coordinator": ONOFF | {"rule": "adapted", "demand_period": 0.2},
    "on-off among neighbours": ONOFF | {"rule": "adapted", "demand_from": "neighbours"},
}
STEPS = 24  # ALC reviews its links twice in so many


def rough_scenario(group):
    group = {"period": 0.1} | group
    period = group["period"]
    events = [
        (0, {"kind": "load_step", "buses": [3, 20], "power": 1.0}),
        (2, {"kind": "partition", "area": 3, "duration": 17 * period}),
        (8, {"kind": "line_trip", "line": "3-4"}),
        (10, {"kind": "generator_trip", "machine": "30_1"}),
        (9, {"kind": "agent_stop", "group": "own", "buses": [2, 9, 31]}),
        (13, {"kind": "agent_restart", "group": "own", "buses": [2, 16, 31]}),
    ]
    return {
        "duration": STEPS * period,
        "plant": {"case": "ieee39", "damping": 1.0, "step": period, "max_frequency": 50.0},
        "links": {
            "peer": {"jitter": 2 * period, "loss": 0.2, "noise": 1e-4},
            "measurement": {"jitter": period, "loss": 0.1},
        },
        "events": [{"time": step * period} | event for step, event in events],
        "agents": {"own": group},
    }


@pytest.mark.parametrize("name", GROUPS)
def test_the_bits_do_not_depend_on_who_shares_a_host(name):
    scenario = rough_scenario(GROUPS[name])
    whole, *split = (JoinedRun(scenario, realtime=False, sizes=one).finish() for one in ([], [17, 2, 7], [1] * 38))
    assert whole.summary["activity"]["own"]["acted"]
    for run in split:
        assert (run.status, run.digest) == ("completed", whole.digest)
        np.testing.assert_equal(run.reports("own"), whole.reports("own"))


def test_those_groups_hold_every_built_in_batch():
    def descendants(kind):
        return {one for child in kind.__subclasses__() for one in (child, *descendants(child))}

    for kind in KINDS:
        __import__(f"gridloop.laws.{kind}")
    built_in = {kind for kind in descendants(gridloop.Batch) if kind.__module__.startswith("gridloop.laws.")}
    seats = [seat for group in GROUPS.values() for seat in roster(load_scenario(rough_scenario(group)))]
    assert {seat.placement.agent for seat in seats if seat.batch} == built_in
