"""Tune the gain of an integral controller with scipy.optimize. Run it as `python tune_gain.py`."""

import math
from tempfile import TemporaryDirectory

from scipy.optimize import minimize_scalar

import gridloop


class Integral(gridloop.Agent):
    gain: float  # pu/(Hz s)

    def start(self) -> None:
        self.power = 0.0

    def step(self, tick: gridloop.Tick) -> None:
        self.power -= self.gain * self.period * tick.frequency
        tick.set_generation(self.power)


# A scenario may be a dict with the keys of a TOML file, and its `kind` may then be a class.
SCENARIO = {
    "duration": 60.0,
    "plant": {"case": "ieee39", "step": 0.05, "damping": 1.0},
    "events": [{"kind": "load_step", "time": 1.0, "buses": [16], "power": 2.0}],
    "agents": {"secondary": {"kind": Integral, "buses": "30-39", "period": 0.2}},
    "links": {"measurement": {"delay": 1.0}},
}


def judged(gain: float) -> tuple[float, bool | None]:
    """Run the scenario with this gain. Return the integral of the absolute frequency deviation, and the stability."""
    with TemporaryDirectory() as folder:  # otherwise each trial would leave a folder in runs/
        run = gridloop.run(SCENARIO, set={"agents.secondary.gain": gain}, out=folder)
    # A run that diverges ends early, so its integral could pass for a good one.
    error = run.summary["frequency"]["iae"] if run.status == "completed" else math.inf
    return error, run.summary["stability"]["stable"]


if __name__ == "__main__":
    best = minimize_scalar(lambda gain: judged(gain)[0], bounds=(0.5, 10), options={"xatol": 0.1})
    error, stable = judged(best.x)
    print(f"gain = {best.x:.2f} after {best.nfev} runs: IAE = {error:.4f} Hz s, stable = {stable}")
