"""The numbering of the frames between two parties, by which a lost one is noticed and, in lockstep, sent again.

A broker keeps each sender's order, so a number that is skipped was lost. Every frame also carries the number of the
last one taken from the other side. In lockstep a sender keeps its frames until they are confirmed in that way, and a
receiver takes them strictly in order. At a gap it asks for everything from there on. Pings carry both numbers when
there is nothing else to say, so the loss of a last frame, or of the request, shows too.
"""

from collections import deque
from dataclasses import dataclass, field

from gridloop.broker.frames import Publication


@dataclass(slots=True)
class Sequences:
    """One party's state towards one other."""

    sent: int = 0
    kept: deque[Publication] = field(default_factory=deque)  # those sent and not yet confirmed
    tries: int = 0  # how often the oldest of them has been sent again
    quiet: int = 0  # rounds of pings since the last frame was sent
    life: int = 0  # of the other party, which rises with each restart; 0 until it has been heard
    taken: int = 0  # the number of the last frame accepted from the other party
    newest: int = 0  # the highest number that the other party is known to have sent
    asked: int = -1  # what `taken` was at the last request

    def confirm(self, number: int) -> None:
        while self.kept and self.sent - len(self.kept) < number:
            self.kept.popleft()
            self.tries = 0

    def newly_missing(self, before: int, number: int) -> int:
        """Note a frame with this `number`, which follows the one numbered `before`. Returns how many were skipped."""
        missing, self.newest = max(0, before - self.newest), max(self.newest, number)
        return missing
