"""The delay margin and the response to noise of every built-in controller.

The figures are in simulated time, so they are the same on any machine. Name controllers to measure only those.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.measure import Figure, show
from gridloop.scenarios.loader import load_scenario
from gridloop.studies.job import Job, do, pack
from gridloop.studies.margin import Search

NOISE = {
    "no noise": {},
    "10 mHz of noise": {"noise.frequency": 0.01},
    "0.01 pu of noise": {f"noise.{power}": 0.01 for power in ("flow", "demand", "generation", "load")},
}
SLOW = {"plant.step": 0.1, "record_every": 0.1, "duration": 400}  # a delay of many seconds swings over minutes
ALC = {"plant.step": 0.05, "duration": 100}
AC = {"plant.model": "ac"}  # the linear NPCC rings for minutes, which would hide what the loads do


class Controller(NamedTuple):
    scenario: str
    settings: dict[str, Any]
    longest: dict[str, float]  # by class of link, the longest delay tried


CONTROLLERS = {
    "droop": Controller("droop", {}, {"measurement": 1}),
    "agc": Controller("agc", SLOW, {"coordinator": 20, "measurement": 40}),
    "integral": Controller(
        "secondary-onoff", {"agents.shed.enabled": False, "agents.shed.period": 0.1, **SLOW}, {"measurement": 40}
    ),
    **{
        rule: Controller("primary-onoff", {"agents.shed.rule": rule, **AC}, {"measurement": 2})
        for rule in ("switching", "hysteresis")
    },
    "adapted": Controller("primary-onoff", {"agents.shed.rule": "adapted", **AC}, {"measurement": 2, "coordinator": 5}),
    "optimal": Controller("primary-optimal", AC, {"measurement": 2, "coordinator": 5}),
    "primal_dual": Controller(
        "price-search",
        {"agents.market.enabled": False, "agents.secondary.expected_delay": 0.05, "plant.step": 0.05},
        {"peer": 0.4, "measurement": 2},
    ),
    "price_search": Controller("price-search", {"plant.step": 0.05}, {"coordinator": 2}),
    "alc-lead": Controller(
        "alc-step", {"agents.alc.expected_delay": 0.05, **ALC}, {"peer": 0.4, "measurement": 10, "command": 20}
    ),
    "alc": Controller("alc-step", ALC, {"peer": 10, "measurement": 10, "command": 20}),
}


def show_margins(name: str, controller: Controller) -> None:
    for links, longest in controller.longest.items():
        found = Search(controller.scenario, [f"links.{links}.delay"], controller.settings).find(0, longest)
        print(f"{name}: {found.describe()}", flush=True)


def noise_responses(name: str, controller: Controller) -> Iterator[Figure]:
    for noise, keys in NOISE.items():
        scenario = load_scenario(controller.scenario, controller.settings | keys)
        metrics = do(Job(name, pack(scenario), scenario.seed)).metrics
        yield Figure(f"{name}: swing with {noise}", metrics["stability.swing"] * 1e3, "mHz")
        for key in metrics:
            if key.endswith(".switches"):
                yield Figure(f"{name}: switches with {noise}", metrics[key], "")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.robustness", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CONTROLLERS))
    parser.add_argument("--quick", action="store_true", help="only droop, unless controllers are named")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in CONTROLLERS]:
        parser.error(f"there is no controller {', '.join(unknown)}; choose from {', '.join(CONTROLLERS)}")
    for name in given.names or (["droop"] if given.quick else CONTROLLERS):
        show_margins(name, CONTROLLERS[name])
        show(noise_responses(name, CONTROLLERS[name]))


if __name__ == "__main__":
    main()
