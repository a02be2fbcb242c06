"""Reading and writing the rows of the `events` table.

This implements the eventsourcing library's recorder interface on SQLAlchemy Core, and adds the hash
chain. The library calls an event with its position in the log a "notification", and a stream's id
an "originator id". `Ledger` turns the rows into events.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NoReturn
from uuid import UUID

from eventsourcing.persistence import (
    ApplicationRecorder,
    IntegrityError,
    Notification,
    StoredEvent,
)
from sqlalchemy import BigInteger, bindparam, exc, func, select, update

from ledger.store.chain import GENESIS, link
from ledger.store.database import Database
from ledger.store.schema import book, events

StoredEntry = tuple[int, str, bytes]  # an event as it is stored: its position, topic and state

_KEYS_AT_ONCE = 900
_STORED = (events.c.originator_id, events.c.originator_version, events.c.topic, events.c.state)
_LAST_VERSION = select(func.max(events.c.originator_version)).where(
    events.c.originator_id == bindparam("id")
)

_OF_STREAMS = select(
    events.c.originator_id, events.c.position, events.c.topic, events.c.state
).where(
    events.c.originator_id.in_(bindparam("ids", expanding=True)),
    # Adding 0 makes the query planner use the index of streams, not of positions.
    (events.c.position + 0).between(
        bindparam("start", type_=BigInteger), bindparam("stop", type_=BigInteger)
    ),
)


class CoreRecorder(ApplicationRecorder):
    """The library's `ApplicationRecorder` for a book, with some queries that lotbook adds."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        """Append events to the log, extend the hash chain, and return the events' positions."""
        if not stored_events:
            return []
        try:
            with self._database.writing() as connection:
                # Read under the write lock, so that positions have no gaps and the chain no fork.
                last, digest = connection.execute(
                    select(book.c.head_position, book.c.head_hash)
                ).one()
                rows = []
                for position, stored in enumerate(stored_events, last + 1):
                    digest = link(digest, stored)
                    origin = str(stored.originator_id), stored.originator_version
                    rows.append((position, *origin, stored.topic, stored.state, digest))
                self._database.insert(events, rows)
                connection.execute(update(book), {"head_position": position, "head_hash": digest})
        except exc.IntegrityError as error:
            raise IntegrityError(str(error.orig)) from error
        return list(range(last + 1, position + 1))

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        version = events.c.originator_version
        query = select(*_STORED).where(events.c.originator_id == str(originator_id))
        if gt is not None:
            query = query.where(version > gt)
        if lte is not None:
            query = query.where(version <= lte)
        query = query.order_by(version.desc() if desc else version).limit(limit)
        with self._database.reading() as connection:
            return [StoredEvent(*row) for row in connection.execute(query)]

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        position = events.c.position
        query = select(*_STORED, position).order_by(position).limit(limit)
        if start is not None:
            query = query.where(position >= start if inclusive_of_start else position > start)
        if stop is not None:
            query = query.where(position <= stop)
        if topics:
            query = query.where(events.c.topic.in_(topics))
        with self._database.reading() as connection:
            return [Notification(*row) for row in connection.execute(query)]

    def max_notification_id(self) -> int | None:
        with self._database.reading() as connection:
            last: int | None = connection.scalar(select(func.max(events.c.position)))
        return last

    def last_version(self, originator_id: str) -> int:
        """Return the version of a stream's last event, or 0 if the stream is empty."""
        with self._database.reading() as connection:
            return connection.scalar(_LAST_VERSION, {"id": originator_id}) or 0

    def hash_at(self, position: int) -> str:
        """Return the chain's hash at a position, or "missing" if no event is there."""
        query = select(events.c.hash).where(events.c.position == position)
        with self._database.reading() as connection:
            return str(connection.scalar(query) or "missing") if position else GENESIS

    def originators_between(self, after: int, before: int) -> Sequence[str]:
        """Return the ids of the streams that have an event strictly between two positions."""
        between = events.c.position.between(after + 1, before - 1)
        query = select(events.c.originator_id).where(between).distinct()
        with self._database.reading() as connection:
            return sorted(connection.scalars(query))

    def select_streams(self, originator_ids: Iterable[str], stop: int = 2**62) -> list[StoredEntry]:
        """Return the events of these streams up to position `stop`, in the order of the log."""
        return sorted(chain(*self.select_by_stream(originator_ids, stop).values()))

    def select_by_stream(
        self, originator_ids: Iterable[str], stop: int = 2**62, start: int = 0
    ) -> dict[str, list[StoredEntry]]:
        """Return the events from position `start` to `stop` of each stream that has any."""
        found: dict[str, list[StoredEntry]] = defaultdict(list)
        with self._database.reading() as connection:
            for ids in key_batches(originator_ids):
                rows = connection.execute(
                    _OF_STREAMS, {"ids": ids, "start": start, "stop": stop}
                ).all()
                for stream, position, topic, state in rows:
                    found[stream].append((position, topic, state))
        return {stream: sorted(entries) for stream, entries in found.items()}

    def last_versions(self, originator_ids: Iterable[str]) -> dict[str, int]:
        """Return the number of events in each of these streams that has any."""
        stream = events.c.originator_id
        query = select(stream, func.max(events.c.originator_version)).group_by(stream)
        with self._database.reading() as connection:
            return {
                originator_id: version
                for ids in key_batches(originator_ids)
                for originator_id, version in connection.execute(query.where(stream.in_(ids)))
            }

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> NoReturn:
        # The library's own SQLite recorder does not support subscriptions either.
        raise NotImplementedError("events are not announced: follow the notification log")


def key_batches(keys: Iterable[str]) -> Iterator[list[str]]:
    """Split keys into sorted lists that are each short enough for one statement's parameters."""
    ordered = sorted(keys)
    return (ordered[n : n + _KEYS_AT_ONCE] for n in range(0, len(ordered), _KEYS_AT_ONCE))
