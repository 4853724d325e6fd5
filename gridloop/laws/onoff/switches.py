"""What the relays of one direction did, from their aggregators' logs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloop.toolkit import Bools, Floats, Ints

from .relays import Relays

# A dwell is the time between two switches of one device.
QUICK_DWELL = 2  # a dwell is quick if it is at most this many times the delay from measurement to command
QUICK_DWELLS = 4  # a device with so many quick dwells chatters
CYCLE_SWITCHES = 5  # so many switches span two whole cycles


class Switches:
    """`device`, `time` and `activates` have an entry for each logged switch, sorted by device and then by time."""

    def __init__(
        self, relays: Relays, positions: Mapping[int, Ints], reports: Mapping[Any, Any], period: float
    ) -> None:
        self.relays = relays
        self.size = len(relays.power)
        self.active = np.zeros(self.size, dtype=np.bool_)
        self.count = np.zeros(self.size, dtype=np.int64)
        devices, steps = [], []
        for bus, own in positions.items():
            report = reports[bus][relays.direction]
            self.active[own], self.count[own] = report["active"], report["switches"]
            step, relay = np.divmod(report["log"], len(own))
            devices.append(own[relay])
            steps.append(step)
        order = np.argsort(np.concatenate(devices), kind="stable")
        self.device, self.time = np.concatenate(devices)[order], (np.concatenate(steps)[order] * period).round(9)
        self._ends = np.bincount(self.device, minlength=self.size).cumsum()
        later = self._ends[self.device] - 1 - np.arange(len(self.device))
        # Counted back from the end, since a log that was cut has lost its start.
        self.activates: Bools = self.active[self.device] == (later % 2 == 0)

    @property
    def complete(self) -> bool:
        """Whether the logs still hold every switch."""
        return len(self.device) == int(self.count.sum())

    def _spans(self, dwells: int) -> tuple[Ints, Floats, Floats]:
        """For each run of that many dwells in a row: its device, its start and its length."""
        same = self.device[dwells:] == self.device[:-dwells]
        start = self.time[:-dwells][same]
        return self.device[dwells:][same], start, (self.time[dwells:][same] - start).round(9)

    def shortest_dwell(self) -> Floats:
        """By device, the least time between two switches; NaN without two."""
        shortest = np.full(self.size, np.nan)
        device, _, length = self._spans(1)
        np.fmin.at(shortest, device, length)
        return shortest

    def last_switch(self) -> Floats:
        """By device, the time of its last switch; NaN without one."""
        last = np.full(self.size, np.nan)
        np.fmax.at(last, self.device, self.time)
        return last

    def chatters(self, loop_time: float) -> Bools:
        """By device, whether it switched back again and again, about as fast as its loop allows."""
        device, _, length = self._spans(1)
        return np.bincount(device[length <= QUICK_DWELL * loop_time + 1e-9], minlength=self.size) >= QUICK_DWELLS

    def lasting_cycle(self, since: float, end: float) -> Floats:
        """By device, its mean cycle after `since`, if it made two and had not stopped by `end`; otherwise NaN."""
        late = self.time >= since
        device, time = self.device[late], self.time[late]
        count = np.bincount(device, minlength=self.size)
        first, longest = np.full(self.size, np.nan), np.zeros(self.size)
        np.fmin.at(first, device, time)
        cycling, start, length = self._spans(2)
        np.maximum.at(longest, cycling[start >= since], length[start >= since])
        last = self.last_switch()
        lasts = (count >= CYCLE_SWITCHES) & (end - last <= 1.5 * longest)
        return np.where(lasts, 2 * (last - first) / np.maximum(count - 1, 1), np.nan)

    def total(self, values: Floats, time: Floats) -> Floats:
        """At each of these times, the sum of `values` over the relays that were active just before."""
        order = np.argsort(self.time, kind="stable")
        changes = np.append(np.where(self.activates, 1, -1)[order] * values[self.device[order]], 0.0)
        still_to_come = changes[::-1].cumsum()[::-1]
        return np.asarray(values[self.active].sum() - still_to_come[np.searchsorted(self.time[order], time - 1e-9)])

    def spells(self, device: int, end: float) -> Floats:
        """A row for each time that one device was active: its start and its end."""
        own = slice(self._ends[device - 1] if device else 0, self._ends[device])
        edges = np.append(self.time[own], [end] if self.active[device] else [])
        return edges[len(edges) % 2 :].reshape(-1, 2)
