"""`Ledger`, an open book from which events are read.

It is the eventsourcing library's `Application`, fitted with lotbook's mapper and recorder.
`ledger.store.opening.opened` makes one for each command. Loads are recorded through
`CommandHandler`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import cast

from eventsourcing.application import Application
from eventsourcing.persistence import InfrastructureFactory
from eventsourcing.popo import POPOFactory
from eventsourcing.utils import Environment, EnvType

from ledger.domain.account import Account
from ledger.domain.events import Event
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import MARKET_DATA, FileLoaded, Load
from ledger.store.database import Database
from ledger.store.mapper import EventMapper, decoded
from ledger.store.recorder import CoreRecorder

BATCH = 5000  # the number of events that are read or written at a time


class Ledger(Application[str]):
    """An open book. It reads the log in order, or one stream at a time."""

    mapper: EventMapper
    recorder: CoreRecorder

    def __init__(self, database: Database) -> None:
        self.database = database
        self._load_log = LoadLog()
        super().__init__()

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        # The library would take settings such as CIPHER_KEY from the process's environment.
        return Environment(name, {})

    def construct_factory(self, env: Environment) -> InfrastructureFactory:
        return cast(InfrastructureFactory, POPOFactory(env))  # only its event store is used

    def construct_mapper(self) -> EventMapper:
        return EventMapper()

    def construct_recorder(self) -> CoreRecorder:
        return CoreRecorder(self.database)

    def close(self) -> None:
        super().close()
        self.database.close()

    def load_log(self) -> LoadLog:
        """Return the load log, brought up to date with what any process has recorded."""
        newer = self.events.get(LoadLog.id, gt=self._load_log.version)
        return self._load_log.apply_events(cast(Iterator[Load], newer))

    def forget_load_log(self) -> None:
        """Drop the cached load log. Call this after a rollback, which may have removed loads."""
        self._load_log = LoadLog()

    def events_to(self, load: int) -> Iterator[Event]:
        """Yield the book as it was known at a load: every event up to that load's end.

        For a file of prices or rates, only the `FileLoaded` event is yielded. The market data
        itself is read from its streams when it is needed.
        """
        start = 1
        for is_market_data, run in groupby(self.load_log().loads[:load], _is_market_data):
            loads = list(run)
            yield from loads if is_market_data else self.events_between(start, loads[-1].position)
            start = loads[-1].position + 1

    def account(self, account_id: str) -> Account:
        """Return an account's aggregate, rebuilt from its stream."""
        return Account(account_id).apply_events(self.stream(account_id))

    def stream(self, originator_id: str) -> Iterator[Event]:
        """Return every event of one stream, in order."""
        entries = self.recorder.select_streams([originator_id])
        return (decoded(topic, state) for _, topic, state in entries)

    def cached_streams(self) -> Callable[[str], list[Event]]:
        """Return a function like `stream` that reads each stream from the database only once."""
        return cache(lambda originator_id: list(self.stream(originator_id)))

    def events_between(self, start: int, stop: int, topics: Sequence[str] = ()) -> Iterator[Event]:
        """Yield the events from position `start` to `stop` inclusive, of the `topics` if given."""
        select = self.recorder.select_notifications
        while start <= stop and (page := select(start, BATCH, stop, topics)):
            yield from map(self.mapper.to_domain_event, page)
            start = page[-1].id + 1


def _is_market_data(load: Load) -> bool:
    return isinstance(load, FileLoaded) and load.kind in MARKET_DATA
