"""Which links of the default form have fallen silent, and the virtual flow that each of them keeps.

A silent link would go on pulling towards its last price, so its ends hold its last flow instead. Each end works that
out from the two waves of the same step, the last step whose wave got through. So both ends hold the same flow.
"""

from collections import deque

import numpy as np

from gridloop import BatchTick
from gridloop.toolkit import Edges, Floats

MOST_REMEMBERED = 1000  # messages


class Silence:
    """Its arrays are by link, and change only at a review."""

    def __init__(self, links: Edges, period: float) -> None:
        self.silent = np.zeros(len(links), dtype=bool)
        self.flow = np.zeros(len(links))  # as it was when the link last brought news
        self.ages = np.zeros(len(links), dtype=int)  # of the newest message, in steps; 0 on a silent link
        self._period, self._reviewed = period, 0
        self._sent: deque[Floats] = deque(maxlen=MOST_REMEMBERED)
        self._usable = np.zeros(len(links), dtype=int)  # how many of the newest of those count for each link
        self._last_heard = np.full(len(links), -np.inf)  # the step at which the newest message was sent

    def remember(self, waves: Floats) -> None:
        """Call this at every step, with the waves that were sent."""
        self._sent.append(waves)

    def review(self, tick: BatchTick, step: int) -> None:
        """A link is silent if it has brought nothing new since the last review."""
        ages = np.round(tick.ages / self._period)
        fresh = tick.heard & (step - ages != self._last_heard)
        self.silent, self._last_heard = ~fresh, np.where(fresh, step - ages, self._last_heard)
        self.ages = np.where(fresh, ages, 0).astype(int)
        usable, self._reviewed = np.minimum(self._usable + step - self._reviewed, MOST_REMEMBERED), step
        back, theirs = np.clip(self.ages, 1, usable), tick.inbox["wave"]
        for steps in set(back[fresh].tolist()):
            chosen = fresh & (back == steps)
            self.flow[chosen] = (self._sent[-steps][chosen] - theirs[chosen]) / 2
        # Only the waves that are still under way need be remembered.
        self._usable = np.where(fresh, np.minimum(usable, self.ages), usable)
        for _ in range(len(self._sent) - self._usable.max(initial=0)):
            self._sent.popleft()
