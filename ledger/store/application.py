"""`Ledger`, an open book from which events are read.

It is the eventsourcing library's `Application`, fitted with lotbook's mapper and recorder.
`ledger.store.opening.opened` makes one for each command. Loads are recorded through
`CommandHandler`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import cast

from eventsourcing.application import Application
from eventsourcing.persistence import InfrastructureFactory
from eventsourcing.popo import POPOFactory
from eventsourcing.utils import Environment, EnvType
from sqlalchemy import select

from ledger.domain.account import Account
from ledger.domain.events import Event
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import Load
from ledger.store.chain import GENESIS
from ledger.store.database import Database
from ledger.store.mapper import EventMapper, decoded
from ledger.store.recorder import CoreRecorder
from ledger.store.schema import book, events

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

    def check_end(self) -> None:
        """Raise `DamagedBook` unless the log ends where it should, at the end of a load.

        If events were cut from the end, a report would silently leave them out, and a new load
        would reuse a lost load's number.
        """
        last_event = select(events.c.position, events.c.hash, events.c.originator_id)
        with self.database.snapshot() as connection:
            head = connection.execute(select(book.c.head_position, book.c.head_hash)).one()
            last = connection.execute(last_event.order_by(events.c.position.desc()).limit(1))
            end = tuple(last.first() or (0, GENESIS, LoadLog.id))
        if end != (*head, LoadLog.id):
            raise self.database.damaged("its log does not end at the last event that was recorded")

    def load_log(self) -> LoadLog:
        """Return the load log, brought up to date with what any process has recorded."""
        newer = self.events.get(LoadLog.id, gt=self._load_log.version)
        return self._load_log.apply_events(cast(Iterator[Load], newer))

    def forget_load_log(self) -> None:
        """Drop the cached load log. Call this after a rollback, which may have removed loads."""
        self._load_log = LoadLog()

    def events_of(self, load: int) -> Iterator[Event]:
        """Yield the events that one load recorded, other than the `Load` event that ends it."""
        position_of = self.load_log().position_of
        return self.events_between(position_of(load - 1) + 1, position_of(load) - 1)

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
