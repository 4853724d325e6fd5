"""The processes in which the ring's controllers run."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks.ring import Ring

SPAWN = multiprocessing.get_context("spawn")
SECONDS_TO_LEAVE = 5.0


@contextmanager
def workers(control: Callable[..., None], ring: Ring, *arguments: object) -> Iterator[None]:
    """Call `control(ring, process, *arguments)` in each process. None is left to slow the next contender."""
    processes = [SPAWN.Process(target=control, args=(ring, one, *arguments)) for one in range(ring.processes)]
    for process in processes:
        process.start()
    try:
        yield
        for process in processes:
            process.join(SECONDS_TO_LEAVE)
    finally:
        for process in processes:
            process.kill()
            process.join()
