"""The ring as mosaik simulators, batched by hand: one entity for each process."""

import time
from typing import Any

import mosaik_api_v3

from benchmarks.ring import QUIET, Bundle, Grid, shares

Values = dict[str, dict[str, Any]]


class _Simulator(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        attributes = ["measured", "commands", "said", "before", "after"]
        model = {"public": True, "params": ["first", "stop"], "attrs": attributes}
        super().__init__({"type": "time-based", "models": {"Part": model}})
        self.bundles: dict[str, range] = {}

    def create(self, num: int, model: str, first: int, stop: int) -> list[dict[str, str]]:
        self.bundles[str(first)] = range(first, stop)
        return [{"eid": str(first), "type": model}]


class Plant(_Simulator):
    clock: list[float] = []

    def setup_done(self) -> None:
        self.grid = Grid(sum(map(len, self.bundles.values())))

    def step(self, now: int, inputs: Values, max_advance: int) -> int:
        self.clock.append(time.perf_counter())
        for entity, values in inputs.items():
            self.grid.apply(self.bundles[entity], *values["commands"].values())
        return now + 1

    def get_data(self, outputs: Values) -> Values:
        return {entity: {"measured": self.grid.measure(self.bundles[entity])} for entity in outputs}


class Controllers(_Simulator):
    def setup_done(self) -> None:
        ((self.entity, members),) = self.bundles.items()
        self.bundle = Bundle(len(members))

    def step(self, now: int, inputs: Values, max_advance: int) -> int:
        values = inputs[self.entity]
        self.commands = self.bundle.step(*(next(iter(values[key].values())) for key in ("measured", "before", "after")))
        return now + 1

    def get_data(self, outputs: Values) -> Values:
        return {self.entity: {"commands": self.commands, "said": self.bundle.said}}


def steps_per_second(controllers: int, processes: int, steps: int) -> float:
    import mosaik

    simulators = {"Plant": {"python": f"{__name__}:Plant"}, "Ring": {"cmd": f"%(python)s -m {__name__} %(addr)s"}}
    Plant.clock.clear()
    with mosaik.World(
        simulators, {"addr": ("127.0.0.1", 0)}, cache=False, skip_greetings=True, configure_logging=False
    ) as world:
        plant, bundles = world.start("Plant"), shares(controllers, processes)
        parts = [world.start("Ring").Part(first=bundle.start, stop=bundle.stop) for bundle in bundles]
        for index, (bundle, part) in enumerate(zip(bundles, parts, strict=True)):
            buses = plant.Part(first=bundle.start, stop=bundle.stop)
            world.connect(buses, part, "measured")
            world.connect(part, buses, "commands", time_shifted=True, initial_data={"commands": []})
            for side, other in (("before", parts[index - 1]), ("after", parts[(index + 1) % processes])):
                world.connect(other, part, ("said", side), time_shifted=True, initial_data={"said": QUIET})
        world.run(until=steps + 1, print_progress=False)
    return steps / (Plant.clock[-1] - Plant.clock[0])


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Controllers(), configure_logging=False)
