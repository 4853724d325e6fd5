"""A bus's model of its own machines: the power that they give when the frequency moves."""

from typing import NamedTuple

import numpy as np

from gridloop.toolkit import Floats, Setting


class MachineData(NamedTuple):
    inertia: float  # pu s/Hz
    governor: list[list[float]]  # from its states and the mean frequency of a step, to its next states and its power
    headroom: tuple[float, float]


def machine_data(bus: int, setting: Setting, period: float, governor_scale: float) -> dict[str, MachineData]:
    data = {}
    for machine in setting.case.machines_at.get(bus, ()):
        parts = [
            _sampled(one.from_frequency, one.denominator, one.damping, period)
            for one in setting.governors.get(machine.name, ())
        ]
        matrix = _side_by_side(parts)
        matrix[-1] *= -governor_scale
        headroom = machine.headroom if setting.model == "ac" else (-np.inf, np.inf)
        data[machine.name] = MachineData(setting.case.inertia_of(machine), matrix.tolist(), headroom)
    return data


def _sampled(numerator: Floats, denominator: Floats, direct: float, period: float) -> Floats:
    """numerator / denominator + direct, by the trapezoidal rule, with its output as a mean over the step."""
    order, poles = len(denominator) - 1, denominator / denominator[0]
    zeros = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    rates = np.eye(order, order + 1, 1)  # the observable form, with the input in the last column
    rates[:, 0] = -poles[1:]
    rates[:, -1] = zeros[1:] - poles[1:] * zeros[0]
    change = np.linalg.solve(np.eye(order) - period / 2 * rates[:, :-1], period * rates)
    before = np.eye(order, order + 1)
    output = (before + change / 2)[:1].sum(axis=0)
    output[-1] += zeros[0] + direct
    return np.vstack([before + change, output])


def _side_by_side(parts: list[Floats]) -> Floats:
    """One system with the same input, whose output is the sum of theirs."""
    whole = np.zeros((sum(len(part) - 1 for part in parts) + 1,) * 2)
    start = 0
    for part in parts:
        own = [*range(start, start := start + len(part) - 1), -1]
        whole[np.ix_(own, own)] += part
    return whole


class MachineModel:
    def __init__(self, data: MachineData, period: float) -> None:
        self._inertia, self._matrix = data.inertia / period, np.array(data.governor)
        self._lower, self._upper = data.headroom
        self._vector = np.zeros(len(self._matrix))

    def power(self, before: float, frequency: float) -> float:
        """What governor and rotor have given over a step, in which the frequency has moved on from `before`."""
        self._vector[-1] = (before + frequency) / 2
        self._vector = self._matrix @ self._vector
        return min(max(float(self._vector[-1]), self._lower), self._upper) - self._inertia * (frequency - before)
