"""Doing jobs in processes on this machine.

The standard pools do not fit. In a `ProcessPoolExecutor`, one worker that dies takes all the others' runs with it, and
none can be stopped. Any worker of `multiprocessing` may run the caller's script again.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from gridloop import __version__
from gridloop.common.platform import apart, kill_group
from gridloop.studies.job import Job, Outcome, do

# Yields each job's key and outcome as the job finishes. Closing the generator stops the work.
Outcomes = Generator[tuple[str, Outcome], None, None]
Answers = SimpleQueue[tuple["Worker", Outcome | None]]  # None from a worker that has ended
WORKER_DIED = Outcome("failed", "the process that ran it died, also when it was tried again", gridloop=__version__)
# A worker gets the study's sys.path, so that it imports the same modules.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
POLL_SECONDS = 0.25


class Worker:
    """The study's handle on one worker process."""

    def __init__(self, scratch: str, answers: Answers) -> None:
        self.key = ""  # of the job that the worker was last given
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, scratch, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **apart(),
        )
        threading.Thread(target=self._listen, args=[answers], daemon=True).start()

    def _listen(self, answers: Answers) -> None:
        for outcome in _received(self._process.stdout):
            answers.put((self, outcome))
        answers.put((self, None))

    def give(self, key: str, job: Job) -> None:
        self.key = key
        _send(self._process.stdin, job)

    def clear_up_if_dead(self) -> None:
        """Kill a dead worker's children. They would keep its pipe open, and so hide its death."""
        if self._process.poll() is not None:
            kill_group(self._process.pid)

    def stop(self) -> None:
        kill_group(self._process.pid)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


def do_locally(jobs: Mapping[str, Job], count: int) -> Outcomes:
    """Do the jobs on up to `count` workers. A job whose worker dies is tried once more."""
    waiting, retried = deque(jobs), set()
    workers: list[Worker] = []
    answers: Answers = SimpleQueue()
    with tempfile.TemporaryDirectory(prefix="gridloop-", ignore_cleanup_errors=True) as scratch:
        try:
            while waiting or workers:
                busy = len(workers)
                workers.extend(Worker(scratch, answers) for _ in range(min(len(waiting), count - busy)))
                for worker in workers[busy:]:
                    worker.give(key := waiting.popleft(), jobs[key])
                worker, outcome = _next_answer(answers, workers)
                if worker not in workers:  # only the notice that a stopped worker has ended
                    continue
                key = worker.key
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


def _next_answer(answers: Answers, workers: list[Worker]) -> tuple[Worker, Outcome | None]:
    while True:
        with suppress(Empty):
            return answers.get(timeout=POLL_SECONDS)  # on Windows, Ctrl-C cannot end a wait without a timeout
        for worker in workers:
            worker.clear_up_if_dead()


def _send(pipe: IO[bytes], item: Job | Outcome) -> None:
    with suppress(OSError):  # if the other side has ended, the thread that reads from it will notice
        pipe.write(pickle.dumps(item))
        pipe.flush()


def _received(pipe: IO[bytes]) -> Iterator[Any]:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def serve(scratch: str) -> None:
    """The main loop of a worker. Jobs come on standard input, and outcomes leave on standard output."""
    # The pipes get descriptors of their own, out of reach of a user's input() and print().
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: SimpleQueue[Job] = SimpleQueue()
    orphaned = threading.Event()

    def listen() -> None:
        for job in _received(incoming):
            jobs.put(job)
        orphaned.set()  # the pipe has closed, so the study is gone
        shutil.rmtree(scratch, ignore_errors=True)
        kill_group(os.getpid())
        os._exit(1)

    tempfile.tempdir = scratch  # so that a worker that is killed leaves nothing behind
    (listener := threading.Thread(target=listen, daemon=True)).start()
    try:
        while True:
            _send(outgoing, do(jobs.get()))
    except Exception:  # expected in an orphan, whose listener has deleted the job's files
        if not orphaned.is_set():
            raise
    listener.join()
