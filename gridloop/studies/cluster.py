"""Doing jobs on a Dask cluster. Each job carries its files, so the workers need only gridloop itself."""

import gc
import logging
import multiprocessing
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

from gridloop import __version__
from gridloop.common.errors import InputError, RunFailed
from gridloop.common.platform import let_forks_be_terminated
from gridloop.studies.job import Job, Outcome, do
from gridloop.studies.workers import WORKER_DIED, Outcomes

try:
    from distributed import Client, KilledWorker, wait
    from distributed.comm.addressing import get_address_host

    from gridloop.studies.cluster_versions import Mismatches
except ImportError:
    raise InputError("--scheduler: needs Dask; in gridloop's folder, run: pip install '.[dask]'") from None

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 120
QUEUED_PER_WORKER = 3  # enough to keep each busy, and few enough that large inputs do not fill the scheduler


def do_on_cluster(jobs: Mapping[str, Job], address: str) -> Outcomes:
    for name in ("distributed.client", "distributed.comm.tcp"):  # they would log errors that we report ourselves
        logging.getLogger(name).disabled = True
    mismatches = Mismatches(address)
    with _connect(address, mismatches) as client, client.as_current():
        try:
            yield from _Feeder(client, address, mismatches).do(jobs)
        except (OSError, CancelledError):
            raise RunFailed(mismatches.explain(f"lost the connection to the scheduler at {address}")) from None
        except RunFailed as error:
            raise RunFailed(mismatches.explain(str(error))) from None


def _connect(address: str, mismatches: Mismatches) -> Any:
    try:
        get_address_host(address)  # the client itself takes long to refuse an address that makes no sense
        mismatches.refresh()
    except Exception as error:  # Dask raises many kinds
        raise InputError(f"--scheduler: cannot reach {address}: {error}; start one with: dask scheduler") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        trouble = f"--scheduler: cannot use {address}: {error}"
    gc.collect()  # left until Python exits, the half-made client would hold that up, and print a traceback
    raise InputError(mismatches.explain(trouble))


class _Feeder:
    """Submits jobs a few at a time, and collects their outcomes."""

    def __init__(self, client: Any, address: str, mismatches: Mismatches) -> None:
        self._client, self._address, self._mismatches = client, address, mismatches
        self._known_workers: set[str] = set()
        self._last_had_worker = time.monotonic()

    def do(self, jobs: Mapping[str, Job]) -> Outcomes:
        """Dask blames a worker's death on every job that it held, so each blamed job is tried again alone."""
        blamed = []
        for key, outcome in self._run(jobs):
            if outcome is WORKER_DIED:
                blamed.append(key)
            else:
                yield key, outcome
        for key in blamed:
            yield from self._run({key: jobs[key]})

    def _run(self, jobs: Mapping[str, Job]) -> Outcomes:
        waiting = iter(jobs.items())
        running: dict[Any, str] = {}
        left = len(jobs)
        while left:
            room = QUEUED_PER_WORKER * max(self._count_workers(), 1) - len(running)
            for key, job in islice(waiting, max(0, room)):
                running[self._client.submit(_do_if_same_version, job, __version__, pure=False)] = key
            with suppress(TimeoutError):
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                if outcome := self._outcome(future):
                    left -= 1
                    yield running.pop(future), outcome

    def _count_workers(self) -> int:
        if self._client.status != "running":
            raise ConnectionError
        if workers := self._client.nthreads().keys():
            self._last_had_worker = time.monotonic()
        elif time.monotonic() - self._last_had_worker > NO_WORKER_SECONDS:
            raise RunFailed(f"{self._address} has had no worker for {NO_WORKER_SECONDS} s; start one with: dask worker")
        if workers - self._known_workers:
            self._known_workers |= workers
            self._mismatches.refresh()
        return len(workers)

    def _outcome(self, future: Any) -> Outcome | None:
        """Gives None if the outcome was lost with its worker, so that Dask is doing the job again."""
        try:
            outcome: Outcome = future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker as error:
            if error.last_worker.address in self._mismatches.workers:
                raise RunFailed("the workers die of the runs that they are given") from None
            return WORKER_DIED
        except CancelledError:
            raise
        except Exception as error:  # the cluster is at fault and not the run, so this is no failed row
            needs = f"the scheduler and each worker need gridloop {__version__}"
            raise RunFailed(f"the cluster could not do a run: {' '.join(str(error).split())}; {needs}") from None
        return outcome


def _do_if_same_version(job: Job, version: str) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"a worker has gridloop {__version__}")
    _allow_children()
    return do(job)


@cache  # so that it runs once in each process
def _allow_children() -> None:
    """Undo what keeps `multiprocessing` from working in a Dask worker as it does elsewhere."""
    if multiprocessing.parent_process():  # Dask's nanny made this process a daemon, and changed how children start
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(None, force=True)
    let_forks_be_terminated()
