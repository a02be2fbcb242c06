"""Copying a book's log to a new file or database, for the `backup` command.

Each event is checked against the hash chain as it is copied, so an altered log is never backed up.
The read models are not copied, because they can be rebuilt from the log.
"""

import uuid
from contextlib import closing, suppress
from pathlib import Path

from eventsourcing.persistence import StoredEvent
from sqlalchemy import select, update

from ledger.domain.errors import BookError, DamagedBook
from ledger.store.application import BATCH
from ledger.store.chain import GENESIS, link
from ledger.store.database import Database
from ledger.store.location import Location
from ledger.store.opening import database_at
from ledger.store.schema import book, events


def copy(source: Database, target: Location) -> None:
    """Copy the log as it was when the copy began, even if other processes go on loading.

    A file is written under a temporary name and renamed at the end, so a failed copy leaves no
    file.
    """
    if not isinstance(target, Path):
        _copy_log(source, target)
        return
    if target.exists():
        raise BookError(f"{target} exists, and was left as it is. Name a new file.")
    unfinished = target.with_name(f"{target.name}.{uuid.uuid4().hex}.part")
    try:
        _copy_log(source, unfinished)
        unfinished.rename(target)
    except DamagedBook:
        raise
    except (BookError, OSError) as error:
        cause = getattr(error.__cause__, "orig", None) or getattr(error, "strerror", error)
        raise BookError(
            f"cannot write {target}: {cause}. Check its folder, and that the disk has room."
        ) from error
    finally:
        for leftover in (unfinished, unfinished.with_name(f"{unfinished.name}-journal")):
            with suppress(OSError):
                leftover.unlink()


def _copy_log(source: Database, target: Location) -> None:
    with source.reading() as connection:
        last, head = connection.execute(select(book.c.head_position, book.c.head_hash)).one()
    with closing(database_at(target, create=True)) as destination, destination.writing() as writing:
        if writing.scalar(select(book.c.head_position)):
            raise BookError(
                f"{destination.name} has a book, and was left as it is. Name an empty schema."
            )
        digest = GENESIS
        for first in range(1, last + 1, BATCH):
            page = select(events).where(events.c.position.between(first, first + BATCH - 1))
            with source.reading() as connection:
                rows = connection.execute(
                    page.where(events.c.position <= last).order_by(events.c.position)
                ).all()
            for _, originator, version, topic, state, stored_hash in rows:
                if not isinstance(state, bytes):
                    raise _broken(source)
                digest = link(digest, StoredEvent(originator, version, topic, state))
                if digest != stored_hash:
                    raise _broken(source)
            destination.insert(events, rows)
        if digest != head:
            raise _broken(source)
        writing.execute(update(book), {"head_position": last, "head_hash": head})


def _broken(source: Database) -> DamagedBook:
    return DamagedBook(f"{source.name} is damaged, so it was not copied. See `lotbook verify`.")
