"""A book in a SQLite file, which is the default.

A writer takes an exclusive lock on the file, and triggers refuse any change to a stored event.
"""

import datetime as dt
import sqlite3
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import repeat
from operator import is_not
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Boolean, Column, Connection, Date, Table, create_engine, event
from sqlalchemy.pool import StaticPool

from ledger.domain.errors import NoBook
from ledger.store.database import SECONDS_TO_WAIT_FOR_A_WRITER, Database
from ledger.store.schema import IMMUTABLE, Exact

_CACHE_KILOBYTES = 32_000
_REFUSE = f"BEGIN SELECT RAISE(ABORT, '{IMMUTABLE}'); END"
_GUARDS = {
    "events_are_not_updated": f"BEFORE UPDATE ON events {_REFUSE}",
    "events_are_not_deleted": f"BEFORE DELETE ON events {_REFUSE}",
    # INSERT OR REPLACE deletes without firing the trigger above.
    "events_are_not_replaced": f"""BEFORE INSERT ON events
        WHEN NEW.position <= (SELECT max(position) FROM events)
        OR EXISTS (SELECT 1 FROM events WHERE originator_id = NEW.originator_id
                   AND originator_version = NEW.originator_version) {_REFUSE}""",
}


class SQLite(Database):
    """The `Database` for a file. With no path, it is a temporary book in memory."""

    _REMEDY = (
        "Check that it is a book, that its folder exists and may be written, "
        "and that the disk has room"
    )

    def __init__(self, path: Path | None, *, create: bool) -> None:
        self._path = path
        if path is None:
            engine = create_engine("sqlite://", poolclass=StaticPool)
        elif create or path.exists():
            engine = create_engine(
                URL.create("sqlite", database=str(path.absolute())),
                connect_args={"timeout": SECONDS_TO_WAIT_FOR_A_WRITER},
                max_overflow=-1,
            )
        else:
            raise NoBook(str(path))
        event.listen(engine, "connect", _take_over_transactions)
        super().__init__(str(path), engine, create=create)

    def insert(self, table: Table, rows: Sequence[Sequence[object]]) -> None:
        if not rows:
            return
        # The driver is slow to bind None, so columns that are None in every row are left out.
        used = {
            column.name: _as_stored(column, cells)
            for column, cells in zip(table.columns, zip(*rows, strict=True), strict=True)
            if any(map(is_not, cells, repeat(None)))
        }
        names, marks = '", "'.join(used), ", ".join("?" * len(used))
        statement = f'INSERT INTO {table.name} ("{names}") VALUES ({marks})'
        with self.writing() as connection:
            connection.exec_driver_sql(statement, list(zip(*used.values(), strict=True)))

    def wait_for_writers(self) -> None:
        """Do nothing, because the writer's exclusive lock already makes every reader wait."""

    def missing_guards(self) -> list[str]:
        with self.reading() as connection:
            query = "SELECT sql FROM sqlite_master WHERE type = 'trigger'"
            present = set(connection.exec_driver_sql(query).scalars())
        return sorted(name for name in _GUARDS if _trigger_sql(name) not in present)

    def damage(self) -> list[str]:
        with self.reading() as connection:
            checked = connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars()
            return [message for message in checked if message != "ok"]

    def owns(self, file: Path) -> bool:
        """Return whether a file is the book itself or SQLite's journal for it."""
        book_file = str(self._path.resolve()) if self._path else None
        return str(file.resolve()).removesuffix("-journal") == book_file

    def _begin(self, connection: Connection, *, to_write: bool) -> None:
        connection.exec_driver_sql("BEGIN EXCLUSIVE" if to_write else "BEGIN")
        if to_write:
            connection.exec_driver_sql(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")

    def _install_guards(self, connection: Connection) -> None:
        for name in self.missing_guards():
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {name}")
            connection.exec_driver_sql(_trigger_sql(name))


def _trigger_sql(name: str) -> str:
    return f"CREATE TRIGGER {name} {_GUARDS[name]}"


def _as_stored(column: Column[Any], cells: Sequence[Any]) -> Iterable[object]:
    """Convert a column's values for the driver, since `insert` bypasses SQLAlchemy's types."""
    if isinstance(column.type, Exact):
        return [None if cell is None else f"{cell:f}" for cell in cells]
    if isinstance(column.type, Boolean):
        return map({None: None, False: 0, True: 1}.get, cells)
    return map(_iso, cells) if isinstance(column.type, Date) else cells


@cache
def _iso(date: dt.date | None) -> str | None:
    return date.isoformat() if date else None


def _take_over_transactions(connection: sqlite3.Connection, _record: object) -> None:
    # By default the driver begins a transaction only at the first write, which is too late for the
    # write lock and for savepoints.
    connection.isolation_level = None
