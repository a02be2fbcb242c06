"""eventsourcing's recorder interface, on SQLAlchemy Core."""

from collections.abc import Sequence
from typing import Any, NoReturn
from uuid import UUID

from eventsourcing.persistence import (
    ApplicationRecorder,
    IntegrityError,
    Notification,
    StoredEvent,
)
from sqlalchemy import exc, func, insert, select

from ledger.store.database import Database
from ledger.store.schema import events

_STORED = (events.c.originator_id, events.c.originator_version, events.c.topic, events.c.state)


class CoreRecorder(ApplicationRecorder):
    def __init__(self, database: Database) -> None:
        self._database = database

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int]:
        if not stored_events:
            return []
        try:
            with self._database.writing() as connection:
                # Numbered under the write lock, so positions have no gaps.
                first = (self.max_notification_id() or 0) + 1
                rows = [
                    {
                        "position": position,
                        "originator_id": str(stored.originator_id),
                        "originator_version": stored.originator_version,
                        "topic": stored.topic,
                        "state": stored.state,
                    }
                    for position, stored in enumerate(stored_events, first)
                ]
                connection.execute(insert(events), rows)
        except exc.IntegrityError as error:
            raise IntegrityError(str(error.orig)) from error
        return list(range(first, first + len(rows)))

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

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> NoReturn:
        # As in the library's own SQLite recorder.
        raise NotImplementedError("SQLite cannot announce events: follow the notification log")
