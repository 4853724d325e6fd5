"""Sharing a total among the members of a group, each within its own limits."""

from dataclasses import dataclass

import numpy as np

from gridloop.common.arrays import Floats, Ints


@dataclass(frozen=True)
class Sharing:
    """Shares within many groups at once. Each field has an entry for each member."""

    group: Ints
    weight: Floats
    least: Floats
    most: Floats

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.group, values).astype(float)

    def share(self, totals: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Move every member from `start` by its weight, until each group has its total. Returns as `confine` does."""
        missing = (totals - self.total(start)) / self.total(self.weight)
        return self.confine(start + self.weight * missing[self.group])

    def confine(self, values: Floats) -> tuple[Floats, Floats]:
        """Pass what lies beyond a member's limit to the others. What none has room for goes to all.

        Returns the values, and the part that each would take of a small rise in its group's total.
        """
        free = np.ones(len(values), dtype=bool)
        parts = self._parts(self.weight)
        while (excess := np.where(free, values - (allowed := values.clip(self.least, self.most)), 0.0)).any():
            # Only members on the side of the net excess are sure to end at their limit; the rest may come back.
            pinned = (excess != 0) & ~(np.sign(excess) * self.total(excess)[self.group] < 0)
            free &= ~pinned
            has_room = self.total(self.weight * free)[self.group] > 0
            parts = self._parts(self.weight * (free | ~has_room))
            values = np.where(pinned, allowed, values) + parts * self.total(excess * pinned)[self.group]
        return values, parts

    def _parts(self, weights: Floats) -> Floats:
        return weights / self.total(weights)[self.group]
