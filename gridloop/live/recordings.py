"""What the agents have recorded, as it stood at each moment. A value holds until its agent records the next."""

from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

from gridloop.common.arrays import Floats
from gridloop.results.spool import SpoolReader

MAX_NAMES = 12  # for one group's figures; a bus with fewer than this may show further names


class Recordings:
    """Each agent's value of each name has a place in one row, which grows as new ones turn up."""

    def __init__(self, spool: SpoolReader) -> None:
        self.by_address: dict[str, dict[str, int]] = defaultdict(dict)  # the place of each label
        self.by_label: dict[str, list[int]] = defaultdict(list)  # the places of all its agents
        self.crowded: set[str] = set()  # groups with more names than figures
        self._spool, self._offset = spool, 0
        self._unread: deque[Any] = deque()
        self._places: dict[tuple[str, str, str], int] = {}
        self._names: Counter[str] = Counter()
        self._values: list[float] = []

    def before(self, time: float) -> Floats:
        """The row of values just before this time. Calls must come in the order of time."""
        while (self._unread or self._read()) and self._unread[0][0] < time:
            _, group, address, name, value = self._unread.popleft()
            if (place := self._places.get((group, address, name))) is not None:
                self._values[place] = value
            else:
                self._admit(group, address, name, value)
        return np.array(self._values, dtype=float)

    def _read(self) -> bool:
        traces, self._offset = next(self._spool.traces(self._offset), ([], self._offset))
        self._unread += traces
        return bool(traces)

    def _admit(self, group: str, address: str, name: str, value: float) -> None:
        label, place = f"{group}: {name}", len(self._values)
        if label in self.by_label or self._names[group] < MAX_NAMES:
            self._names[group] += label not in self.by_label
            self.by_label[label].append(place)
        else:
            self.crowded.add(group)
            if len(self.by_address[address]) >= MAX_NAMES:
                return
        self._places[group, address, name] = self.by_address[address][label] = place
        self._values.append(value)
