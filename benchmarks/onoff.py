"""100,000 on-off devices, at every bus of NPCC 140, deciding every 10 ms."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, main, run_gridloop

SCENARIO = """
duration = {duration}
record_every = 0.1

[plant]
case = "npcc140"
damping = 0.05

[[events]]
kind = "load_step"
time = 1.0
buses = [2, 8, 9, 16, 17]
power = 3.0

[agents.shed]
kind = "onoff"
rule = "{rule}"
period = 0.01
release_ratio = 0.5
devices = {{ buses = "all", per_bus = 715, power = {{ uniform = [0.00005, 0.00015] }}, {column} }}
"""
TRIGGERS = "trigger = { uniform = [0.02, 0.07] }"
COLUMNS = {
    "switching": TRIGGERS,
    "hysteresis": TRIGGERS,
    "adapted": TRIGGERS,
    "optimal": "cost = { uniform = [0.000001, 0.000005] }",
}


def measure(quick: bool) -> Iterator[Figure]:
    duration = 3.0 if quick else 20.0
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "devices.toml")
        for rule in ["hysteresis"] if quick else COLUMNS:
            scenario.write_text(SCENARIO.format(duration=duration, rule=rule, column=COLUMNS[rule]), encoding="utf-8")
            for mode in ("inprocess", "lockstep"):
                summary = run_gridloop(scenario, "--mode", mode).summary
                name = f"{summary['groups']['shed']['devices']:,} on-off devices every 10 ms, {rule}, {mode}"
                yield Figure(name, summary["timing"]["ticks_per_second"] / 100, "x real time")


if __name__ == "__main__":
    main(measure)
