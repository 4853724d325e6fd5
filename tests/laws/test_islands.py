"""Every law on a grid that is in islands or becomes so, and with a machine that trips."""

from pathlib import Path

import pytest

from gridloop import InputError

SAMPLES = Path(__file__).parents[1] / "samples"
QUICK = {"plant.step": 0.05, "record_every": 0.5, "duration": 120}
SPLIT = {"kind": "line_trip", "time": 1.0, "line": "16-19"}
DEVICES = {"buses": [3, 4], "per_bus": 2, "power": 0.01}
AGC = {"kind": "agc", "period": 1.0}
COMMAND = {"kind": "primal_dual", "period": 0.05}
INTEGRAL = {"kind": "integral", "period": 0.1}
ALC = {"kind": "alc", "period": 0.05, "loads": [{"buses": "all", "cost": 1.0, "limit": 3.0}]}


def on(name, event, **agents):
    plant = {"case": str(SAMPLES / f"{name}.raw"), "dynamics": str(SAMPLES / f"{name}.dyr"), "step": 0.05}
    return {"plant": plant, "events": [event], "agents": agents, "duration": 200}


def two_islands(**agents):
    return on("islands", {"kind": "load_step", "time": 1.0, "buses": [3], "power": 0.1}, **agents)


@pytest.mark.parametrize("law", [AGC, COMMAND, INTEGRAL, ALC | {"areas": "case"}], ids=lambda law: law["kind"])
def test_each_island_covers_its_own_step(simulate, law):
    run = simulate("agc", two_islands(law=law))
    assert run.summary["frequency"]["final"] < 1e-3
    assert abs(run["frequency"][4]).max() < 1e-9


@pytest.mark.parametrize(
    "agents",
    [
        {"law": ALC},
        {"law": COMMAND | {"graph": [[1, 3, 4, 2]]}},
        {"law": {"kind": "onoff", "period": 0.05, "rule": "optimal", "devices": DEVICES | {"cost": 0.001}}},
        {
            "command": COMMAND,
            "law": {"kind": "price_search", "period": 0.3, "devices": DEVICES | {"cost": 0.1, "desired": 1}},
        },
    ],
)
def test_what_would_trade_power_between_islands_is_refused(simulate, agents):
    with pytest.raises(InputError, match=r"islands|no line inside area"):
        simulate("agc", two_islands(**agents))


@pytest.mark.parametrize(
    "law", [AGC, AGC | {"areas": ["19-20,33-34", "1-18,21-32,35-39"]}, COMMAND, INTEGRAL, ALC], ids=str
)
def test_both_islands_of_a_trip_return_to_nominal(simulate, law):
    run = simulate("agc", QUICK | {"events": [SPLIT], "agents": {"law": law}, "duration": 160})
    assert run.summary["frequency"]["final"] < 1e-3
    figures = run.summary["groups"]["law"]
    assert figures.get("cost", 0) == pytest.approx(figures.get("optimal_cost", 0), rel=0.01)


def test_a_law_that_cannot_follow_a_split_says_so(simulate):
    run = simulate("agc", QUICK | {"events": [SPLIT], "agents": {"law": ALC | {"tuning": "lead"}}, "duration": 2})
    assert "trading power between islands" in run.summary["warnings"][0]


@pytest.mark.parametrize("model", ["linear", "sine", "ac"])
def test_a_tripped_machine_without_a_governor_obeys_no_more(simulate, model):
    trip = {"kind": "generator_trip", "time": 1.0, "machine": "2_1"}
    run = simulate("agc", on("ungoverned", trip, law=AGC | {"units": [{"buses": [1, 2]}]}) | {"plant.model": model})
    assert run["generation"][2][-1] == pytest.approx(-0.2)
    assert run["generation"][1][-1] == pytest.approx(0.2, abs=0.03 if model == "ac" else 1e-4)


def test_relays_count_lost_generation_as_demand(simulate):
    devices = {"buses": [3], "per_bus": 1, "power": 0.1, "trigger": 0.02, "release": 0.01}
    shed = {"kind": "onoff", "period": 0.05, "rule": "adapted", "devices": devices}
    trip = {"kind": "generator_trip", "time": 1.0, "machine": "30_1"}
    run = simulate("agc", QUICK | {"events": [trip], "agents": {"shed": shed}, "duration": 5})
    assert run.reports("shed")[3]["total_demand"] == pytest.approx(2.5)
