"""Running a refresh's jobs on all of the machine's cores.

Large work is shared with worker processes, each of which runs this module. They are plain child
processes that read pickled jobs from a pipe. `multiprocessing` would either fork, which would copy
the book's connections and locks, or import the caller's main module again.

A worker only saves time. If one fails or is killed, its jobs run in this process.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from typing import IO, Any, cast

from ledger.domain.events import Event
from ledger.domain.prices import PricesRecorded
from ledger.domain.rates import RatesRecorded
from ledger.store.application import Ledger
from ledger.store.mapper import decoded
from lotbook.garbage_collection import collect_rarely
from lotbook.read_models.extracts import Extract
from lotbook.read_models.jobs import Job, JobResult, JobRunner
from lotbook.read_models.scheduling import EVENTS_IN_A_JOB
from lotbook.version import full_version

# A worker takes about half a second to start, in which time this many events could be replayed.
EVENTS_WORTH_A_WORKER = 2000
# This process reads every job and stores every row, so it could not keep more workers busy.
_MOST_WORKERS = 3
_JOBS_FOR_EACH_WORKER = 2  # one to run, and one on its way
_PIPE_SIZE = 2**20
_SAME_EXTRACT = Extract([], [])  # stands for the extract of the worker's previous job


class Workers:
    """Runs jobs in this process, and on workers once `expect` has been told of enough work."""

    events_in_a_job = EVENTS_IN_A_JOB

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._here = JobRunner(ledger.cached_streams())
        self._workers: list[_Worker] | None = None

    def expect(self, events: int) -> None:
        """Start the workers, if this many events are worth it and the machine has spare cores."""
        if self._workers is None and events >= EVENTS_WORTH_A_WORKER:
            self._workers = []
            # In a frozen or embedding program, `sys.executable` would start that program again.
            is_python = Path(sys.executable).name.lower().startswith("python")
            with suppress(OSError):
                for _ in range(min(_cores() - 1, _MOST_WORKERS) if is_python else 0):
                    self._workers.append(_Worker())

    def run(self, jobs: Iterable[Job]) -> Iterator[JobResult]:
        """Yield the jobs' results, in any order."""
        for job, following in pairwise(chain(jobs, [None])):
            assert job
            yield from self._finished()
            free = (worker for worker in self._workers or () if worker.can_take_a_job)
            if following and (worker := next(free, None)):
                worker.send(job, self._ledger)
            else:
                yield self._here.run(job)
        for worker in self._workers or ():
            yield from self._finished()
            while worker.running:
                # A job that the worker has not begun is quicker to run here than to wait for.
                if len(worker.running) > 1 or not worker.has_started:
                    yield self._here.run(worker.running.pop()[0])
                else:
                    wait([worker.running[0][1]])
                yield from self._finished()

    def close(self) -> None:
        for worker in self._workers or ():
            worker.stop()

    def _finished(self) -> Iterator[JobResult]:
        for worker in self._workers or ():
            while worker.running and worker.running[0][1].done():
                job, reply = worker.running.popleft()
                yield worker.result_in(reply) or self._here.run(job)


class _Worker:
    """One child process, with a thread for each pipe so that neither process waits on the other.

    Attributes:
        running: The jobs that have been sent, in order, each with its reply.
    """

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            pipesize=_PIPE_SIZE,
        )
        self._pipes = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._writer, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._version = self._reader.submit(_read, self._pipes[1])
        self._extract: Extract | None = None
        self._has_failed = False
        self.running: deque[tuple[Job, Future[bytes]]] = deque()

    @property
    def has_started(self) -> bool:
        return self._version.done()

    @property
    def can_take_a_job(self) -> bool:
        return not self._has_failed and len(self.running) < _JOBS_FOR_EACH_WORKER

    def send(self, job: Job, ledger: Ledger) -> None:
        """Send a job, after the prices and rates if it is the first."""
        if self._extract is None:
            self._send(
                ledger.recorder.select_by_stream([RatesRecorded.STREAM, *PricesRecorded.streams()])
            )
        self._send(replace(job, extract=_SAME_EXTRACT) if job.extract is self._extract else job)
        self._extract = job.extract
        self.running.append((job, self._reader.submit(_read, self._pipes[1])))

    def result_in(self, reply: Future[bytes]) -> JobResult | None:
        """Wait for a reply, and return its result, or None if the worker is of no use."""
        self._has_failed |= self._version.result() != full_version().encode() or not reply.result()
        return None if self._has_failed else cast(JobResult, pickle.loads(reply.result()))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for thread, pipe in zip((self._writer, self._reader), self._pipes, strict=True):
            thread.shutdown(cancel_futures=True)
            with suppress(OSError):
                pipe.close()

    def _send(self, message: object) -> None:
        self._writer.submit(_write, self._pipes[0], pickle.dumps(message))


def _cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    """Return the next message, or no bytes if the other process has ended."""
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size) if size < 2**32 else b""
    return message if len(message) == size else b""


def _serve(jobs: IO[bytes], results: IO[bytes]) -> None:
    """Run jobs as a worker until the pipe is closed. Any error ends the worker."""
    collect_rarely()
    _write(results, full_version().encode())
    market_data: dict[str, Any] = pickle.loads(_read(jobs))

    @cache
    def stream(name: str) -> list[Event]:
        return [decoded(topic, state) for _, topic, state in market_data.pop(name, ())]

    runner, extract = JobRunner(stream), _SAME_EXTRACT
    while message := _read(jobs):
        job: Job = pickle.loads(message)
        extract = extract if job.extract == _SAME_EXTRACT else job.extract
        _write(results, pickle.dumps(runner.run(replace(job, extract=extract))))


if __name__ == "__main__":
    _serve(sys.stdin.buffer, sys.stdout.buffer)
