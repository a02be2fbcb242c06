"""A book in a SQLite file, which is the default.

The file uses SQLite's write-ahead log, so readers and the one writer do not block each other. While
the book is open, the log and its index lie beside it as two more files. The last connection to
close moves the log into the book and deletes both. Triggers refuse any change to a stored event.

A backup, and a book from release 0.1, use a rollback journal until something is recorded in them.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import URL, Connection, Table, create_engine, event, exc
from sqlalchemy.pool import StaticPool

from ledger.domain.errors import BookError, NoBook
from ledger.store.cells import Cells
from ledger.store.database import Database
from ledger.store.schema import IMMUTABLE

_CACHE_KILOBYTES = 32_000
# SQLite itself waits this long for a lock that is only ever held briefly, as during a checkpoint.
_BUSY_MILLISECONDS = 5000
_COMPANIONS = ("-wal", "-shm", "-journal")  # the endings of the files that SQLite keeps beside one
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
        self._has_written = False
        # The file's size and time, if it is being read without locks.
        self._unlocked_state: tuple[int, int] | None = None
        if path is None:
            # The garbage collector may close it from another thread.
            any_thread = {"check_same_thread": False}
            engine = create_engine("sqlite://", poolclass=StaticPool, connect_args=any_thread)
        elif create or path.exists():
            url = URL.create("sqlite", database=str(path.absolute()))
            if _is_a_read_only_copy(path):
                # SQLite could not make or remove its companion files, so it must do without them.
                self._unlocked_state = _state_of(path)
                settings = {"uri": "true", "mode": "ro", "immutable": "1"}
                url = url.set(database=path.absolute().as_uri(), query=settings)
            timeout = {"timeout": _BUSY_MILLISECONDS / 1000}
            engine = create_engine(url, connect_args=timeout, max_overflow=-1)
        else:
            raise NoBook(str(path))
        event.listen(engine, "connect", _take_over_transactions)
        super().__init__(str(path), engine, create=create)

    def insert_cells(self, table: Table, cells: Cells) -> None:
        if not cells:
            return
        names, marks = '", "'.join(cells), ", ".join("?" * len(cells))
        statement = f'INSERT INTO {table.name} ("{names}") VALUES ({marks})'
        with self.writing() as connection:
            connection.exec_driver_sql(statement, list(zip(*cells.values(), strict=True)))

    def prepare_to_record(self) -> None:
        with self.reading() as connection:
            self._wait_until(
                lambda: _runs_at_once(connection, "PRAGMA journal_mode = WAL"),
                "another program is using it, and it must be free once before it can be shared",
            )
        super().prepare_to_record()

    def missing_guards(self) -> list[str]:
        with self.reading() as connection:
            query = "SELECT sql FROM sqlite_master WHERE type = 'trigger'"
            present = set(connection.exec_driver_sql(query).scalars())
        return sorted(name for name in _GUARDS if _trigger_sql(name) not in present)

    def tables_with_triggers(self) -> set[str]:
        query = "SELECT lower(tbl_name) FROM sqlite_master WHERE type = 'trigger'"
        with self.reading() as connection:
            return set(connection.exec_driver_sql(query).scalars())

    def damage(self) -> list[str]:
        with self.reading() as connection:
            checked = connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars()
            return [message for message in checked if message != "ok"]

    def owns(self, file: Path) -> bool:
        """Return whether a file is the book itself or one that SQLite keeps beside it."""
        if self._path is None:
            return False
        return file.resolve() in (self._path.resolve(), *_companions_of(self._path))

    def close(self) -> None:
        if self._has_written and not self._is_closed:
            # Closing does this too, but only if nobody else has the book open, and under a lock.
            with suppress(BookError), self.reading() as connection:
                _runs_at_once(connection, "PRAGMA wal_checkpoint(PASSIVE)")
        super().close()

    def _begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")
        # The first read takes the snapshot. Only a writer with a rollback journal can delay it.
        self._wait_until(
            lambda: _runs_at_once(connection, "PRAGMA schema_version"),
            "another command is writing to it",
        )

    def _try_to_lock(self, connection: Connection) -> bool:
        # With a write-ahead log this shuts out only other writers. With a rollback journal it also
        # shuts out readers, which could otherwise make the commit wait.
        if not _runs_at_once(connection, "BEGIN EXCLUSIVE"):
            return False
        self._has_written = True
        return True

    @contextmanager
    def _as_book_errors(self) -> Iterator[None]:
        """Also refuse what was read without locks, if somebody has since written to the file."""
        try:
            with super()._as_book_errors():
                yield
        finally:
            path, state = self._path, self._unlocked_state
            if path and state and state != _state_of(path):
                raise BookError(f"{self.name} changed while it was being read. Try again.")

    def _install_guards(self, connection: Connection) -> None:
        for name in self.missing_guards():
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {name}")
            connection.exec_driver_sql(_trigger_sql(name))


def _companions_of(path: Path) -> list[Path]:
    return [Path(f"{path.resolve()}{ending}") for ending in _COMPANIONS]


def _is_a_read_only_copy(path: Path) -> bool:
    """Return whether the book cannot be written, and is whole in its one file."""
    can_write = os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)
    return path.is_file() and not can_write and not any(map(Path.exists, _companions_of(path)))


def _state_of(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _runs_at_once(connection: Connection, statement: str) -> bool:
    """Run a statement that needs a lock. Return False if somebody else holds that lock."""
    connection.exec_driver_sql("PRAGMA busy_timeout = 0").close()
    try:
        connection.exec_driver_sql(statement).close()
    except exc.OperationalError as error:
        if not getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise
        return False
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}").close()
    return True


def _trigger_sql(name: str) -> str:
    return f"CREATE TRIGGER {name} {_GUARDS[name]}"


def _take_over_transactions(connection: sqlite3.Connection, _record: object) -> None:
    # By default the driver begins a transaction only at the first write, which is too late for the
    # write lock and for savepoints.
    connection.isolation_level = None
    # With the default of 2 MB, a large load writes the same pages of its indexes again and again.
    connection.execute(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")
