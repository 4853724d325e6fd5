"""Dynamic models alone, in plain Python, with their inputs set by the test."""

import numpy as np

from gridloop.grid.dynamics import MODELS
from gridloop.grid.dynamics.assembly import Assembly
from gridloop.grid.dynamics.signals import Signals


def build(record):
    """From a DYR record without its bus and id, such as "SEXS 0.1 10 100 0.1 0 5"."""
    name, *figures = record.split()
    model = MODELS[name](**dict(zip(MODELS[name].parameters(), map(float, figures), strict=True)))
    assert not model.problems()
    return model


class ModelBench:
    """The signals give the start. An input or output is the name of a signal, or "METER.FIELD" of the first model."""

    def __init__(self, *records, **signals):
        self.models = [build(record) for record in records]
        self.model, self.signals = self.models[0], Signals(**signals)
        self._assembly = Assembly(self.models, self.signals)
        for model in self._assembly.in_order_of_start():
            for name in model.named("meter"):
                for field in ("voltage", "power", "reactive"):
                    setattr(getattr(model, name), field, getattr(self.signals, field))
            model.start(self.signals)
        self._states = [state for _, _, state in self._assembly.states()]
        self._assembly.run("outputs", "injection", "sense", "equations")

    def __getitem__(self, name):
        return getattr(*self._place(name))

    def __setitem__(self, name, value):
        setattr(*self._place(name), value)

    def _place(self, name):
        meter, _, field = name.rpartition(".")
        return getattr(self.model, meter) if meter else self.signals, field

    def rates(self, values=None):
        for state, value in zip(self._states, () if values is None else values.tolist(), strict=False):
            state.value = value
        self._assembly.run("outputs", "injection", "sense", "equations")
        return np.array([state.rate for state in self._states])

    def response(self, input, output, s, nudge=1e-7):
        """The transfer function at each of these complex frequencies, from the linearised equations."""
        rest = np.array([*(state.value for state in self._states), self[input]])

        def evaluate(point):
            self[input] = float(point[-1])
            return np.append(self.rates(point[:-1]), self[output])

        slopes = np.column_stack([evaluate(rest + step) - evaluate(rest - step) for step in nudge * np.eye(len(rest))])
        evaluate(rest)
        slopes /= 2 * nudge
        a, b, c, d = slopes[:-1, :-1], slopes[:-1, -1], slopes[-1, :-1], slopes[-1, -1]
        return np.array([c @ np.linalg.solve(one * np.eye(len(a)) - a, b) + d for one in s])

    def run(self, output, duration, step=0.001, **inputs):
        """The output after each of Euler's steps, with these inputs held."""
        for name, value in inputs.items():
            self[name] = value
        outputs, rates = [], self.rates()
        for _ in range(round(duration / step)):
            moved = [
                min(max(state.value + step * rate, state.lower), state.upper)
                for state, rate in zip(self._states, rates.tolist(), strict=True)
            ]
            rates = self.rates(np.array(moved))
            outputs.append(self[output])
        return np.array(outputs)
