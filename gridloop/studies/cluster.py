"""Doing jobs on a Dask cluster. Each job carries its files, so the workers need only gridloop itself."""

import logging
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from gridloop import __version__
from gridloop.common.errors import InputError, RunFailed
from gridloop.studies.job import Job, Outcome, do
from gridloop.studies.workers import WORKER_DIED, Outcomes

try:
    from distributed import Client, KilledWorker, wait
    from distributed.comm.addressing import get_address_host
except ImportError:
    raise InputError("--scheduler: needs Dask; in gridloop's folder, run: pip install '.[dask]'") from None

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 120
QUEUED_PER_WORKER = 3  # enough to keep each busy, and few enough that large inputs do not fill the scheduler


def do_on_cluster(jobs: Mapping[str, Job], address: str) -> Outcomes:
    logging.getLogger("distributed.client").disabled = True  # it logs a traceback for each trouble that we name
    try:
        get_address_host(address)  # the client itself takes long to refuse an address that makes no sense
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}; start one with: dask scheduler") from None
    with client, client.as_current():
        try:
            yield from _feed(client, jobs, address)
        except (OSError, CancelledError):
            raise RunFailed(f"lost the connection to the scheduler at {address}") from None


def _feed(client: Any, jobs: Mapping[str, Job], address: str) -> Outcomes:
    waiting = iter(jobs.items())
    running: dict[Any, str] = {}
    left, seen_worker = len(jobs), time.monotonic()
    while left:
        if client.status != "running":
            raise ConnectionError
        if workers := len(client.nthreads()):
            seen_worker = time.monotonic()
        elif time.monotonic() - seen_worker > NO_WORKER_SECONDS:
            raise RunFailed(f"{address} has had no worker for {NO_WORKER_SECONDS} s; start one with: dask worker")
        for key, job in islice(waiting, max(0, QUEUED_PER_WORKER * max(workers, 1) - len(running))):
            running[client.submit(_do_if_same_version, job, __version__, pure=False)] = key
        with suppress(TimeoutError):
            wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            left -= 1
            yield running.pop(future), _outcome(future)


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return WORKER_DIED
    except CancelledError:
        raise
    except Exception as error:  # no fault of the run's, so it gets no row
        raise RunFailed(f"the cluster could not do a run: {error}; each worker needs gridloop {__version__}") from None
    return outcome


def _do_if_same_version(job: Job, version: str) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"a worker has gridloop {__version__}")
    return do(job)
