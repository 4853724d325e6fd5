"""The ring as mosaik simulators, batched by hand: each process has one entity. Its data cache is off, for speed."""

import time
from typing import Any

import mosaik_api_v3

from benchmarks.ring import LOOPBACK, SILENCE, Bundle, Plant, Ring

Values = dict[str, dict[str, Any]]  # by entity and attribute


class _Simulator(mosaik_api_v3.Simulator):
    """A simulator with an entity for each of its bundles."""

    def __init__(self) -> None:
        attributes = ["measured", "commands", "said", "before", "after"]
        model = {"public": True, "params": ["first", "stop"], "attrs": attributes}
        super().__init__({"type": "time-based", "models": {"Part": model}})
        self.bundles: dict[str, range] = {}

    def create(self, num: int, model: str, first: int, stop: int) -> list[dict[str, str]]:
        self.bundles[str(first)] = range(first, stop)
        return [{"eid": str(first), "type": model}]


class PlantSimulator(_Simulator):
    latest: "PlantSimulator"  # mosaik makes the instance, and does not hand it out

    def setup_done(self) -> None:
        PlantSimulator.latest = self
        self.plant = Plant(sum(map(len, self.bundles.values())))
        self.step_times: list[float] = []

    def step(self, now: int, inputs: Values, max_advance: int) -> int:
        self.now = now
        for entity, values in inputs.items():
            self.plant.apply(self.bundles[entity], *values["commands"].values())
        self.step_times.append(time.perf_counter())
        return now + 1

    def get_data(self, outputs: Values) -> Values:
        return {entity: {"measured": self.plant.measure(self.bundles[entity], self.now)} for entity in outputs}


class BundleSimulator(_Simulator):
    def setup_done(self) -> None:
        ((self.entity, members),) = self.bundles.items()
        self.bundle = Bundle(len(members))

    def step(self, now: int, inputs: Values, max_advance: int) -> int:
        values = inputs[self.entity]
        self.commands = self.bundle.step(*(next(iter(values[key].values())) for key in ("measured", "before", "after")))
        return now + 1

    def get_data(self, outputs: Values) -> Values:
        return {self.entity: {"commands": self.commands, "said": self.bundle.said}}


def steps_per_second(ring: Ring) -> float:
    import mosaik  # the controllers' processes do not need it

    simulators = {
        "Plant": {"python": f"{__name__}:PlantSimulator"},
        "Bundle": {"cmd": f"%(python)s -m {__name__} %(addr)s"},
    }
    with mosaik.World(
        simulators, {"addr": (LOOPBACK, 0)}, cache=False, skip_greetings=True, configure_logging=False
    ) as world:
        plant, bundles = world.start("Plant"), ring.bundles()
        parts = [world.start("Bundle").Part(first=bundle.start, stop=bundle.stop) for bundle in bundles]
        for index, (bundle, part) in enumerate(zip(bundles, parts, strict=True)):
            buses = plant.Part(first=bundle.start, stop=bundle.stop)
            world.connect(buses, part, "measured")
            world.connect(part, buses, "commands", time_shifted=True, initial_data={"commands": []})
            for side, other in zip(("before", "after"), ring.neighbours(index), strict=True):
                world.connect(parts[other], part, ("said", side), time_shifted=True, initial_data={"said": SILENCE})
        world.run(until=ring.steps + 1, print_progress=False)  # one more, at which the last commands arrive
    ended = PlantSimulator.latest
    ring.check(ended.plant, "mosaik")
    return ring.steps / (ended.step_times[-1] - ended.step_times[0])


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(BundleSimulator(), configure_logging=False)
