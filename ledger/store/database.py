"""A book's database, and the transactions on it.

`Database` holds what SQLite and PostgreSQL have in common: one writer at a time, transactions that
nest within a thread, the check of the book's format on opening, and the translation of the driver's
errors into a `BookError` with a remedy.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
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
    func,
    insert,
    inspect,
    select,
)
from sqlalchemy.pool import ConnectionPoolEntry

from ledger.domain.errors import BookError, DamagedBook, NoBook
from ledger.store import schema

SECONDS_TO_WAIT_FOR_A_WRITER = 600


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

    With `create`, opening makes the tables if there are none, and prepares the book for writing.
    `name` is the book's location as messages show it.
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
    def writing(self) -> Iterator[Connection]:
        """Yield a connection in a transaction that holds the book's write lock.

        If this thread is already in a transaction, the block becomes part of that transaction.
        """
        with self._transaction(to_write=True) as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Yield a connection on which every read sees the same state of the book."""
        with self._transaction(to_write=False) as connection:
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

    @abstractmethod
    def insert(self, table: Table, rows: Sequence[Sequence[object]]) -> None:
        """Insert many rows quickly. Each row has a value for every column, in the table's order."""

    @abstractmethod
    def wait_for_writers(self) -> None:
        """Wait until any load that is in progress has committed.

        A load is given its time before it commits. Without this wait, a report of what was known at
        some time could miss a load that is dated earlier, and give another answer later.
        """

    @abstractmethod
    def missing_guards(self) -> list[str]:
        """Return the names of any missing or altered triggers that should keep events immutable."""

    def damage(self) -> list[str]:
        """Return any faults in the database's own structure, if the database can check it."""
        return []

    def owns(self, file: Path) -> bool:
        """Return whether a file is part of this database, so that `load` can skip it."""
        return False

    def close(self) -> None:
        """Close the connections. One that is in use, or is made later, is closed on its return."""
        self._is_closed = True
        self._engine.dispose()

    @abstractmethod
    def _begin(self, connection: Connection, *, to_write: bool) -> None:
        """Start a transaction, taking the write lock if `to_write`."""

    @abstractmethod
    def _install_guards(self, connection: Connection) -> None:
        """Create any of the triggers that `missing_guards` names."""

    @contextmanager
    def _transaction(self, *, to_write: bool) -> Iterator[Connection]:
        if (connection := getattr(self._current, "connection", None)) is not None:
            with self._as_book_errors():
                yield connection
            return
        with self._as_book_errors(), self._engine.begin() as connection:
            self._begin(connection, to_write=to_write)
            self._current.connection = connection
            try:
                yield connection
            finally:
                self._current.connection = None

    def _check_format(self, *, create: bool) -> None:
        """Raise `BookError` unless this is a book that this version of lotbook can use."""
        with self._transaction(to_write=create) as connection:
            tables = inspect(connection).get_table_names()
            if not tables and not create:
                raise NoBook(self.name)
            if not tables:
                schema.metadata.create_all(connection)
                connection.execute(insert(schema.book), {"format_version": schema.FORMAT_VERSION})
            elif schema.book.name not in tables:
                raise BookError(f"{self.name} is not a lotbook book. Name another with --db.")
            versions = connection.scalars(select(schema.book.c.format_version)).all()
            if len(versions) != 1:
                raise self._damaged("its table named lotbook should have one row")
            if versions[0] != schema.FORMAT_VERSION:
                raise BookError(
                    f"{self.name} has format version {versions[0]}, and this lotbook reads "
                    f"{schema.FORMAT_VERSION}. Upgrade lotbook."
                )
            if not isinstance(head := connection.scalar(select(schema.book.c.head_position)), int):
                raise self._damaged("the recorded position of its last event is not a number")
            if create:
                # If events were cut from the end, a new load would reuse a lost load's number.
                if head != (connection.scalar(select(func.max(schema.events.c.position))) or 0):
                    raise self._damaged("its log does not end at the last event that was recorded")
                self._install_guards(connection)

    def _on_return(self, _connection: object, entry: ConnectionPoolEntry) -> None:
        if self._is_closed:
            entry.invalidate()

    def _damaged(self, how: str) -> DamagedBook:
        return DamagedBook(f"{self.name} is damaged: {how}. Restore a backup.")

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
