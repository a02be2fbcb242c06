"""Running a rebuild's jobs on a Dask cluster. Workers are sent their events, and need no book."""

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
from ledger.store.recorder import Entry
from lotbook.garbage_collection import without_collection
from lotbook.read_models import version
from lotbook.read_models.jobs import Built, Job
from lotbook.read_models.refresh import Runner

_SECONDS_TO_CONNECT = 15
_SECONDS_WITH_NO_WORKER = 60
_JOBS_FOR_EACH_THREAD = 2  # one to run, and one on its way

Market = dict[str, list[Entry]]  # by stream


class _WantsPrices(Exception):
    """Prices are large and few accounts need them, so they are sent only when one does."""


@contextmanager
def runner_for(ledger: Ledger, workers: int, scheduler: str | None) -> Iterator[Runner | None]:
    """None for this process alone."""
    if workers < 1 or (workers > 1 and scheduler):
        raise LotbookError("give either --workers, from 1 up, or --scheduler.")
    if workers == 1 and not scheduler:
        yield None
        return
    if not find_spec("distributed"):
        raise LotbookError("workers need the extra named cluster: pip install '.[cluster]'")
    with ExitStack() as stack:
        yield _Cluster(ledger, _client(stack, workers, scheduler)).run


def _client(stack: ExitStack, workers: int, scheduler: str | None) -> Any:
    import distributed

    dask: Any = distributed
    place = scheduler or stack.enter_context(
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
        client = dask.Client(place, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LotbookError(
            f"cannot reach the scheduler at {scheduler} ({error}). Give it as tcp://HOST:PORT."
        ) from None
    return stack.enter_context(client)


class _Cluster:
    def __init__(self, ledger: Ledger, client: Any) -> None:
        self._ledger = ledger
        self._client = client
        self._running: dict[Any, Job] = {}

    def run(self, jobs: Iterable[Job]) -> Iterator[Built]:
        """A job stays with the scheduler, which gives it to another worker if its own is lost."""
        jobs = iter(jobs)
        while True:
            room = _JOBS_FOR_EACH_THREAD * self._threads() - len(self._running)
            for job in islice(jobs, max(room, 0)):
                self._submit(job, self._rates)
            if not self._running:
                return
            for future in self._finished():
                job = self._running.pop(future)
                try:
                    built = future.result()
                except (LotbookError, BrokenInvariant):
                    raise
                except Exception as error:
                    raise _failed(repr(error)) from error
                if built is None:
                    self._submit(job, self._rates_and_prices)
                else:
                    yield built

    def _submit(self, job: Job, market: Any) -> None:
        self._running[self._client.submit(_work, job, market, version.engine(), pure=False)] = job

    def _threads(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=_SECONDS_WITH_NO_WORKER)
            return max(sum(self._client.nthreads().values()), 1)
        except (OSError, RuntimeError) as error:
            raise _failed(str(error) or "it has no workers") from error

    def _finished(self) -> list[Any]:
        until = time.monotonic() + 1  # then see whether there are still workers
        while time.monotonic() < until and not any(future.done() for future in self._running):
            time.sleep(0.01)
        return [future for future in self._running if future.done()]

    @cached_property
    def _rates(self) -> Any:
        return self._shared([RatesRecorded.STREAM])

    @cached_property
    def _rates_and_prices(self) -> Any:
        return self._shared([RatesRecorded.STREAM, *PricesRecorded.streams()])

    def _shared(self, streams: list[str]) -> Any:
        """As a task's result, which unlike scattered data can be had again."""
        market = {stream: self._ledger.recorder.select_streams([stream]) for stream in streams}
        return self._client.submit(pickle.loads, pickle.dumps(market))


def _failed(cause: str) -> LotbookError:
    return LotbookError(
        f"the cluster failed ({cause}), and the read models are as they were. Check that its "
        "workers are up and have this lotbook installed."
    )


def _work(job: Job, market: Market, engine: str) -> Built | None:
    """None if it needs the prices."""
    if engine != version.engine():
        raise LotbookError("a worker has another version of lotbook. Install this one on them all.")

    @cache
    def stream(name: str) -> list[Event]:
        if name not in market:
            raise _WantsPrices
        return [decoded(topic, state) for _, topic, state in market[name]]

    with suppress(_WantsPrices), without_collection():
        return job.run(stream)
    return None
