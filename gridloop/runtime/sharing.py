"""How the processes of a lockstep run share a machine's cores.

None of them interrupts another when a frame wakes it (`wait_for_turns`), since each switch empties the caches. That is
a tenth faster.

With just one core for each host, Linux left to itself lets the hosts take turns on one core, and the plant and the
broker on the other. So each host keeps to a core of its own, the plant to the first and the embedded broker to the
second. That is a fifth faster.
"""

import math

from gridloop.common.platform import OwnCore, cores

PLANTS_CORE, BROKERS_CORE = 0, 1
QUICK_SECONDS = 0.004  # from one exchange of frames to the next
EXCHANGES_AVERAGED = 20
FEW_AGENTS = 500  # with more, exchanges are seldom quick


def is_tight(hosts: int) -> bool:
    return 1 < hosts == cores()


class Pace:
    """Whether a party's exchanges of frames follow each other quickly.

    Only then does it pay to poll, or to keep to one core. Between slow exchanges, the plant, its recording or a user's
    threads have more use for the cores.
    """

    def __init__(self, core: int | None) -> None:
        self.quick = False
        self._core = None if core is None else OwnCore(core)
        self._mean, self._last = 2 * QUICK_SECONDS, -math.inf

    def note_exchange(self, now: float) -> None:
        interval, self._last = min(now - self._last, 4 * QUICK_SECONDS), now  # one stall should change nothing
        self._mean += (interval - self._mean) / EXCHANGES_AVERAGED
        self.quick = self._mean < QUICK_SECONDS
        if self._core:
            self._core.keep(self.quick)
