"""Doing jobs in processes on this machine.

Not a `ProcessPoolExecutor`: there, one worker that dies takes all the others' runs with it, and none can be stopped.
"""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from gridloop import __version__
from gridloop.studies.job import Job, Outcome, do

Outcomes = Generator[tuple[str, Outcome], None, None]  # each with its job's key, as they finish; close it to stop
WORKER_DIED = Outcome("failed", "the process that ran it died, also when it was tried again", gridloop=__version__)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    def __init__(self, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs, scratch])
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited, so that Ctrl-C reaches only the study
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def give(self, key: str, job: Job) -> None:
        self.key = key
        with suppress(OSError):  # its death shows when the pipe is read
            self.pipe.send(job)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def do_locally(jobs: Mapping[str, Job], count: int) -> Outcomes:
    waiting, retried = deque(jobs), set()
    workers: list[Worker] = []
    with tempfile.TemporaryDirectory(prefix="gridloop-", ignore_cleanup_errors=True) as scratch:
        try:
            while waiting or workers:
                fresh = [Worker(scratch) for _ in range(min(len(waiting), count - len(workers)))]
                workers += fresh
                for worker in fresh:
                    worker.give(key := waiting.popleft(), jobs[key])
                ready = wait([worker.pipe for worker in workers])
                worker = next(worker for worker in workers if worker.pipe in ready)
                key, outcome = worker.key, _receive(worker.pipe)
                if outcome and waiting:
                    worker.give(following := waiting.popleft(), jobs[following])
                else:
                    worker.stop()
                    workers.remove(worker)
                if outcome or key in retried:
                    yield key, outcome or WORKER_DIED
                else:
                    retried.add(key)
                    waiting.appendleft(key)
        finally:
            for worker in workers:
                worker.stop()


def _receive(pipe: Connection) -> Outcome | None:
    try:
        outcome: Outcome = pipe.recv()
    except (EOFError, OSError):
        return None
    return outcome


def _serve(pipe: Connection, scratch: str) -> None:
    study = multiprocessing.parent_process()
    assert study

    def end_with_the_study() -> None:
        study.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    tempfile.tempdir = scratch  # so that a worker that is killed leaves nothing behind
    threading.Thread(target=end_with_the_study, daemon=True).start()
    try:
        while True:
            pipe.send(do(pipe.recv()))
    except Exception as error:  # once the study has gone, so have the pipe and the job's files
        if study.is_alive() and not isinstance(error, EOFError | ConnectionError):
            raise
    end_with_the_study()
