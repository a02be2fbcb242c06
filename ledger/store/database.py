"""Opening a book's database, and transactions on it."""

import os
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import (
    URL,
    Connection,
    NestedTransaction,
    create_engine,
    event,
    exc,
    func,
    insert,
    inspect,
    make_url,
    select,
)
from sqlalchemy.pool import StaticPool

from ledger.domain.errors import BookError, DamagedBook
from ledger.store import schema

_SECONDS_TO_WAIT_FOR_A_WRITER = 600


def path_of(location: str) -> Path:
    """The file behind a path or a `sqlite:///` URL."""
    if "://" not in location:
        return Path(location).expanduser()
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        # The rest of a URL may hold a password.
        scheme = location.partition("://")[0]
        raise BookError(f"cannot keep a book at this {scheme} URL. Give a path or sqlite:///PATH.")
    return Path(str(url.database))


class Database:
    """A book's SQLite file, or with no path a scratch book in memory."""

    def __init__(self, path: Path | None, *, create: bool) -> None:
        self._path = path
        self._current = threading.local()
        if path is None:
            self._engine = create_engine("sqlite://", poolclass=StaticPool)
        elif create or path.exists():
            self._engine = create_engine(
                URL.create("sqlite", database=str(path.absolute())),
                connect_args={"timeout": _SECONDS_TO_WAIT_FOR_A_WRITER},
                max_overflow=-1,
            )
        else:
            raise self._missing()
        event.listen(self._engine, "connect", _take_over_transactions)
        try:
            self._check_format(create=create)
        except BookError:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection that sees this thread's own unfinished writes, and nobody else's."""
        if (connection := getattr(self._current, "connection", None)) is not None:
            with self._explained():
                yield connection
            return
        with self._explained(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, one writer at a time. Nested, it is part of the outer transaction."""
        # Readers wait too. Otherwise one could ask what was known at a moment, and be answered
        # before a load that is dated earlier had committed.
        with self._transaction("BEGIN EXCLUSIVE") as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Several reads of one state of the book."""
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def savepoint(self) -> Iterator[NestedTransaction]:
        """Writes that can fail, or be rolled back, without the transaction round them."""
        with self.writing() as connection, self._explained(), connection.begin_nested() as point:
            yield point

    def copy_to(self, path: Path) -> None:
        """A consistent copy, although others may be loading."""
        if path.exists():
            raise BookError(f"{path} exists, and was left as it is. Name a new file.")
        unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
        try:
            with self._engine.connect() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(unfinished),))
            with unfinished.open("rb+") as copy:
                os.fsync(copy.fileno())
            unfinished.rename(path)
        except (exc.DBAPIError, OSError) as error:
            with suppress(OSError):
                unfinished.unlink()
            cause = error.orig if isinstance(error, exc.DBAPIError) else error.strerror
            raise BookError(
                f"cannot write {path}: {cause}. Check its folder, and that the disk has room."
            ) from error

    def owns(self, file: Path) -> bool:
        """Whether this is the book's own file, or its journal."""
        own = str(self._path.resolve()) if self._path else None
        return str(file.resolve()).removesuffix("-journal") == own

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        if (connection := getattr(self._current, "connection", None)) is not None:
            with self._explained():
                yield connection
            return
        with self._explained(), self._engine.begin() as connection:
            connection.exec_driver_sql(begin)
            self._current.connection = connection
            try:
                yield connection
            finally:
                self._current.connection = None

    def _check_format(self, *, create: bool) -> None:
        with self.writing() if create else self.reading() as connection:
            tables = inspect(connection).get_table_names()
            if not tables and not create:
                raise self._missing()
            if not tables:
                schema.metadata.create_all(connection)
                connection.execute(insert(schema.book), {"format_version": schema.FORMAT_VERSION})
            elif schema.book.name not in tables:
                raise BookError(f"{self._path} is not a lotbook book. Name another with --db.")
            versions = connection.scalars(select(schema.book.c.format_version)).all()
            if len(versions) != 1:
                raise self._damaged("its table named lotbook should have one row")
            if versions[0] != schema.FORMAT_VERSION:
                raise BookError(
                    f"{self._path} has format version {versions[0]}, and this lotbook reads "
                    f"{schema.FORMAT_VERSION}. Upgrade lotbook."
                )
            if not isinstance(head := connection.scalar(select(schema.book.c.head_position)), int):
                raise self._damaged("its head's position is not a number")
            if create:
                # A new load would take the number of one that was lost.
                if head != (connection.scalar(select(func.max(schema.events.c.position))) or 0):
                    raise self._damaged("its log does not end where it did")
                schema.put_up_guards(connection)

    def _damaged(self, how: str) -> DamagedBook:
        return DamagedBook(f"{self._path} is damaged: {how}. Restore a backup.")

    def _missing(self) -> BookError:
        return BookError(
            f"there is no book at {self._path}. Make one with `lotbook load`, "
            "or name yours with --db or LOTBOOK_DB."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except exc.IntegrityError:
            raise
        except exc.DBAPIError as error:
            # A full disk ends the transaction, and the rollback of a savepoint then fails too.
            if isinstance(first := error.orig and error.orig.__context__, BookError):
                raise first from None
            raise BookError(
                f"cannot use the book at {self._path}: {error.orig}. Check that it is a book, "
                "that its folder exists and may be written, and that the disk has room."
            ) from error


def _take_over_transactions(connection: sqlite3.Connection, _record: object) -> None:
    # Left alone, the driver begins at the first write: too late for the lock and for savepoints.
    connection.isolation_level = None
