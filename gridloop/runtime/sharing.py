"""How the processes of a lockstep run share a machine's cores.

None of them interrupts another when a frame wakes it (`wait_for_turns`), since each switch empties the caches. That is
a tenth faster.

With just one core for each host, Linux left to itself lets the hosts take turns on one core, and the plant and the
broker on the other. So each host keeps to a core of its own, the plant to the first and the embedded broker to the
second. That is a fifth faster.
"""

from gridloop.common.platform import OwnCore, cores

PLANTS_CORE, BROKERS_CORE = 0, 1
QUICK_SECONDS = 0.0025
STEPS_AVERAGED = 20


def is_tight(hosts: int) -> bool:
    return 1 < hosts == cores()


class CoreKeeper:
    """Keeps a process on its core only while its steps are quick. Slow steps gain little, and may want more cores."""

    def __init__(self, number: int) -> None:
        self._core = OwnCore(number)
        self._mean = 2 * QUICK_SECONDS

    def note_step(self, seconds: float) -> None:
        self._mean += (seconds - self._mean) / STEPS_AVERAGED
        self._core.keep(self._mean < QUICK_SECONDS)
