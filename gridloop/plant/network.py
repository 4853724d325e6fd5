"""A case's network as arrays, and what is left of it after switching."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridloop.common.arrays import Bools, Floats, Ints
from gridloop.common.graphs import components, linked
from gridloop.grid.case import Case

Phasors = NDArray[np.complex128]


class Entries(NamedTuple):
    """A sparse matrix as a list of entries. Entries at one place add up."""

    rows: Ints
    columns: Ints
    values: NDArray[Any]  # real or complex


@dataclass(frozen=True)
class Network:
    """The lines and machines of a case, and which of them are in service. Switching gives a new Network."""

    case: Case
    starts: Ints  # for each line, the position of the bus at its start
    ends: Ints
    admittances: Phasors  # four rows, for each line's matrix: start-start, start-end, end-start, end-end
    susceptances: Floats
    machine_buses: Ints  # for each machine, the position of its bus
    closed: Bools  # by line
    running: Bools  # by machine
    faults: tuple[tuple[int, complex], ...] = ()  # each as the position of its bus, and its admittance

    def without_line(self, name: str) -> "Network":
        return replace(self, closed=self.closed & [line.name != name for line in self.case.lines])

    def with_line(self, name: str) -> "Network":
        return replace(self, closed=self.closed | [line.name == name for line in self.case.lines])

    def without_machine(self, name: str) -> "Network":
        return replace(self, running=self.running & [machine.name != name for machine in self.case.machines])

    @cached_property
    def islands(self) -> list[list[int]]:
        """The positions of the buses in each island, the largest island first."""
        ends = zip(self.starts[self.closed].tolist(), self.ends[self.closed].tolist(), strict=True)
        return components(linked(range(len(self.case.buses)), ends))

    @cached_property
    def island_of(self) -> Ints:
        """For each bus, the position of its island in `islands`."""
        numbers = np.zeros(len(self.case.buses), dtype=np.int64)
        for number, buses in enumerate(self.islands):
            numbers[buses] = number
        return numbers

    def at_buses(self, by_machine: Floats) -> Floats:
        """Sum a value of each machine at its bus."""
        return np.bincount(self.machine_buses, by_machine, len(self.case.buses)).astype(float)

    def running_share(self) -> Floats:
        """By bus, the share of its machines' rating that still runs; 1 at a bus that never had any."""
        ratings = np.array([machine.base for machine in self.case.machines])
        whole = self.at_buses(ratings)
        return np.divide(self.at_buses(ratings * self.running), whole, out=np.ones_like(whole), where=whole > 0)

    def admittance(self) -> Entries:
        """The admittance matrix of the closed lines, the shunts and the faults. Its last entries are the shunts."""
        shunts = np.array([bus.shunt for bus in self.case.buses], dtype=complex)
        for bus, admittance in self.faults:
            shunts[bus] += admittance
        return self._matrix(self.admittances, shunts)

    def laplacian(self, weights: Floats, diagonal: Floats) -> Entries:
        """The Laplacian matrix of the closed lines with these weights, plus a diagonal."""
        return self._matrix(np.outer([1, -1, -1, 1], weights), diagonal)

    def _matrix(self, by_line: Phasors | Floats, diagonal: Phasors | Floats) -> Entries:
        starts, ends, buses = self.starts[self.closed], self.ends[self.closed], np.arange(len(diagonal))
        return Entries(
            np.concatenate([starts, starts, ends, ends, buses]),
            np.concatenate([starts, ends, starts, ends, buses]),
            np.concatenate([*by_line[:, self.closed], diagonal]),
        )


@lru_cache(maxsize=4)
def network_of(case: Case) -> Network:
    """The case's network, with everything in service."""
    lines = case.lines
    series = np.array([1 / complex(line.r, line.x) for line in lines], dtype=complex)
    own = series + [0.5j * line.b for line in lines]
    tap = np.array([line.tap * np.exp(1j * np.radians(line.shift)) for line in lines], dtype=complex)
    at_start, at_end = np.array([line.shunts for line in lines], dtype=complex).reshape(-1, 2).T
    return Network(
        case,
        starts=np.array([case.index[line.start] for line in lines], dtype=np.int64),
        ends=np.array([case.index[line.end] for line in lines], dtype=np.int64),
        admittances=np.array([own / abs(tap) ** 2 + at_start, -series / tap.conj(), -series / tap, own + at_end]),
        susceptances=np.array([line.susceptance for line in lines]),
        machine_buses=np.array([case.index[machine.bus] for machine in case.machines]),
        closed=np.ones(len(lines), dtype=bool),
        running=np.ones(len(case.machines), dtype=bool),
    )
