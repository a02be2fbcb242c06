"""Running a rebuild's jobs on a Dask cluster, for `rebuild --workers` and `--scheduler`.

Each job carries its own events, so a worker needs no access to the book. The results come back to
this process, which stores them in its one transaction. Dask is an optional extra, and is imported
only when it is used.
"""

import logging
import pickle
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from itertools import islice
from typing import Any

from ledger.domain.caching import cached_property
from ledger.domain.errors import BrokenInvariant, LotbookError
from ledger.domain.events import Event
from ledger.domain.prices import PricesRecorded
from ledger.domain.rates import RatesRecorded
from ledger.store.application import Ledger
from ledger.store.mapper import decoded
from ledger.store.recorder import StoredEntry
from lotbook.read_models.extracts import EVENTS_IN_A_BATCH
from lotbook.read_models.jobs import Job, JobResult, JobRunner, Runner
from lotbook.version import full_version

_SECONDS_TO_CONNECT = 15
_SECONDS_WITH_NO_WORKER = 60
_JOBS_FOR_EACH_THREAD = 2  # one to run, and one on its way

MarketData = dict[str, list[StoredEntry]]  # the stored events of prices and rates, by stream


class _NeedsPrices(Exception):
    """Stops a job that reads prices when it was sent none.

    Prices are large and few accounts need them, so a job is first tried with only the rates.
    """


@contextmanager
def runner_for(ledger: Ledger, workers: int, scheduler: str | None) -> Iterator[Runner | None]:
    """Provide a runner on local workers or on a scheduler's cluster, and close it afterwards.

    With one worker and no scheduler, provide None, so that the jobs run as in any refresh.
    """
    if workers < 1 or (workers > 1 and scheduler):
        raise LotbookError("give either --workers, from 1 up, or --scheduler.")
    if workers == 1 and not scheduler:
        yield None
        return
    if not find_spec("distributed"):
        raise LotbookError("workers need the extra named cluster: pip install '.[cluster]'")
    with ExitStack() as stack:
        yield _Cluster(ledger, _connect(stack, workers, scheduler))


def _connect(stack: ExitStack, workers: int, scheduler: str | None) -> Any:
    """Return a client of the scheduler, or of a new local cluster. `stack` closes both."""
    import distributed

    dask: Any = distributed
    cluster = scheduler or stack.enter_context(
        dask.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
            memory_limit=0,
        )
    )
    try:
        client = dask.Client(cluster, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LotbookError(
            f"cannot reach the scheduler at {scheduler} ({error}). Give it as tcp://HOST:PORT."
        ) from None
    return stack.enter_context(client)


class _Cluster:
    """Feeds jobs to a Dask client, a few at a time, so that few extracts are in memory."""

    # A worker builds the reference data again for each job, so the jobs must be large.
    events_in_a_job = EVENTS_IN_A_BATCH

    def __init__(self, ledger: Ledger, client: Any) -> None:
        self._ledger = ledger
        self._client = client
        self._running: dict[Any, Job] = {}

    def expect(self, events: int) -> None:
        """Do nothing, since the cluster is already running."""

    def run(self, jobs: Iterable[Job]) -> Iterator[JobResult]:
        """Yield the jobs' results as they finish.

        The scheduler keeps each job, and gives it to another worker if the first one is lost.
        """
        jobs = iter(jobs)
        while True:
            free_slots = _JOBS_FOR_EACH_THREAD * self._threads() - len(self._running)
            for job in islice(jobs, max(free_slots, 0)):
                self._submit(job, self._rates)
            if not self._running:
                return
            for future in self._finished():
                job = self._running.pop(future)
                try:
                    result = future.result()
                except (LotbookError, BrokenInvariant):
                    raise
                except Exception as error:
                    raise _cluster_error(repr(error)) from error
                if result is None:  # The job needs prices, so run it again with them.
                    self._submit(job, self._rates_and_prices)
                else:
                    yield result

    def _submit(self, job: Job, market_data: Any) -> None:
        self._running[
            self._client.submit(_run_on_worker, job, market_data, full_version(), pure=False)
        ] = job

    def _threads(self) -> int:
        """Return the cluster's number of threads, waiting for a worker if there is none."""
        try:
            self._client.wait_for_workers(1, timeout=_SECONDS_WITH_NO_WORKER)
            return max(sum(self._client.nthreads().values()), 1)
        except (OSError, RuntimeError) as error:
            raise _cluster_error(str(error) or "it has no workers") from error

    def _finished(self) -> list[Any]:
        """Wait for a job to finish, and return the futures of those that have.

        The wait is at most a second, so that the caller can check that there are still workers.
        """
        deadline = time.monotonic() + 1
        while time.monotonic() < deadline and not any(future.done() for future in self._running):
            time.sleep(0.01)
        return [future for future in self._running if future.done()]

    @cached_property
    def _rates(self) -> Any:
        return self._send_streams([RatesRecorded.STREAM])

    @cached_property
    def _rates_and_prices(self) -> Any:
        return self._send_streams([RatesRecorded.STREAM, *PricesRecorded.streams()])

    def _send_streams(self, streams: list[str]) -> Any:
        """Send these streams to the cluster once, and return a future that jobs can share.

        They are sent as a task, because Dask can run a task again if a worker is lost, but cannot
        recover scattered data.
        """
        market_data = {stream: self._ledger.recorder.select_streams([stream]) for stream in streams}
        return self._client.submit(pickle.loads, pickle.dumps(market_data))


def _cluster_error(cause: str) -> LotbookError:
    return LotbookError(
        f"the cluster failed ({cause}), and the read models are as they were. Check that its "
        "workers are up and have this lotbook installed."
    )


def _run_on_worker(job: Job, market_data: MarketData, engine: str) -> JobResult | None:
    """Run one job on a worker. Return None if it needs prices and was sent none."""
    if engine != full_version():
        raise LotbookError("a worker has another version of lotbook. Install this one on them all.")

    @cache
    def stream(name: str) -> list[Event]:
        if name not in market_data:
            raise _NeedsPrices
        return [decoded(topic, state) for _, topic, state in market_data[name]]

    with suppress(_NeedsPrices):
        return JobRunner(stream).run(job)
    return None
