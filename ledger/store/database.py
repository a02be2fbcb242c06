"""A book's database, and the transactions on it.

`Database` holds what SQLite and PostgreSQL have in common: one writer at a time, transactions that
nest within a thread, the check of the book's format on opening, and the translation of the driver's
errors into a `BookError` with a remedy. Readers never take the write lock, and see the book as it
was at the last commit.
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import (
    Connection,
    Dialect,
    Engine,
    NestedTransaction,
    Table,
    event,
    exc,
    insert,
    inspect,
    select,
)
from sqlalchemy.pool import ConnectionPoolEntry

from ledger.domain.errors import BookError, BusyBook, DamagedBook, NoBook
from ledger.store import schema
from ledger.store.cells import Cells, cells_of, rows_of

_SECONDS_TO_WAIT_FOR_A_WRITER = 600
_SECONDS_TO_WAIT_IN_SILENCE = 1
_SECONDS_BETWEEN_TRIES = 0.02

_log = logging.getLogger("lotbook")


class _StatementCache(dict[object, Any]):
    """A cache of compiled SQL statements that all engines share.

    Each call of `Book` makes a new engine, and compiling its statements again would take most of
    the call's time. SQLAlchemy's keys contain the engine's dialect object, so this cache uses the
    dialect's class instead.
    """

    def get(self, key: Any, default: Any = None, /) -> Any:
        return super().get(self._portable_key(key), default)

    def __setitem__(self, key: Any, compiled: Any) -> None:
        super().__setitem__(self._portable_key(key), compiled)

    @staticmethod
    def _portable_key(key: tuple[object, ...]) -> object:
        return tuple(type(part) if isinstance(part, Dialect) else part for part in key)


_STATEMENT_CACHE = _StatementCache()


class Database(ABC):
    """The connections to one book. A subclass supplies what differs between databases.

    With `create`, opening makes the tables if there are none. `name` is the book's location as
    messages show it.
    """

    _REMEDY: ClassVar[str]  # the advice that follows any error from the driver

    def __init__(self, name: str, engine: Engine, *, create: bool) -> None:
        self.name = name
        self._engine = engine
        engine.update_execution_options(compiled_cache=_STATEMENT_CACHE)
        self._current = threading.local()
        self._is_closed = False
        event.listen(engine, "checkin", self._on_return)
        try:
            self._check_format(create=create)
        except BookError:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Yield a connection that sees this thread's uncommitted writes, but no other thread's."""
        if (connection := getattr(self._current, "connection", None)) is not None:
            with self._as_book_errors():
                yield connection
            return
        with self._as_book_errors(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *, wait: bool = True) -> Iterator[Connection]:
        """Yield a connection in a transaction that holds the book's write lock.

        If this thread is already in a transaction, the block becomes part of that transaction.
        Without `wait`, raise `BusyBook` at once if another writer has the lock.
        """
        with self._transaction(self._lock if wait else self._lock_if_free) as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Yield a connection on which every read sees the same state of the book."""
        with self._transaction(self._begin_snapshot) as connection:
            yield connection

    @contextmanager
    def savepoint(self) -> Iterator[NestedTransaction]:
        """Begin writes that can fail or be rolled back without ending the enclosing transaction."""
        with (
            self.writing() as connection,
            self._as_book_errors(),
            connection.begin_nested() as point,
        ):
            yield point

    def insert(self, table: Table, rows: Sequence[Sequence[object]]) -> None:
        """Insert many rows quickly. Each row has a value for every column, in the table's order."""
        self.insert_cells(table, cells_of(table, rows))

    @abstractmethod
    def insert_cells(self, table: Table, cells: Cells) -> None:
        """Insert rows that `cells_of` has converted."""

    def as_stored(self, table: Table, cells: Cells) -> list[tuple[object, ...]]:
        """Return converted rows as the driver would read them back."""
        return rows_of(table, cells)

    def prepare_to_record(self) -> None:
        """Restore any missing trigger, and set the book up so that readers cannot block a load."""
        if self.missing_guards():
            with self.writing() as connection:
                self._install_guards(connection)

    def has_a_writer(self) -> bool:
        """Return whether another process holds the write lock, and still does after a moment."""
        if getattr(self._current, "connection", None) is not None:
            return False
        return not _succeeds_within(_SECONDS_TO_WAIT_IN_SILENCE, self._is_unlocked)

    @abstractmethod
    def missing_guards(self) -> list[str]:
        """Return the names of any missing or altered triggers that should keep events immutable."""

    @abstractmethod
    def tables_with_triggers(self) -> set[str]:
        """Return the names of the tables that have any trigger."""

    def damage(self) -> list[str]:
        """Return any faults in the database's own structure, if the database can check it."""
        return []

    def damaged(self, how: str) -> DamagedBook:
        """Return the error for a book that something other than lotbook has changed."""
        return DamagedBook(f"{self.name} is damaged: {how}. Restore a backup.")

    def owns(self, file: Path) -> bool:
        """Return whether a file is part of this database, so that `load` can skip it."""
        return False

    def close(self) -> None:
        """Close the connections. One that is in use, or is made later, is closed on its return."""
        self._is_closed = True
        self._engine.dispose()

    @abstractmethod
    def _begin_snapshot(self, connection: Connection) -> None:
        """Start a transaction that only reads."""

    @abstractmethod
    def _try_to_lock(self, connection: Connection) -> bool:
        """Take the write lock if it is free, and return whether it was."""

    @abstractmethod
    def _install_guards(self, connection: Connection) -> None:
        """Create any of the triggers that `missing_guards` names."""

    def _lock(self, connection: Connection) -> None:
        self._wait_until(lambda: self._try_to_lock(connection), "another command is writing to it")

    def _lock_if_free(self, connection: Connection) -> None:
        if not self._try_to_lock(connection):
            raise BusyBook(f"another command is writing to {self.name}.")

    def _is_unlocked(self) -> bool:
        try:
            with self.writing(wait=False):
                return True
        except BookError as refusal:  # A user who cannot write cannot see the lock either.
            return not isinstance(refusal, BusyBook)

    def _wait_until(self, succeeds: Callable[[], bool], obstacle: str) -> None:
        """Call `succeeds` until it returns true, and tell the user if that takes long.

        The waiting is done here and not in the driver, where Ctrl-C may have no effect.
        """
        if _succeeds_within(_SECONDS_TO_WAIT_IN_SILENCE, succeeds):
            return
        _log.warning("waiting for %s, because %s. Press Ctrl-C to give up.", self.name, obstacle)
        if not _succeeds_within(_SECONDS_TO_WAIT_FOR_A_WRITER, succeeds):
            raise BusyBook(
                f"gave up waiting for {self.name}, because {obstacle}. Try again when that is over."
            )

    @contextmanager
    def _transaction(self, begin: Callable[[Connection], None]) -> Iterator[Connection]:
        if (connection := getattr(self._current, "connection", None)) is not None:
            with self._as_book_errors():
                yield connection
            return
        with self._as_book_errors(), self._engine.begin() as connection:
            begin(connection)
            self._current.connection = connection
            try:
                yield connection
            finally:
                self._current.connection = None

    def _check_format(self, *, create: bool) -> None:
        """Raise `BookError` unless this is a book that this version of lotbook can use."""
        with self.snapshot() as connection:
            tables = inspect(connection).get_table_names()
        if not tables and not create:
            raise NoBook(self.name)
        if not tables:
            self._create_tables()
        elif schema.book.name not in tables:
            raise BookError(f"{self.name} is not a lotbook book. Name another with --db.")
        with self.reading() as connection:
            rows = connection.execute(select(schema.book)).all()
        if len(rows) != 1:
            raise self.damaged("its table named lotbook should have one row")
        if rows[0].format_version != schema.FORMAT_VERSION:
            raise BookError(
                f"{self.name} has format version {rows[0].format_version}, and this lotbook reads "
                f"{schema.FORMAT_VERSION}. Upgrade lotbook."
            )
        if not isinstance(rows[0].head_position, int):
            raise self.damaged("the recorded position of its last event is not a number")

    def _create_tables(self) -> None:
        with self.writing() as connection:
            if not inspect(connection).get_table_names():  # Another process may have come first.
                schema.metadata.create_all(connection)
                connection.execute(insert(schema.book), {"format_version": schema.FORMAT_VERSION})
                self._install_guards(connection)

    def _on_return(self, _connection: object, entry: ConnectionPoolEntry) -> None:
        if self._is_closed:
            entry.invalidate()

    @contextmanager
    def _as_book_errors(self) -> Iterator[None]:
        """Turn the driver's errors into a `BookError`, except for a violated constraint."""
        try:
            yield
        except exc.IntegrityError:
            raise
        except exc.DBAPIError as error:
            # A full disk ends the transaction, and the rollback of a savepoint then fails too.
            if isinstance(first := error.orig and error.orig.__context__, BookError):
                raise first from None
            cause = str(error.orig).strip().partition("\n")[0].rstrip(".")
            raise BookError(
                f"cannot use the book at {self.name}: {cause}. {self._REMEDY}."
            ) from error


def _succeeds_within(seconds: float, succeeds: Callable[[], bool]) -> bool:
    """Call `succeeds` until it returns true or the time is up, and return its last result."""
    for _ in range(round(seconds / _SECONDS_BETWEEN_TRIES)):
        if succeeds():
            return True
        time.sleep(_SECONDS_BETWEEN_TRIES)
    return False
