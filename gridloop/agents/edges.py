"""The links or the lines of a batch's agents, laid end to end so that they fit in one array."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridloop.common.arrays import Floats, Ints


class Edges:
    """Those of the first agent come first. `by_agent[edges.agent]` spreads an array by agent over the edges."""

    def __init__(self, ends: Sequence[Collection[int]], lines: "Edges | None" = None) -> None:
        self.count: Ints = np.array([len(own) for own in ends], dtype=np.int64)  # by agent
        self.agent: Ints = np.repeat(np.arange(len(ends)), self.count)  # by edge, the position of its agent
        self.to: Ints = np.array([bus for own in ends for bus in own], dtype=np.int64)  # by edge, the far bus
        self._owner = self.agent.copy()  # bincount would copy a read-only array at every call
        self._lines = lines or self
        for array in (self.count, self.agent, self.to):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.agent)

    def __bool__(self) -> bool:
        return True  # also without a single edge

    def total(self, values: ArrayLike) -> Floats:
        """For each agent, the sum of the values on its own edges. They are added in order, so the sum repeats."""
        if (values := np.asarray(values)).shape != self.agent.shape:
            raise ValueError(
                f"total() takes one value for each link or line ({len(self)} here), not the shape {values.shape}; "
                "to spread an array by agent over the links, write values[self.links.agent]"
            )
        return np.bincount(self._owner, values, len(self.count)).astype(np.float64, copy=False)

    def lookup(self, tables: Sequence[Mapping[int, Any]], default: Any = 0.0) -> NDArray[Any]:
        """An array by edge, from a parameter that gives each agent a dict by far bus."""
        values = [tables[agent].get(bus, default) for agent, bus in self._pairs()]
        return np.array([default, *values])[1:]  # the default gives shape and type when there is no edge

    @cached_property
    def line(self) -> Ints:
        """For each link, the position of the line to the same bus. Without such a line, it is out of range."""
        position = {pair: number for number, pair in enumerate(self._lines._pairs())}
        return np.array([position.get(pair, len(position)) for pair in self._pairs()], dtype=np.int64)

    def _pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.agent.tolist(), self.to.tolist(), strict=True))
