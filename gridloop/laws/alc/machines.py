"""A bus's model of its own machines: the power that they give when the frequency moves."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridloop.toolkit import Floats, Setting


class MachineData(NamedTuple):
    inertia: float  # pu s/Hz
    governor: list[list[float]]  # the matrix from its states and a step's mean frequency to its next states and power
    headroom: tuple[float, float]  # the lowest and the highest change in its power, in pu


def machine_data(bus: int, setting: Setting, period: float, governor_scale: float) -> dict[str, MachineData]:
    """The model of each machine at a bus, by the machine's name."""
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
    """Sample numerator / denominator + direct by the trapezoidal rule. The output is the mean over the step."""
    order, poles = len(denominator) - 1, denominator / denominator[0]
    zeros = np.concatenate([np.zeros(order + 1 - len(numerator)), numerator]) / denominator[0]
    rates = np.eye(order, order + 1, 1)  # the observable form, with the input in the last column
    rates[:, 0] = -poles[1:]
    rates[:, -1] = zeros[1:] - poles[1:] * zeros[0]
    change = np.linalg.solve(np.eye(order) - period / 2 * rates[:, :-1], period * rates)
    before = np.eye(order, order + 1)
    output = (before + change / 2)[:1].sum(axis=0)
    output[-1] += zeros[0] + direct
    return np.vstack([before + change, output])


def _side_by_side(parts: list[Floats]) -> Floats:
    """Join systems that have the same input into one, whose output is the sum of theirs."""
    if len(parts) == 1:
        return parts[0]
    whole = np.zeros((sum(len(part) - 1 for part in parts) + 1,) * 2)
    start = 0
    for part in parts:
        own = [*range(start, start := start + len(part) - 1), -1]
        whole[np.ix_(own, own)] += part
    return whole


class MachineModels:
    """The models of all the machines at a batch's buses. Smaller ones are padded to the size of the largest."""

    def __init__(self, by_agent: Sequence[Mapping[str, MachineData]], period: float) -> None:
        self._position = {(agent, name): at for at, (agent, name) in enumerate(_names(by_agent))}
        self._agent, self._agents = np.array([agent for agent, _ in self._position], dtype=int), len(by_agent)
        machines = [by_agent[agent][name] for agent, name in self._position]
        self._inertia = np.array([machine.inertia / period for machine in machines])
        self._lower, self._upper = np.array([machine.headroom for machine in machines]).reshape(-1, 2).T
        size = max((len(machine.governor) for machine in machines), default=1)
        self._columns = np.zeros((size, size, len(machines)))
        for at, machine in enumerate(machines):
            own = slice(size - len(machine.governor), size)
            self._columns[own, own, at] = np.transpose(machine.governor)
        self._vector = np.zeros((size, len(machines)))

    def power(self, before: Floats, frequency: Floats, tripped: Mapping[int, Collection[str]]) -> Floats:
        """By agent, what its governors and rotors have given over a step in which the frequency moved from `before`."""
        before, frequency = before[self._agent], frequency[self._agent]
        self._vector[-1] = (before + frequency) / 2
        # The columns are added in order, since a matrix product would round differently in batches of different sizes.
        self._vector = np.add.reduce(self._columns * self._vector[:, None])
        power = np.minimum(np.maximum(self._vector[-1], self._lower), self._upper)
        power -= self._inertia * (frequency - before)
        for agent, names in tripped.items():
            power[[self._position[agent, name] for name in names]] = 0.0
        return np.bincount(self._agent, power, self._agents).astype(float, copy=False)


def _names(by_agent: Sequence[Mapping[str, MachineData]]) -> list[tuple[int, str]]:
    return [(agent, name) for agent, machines in enumerate(by_agent) for name in machines]
