"""Opening a book, in either kind of database."""

from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

from ledger.domain.errors import BookError, NoBook
from ledger.store.application import Ledger
from ledger.store.database import Database
from ledger.store.location import Location
from ledger.store.sqlite import SQLite


def database_at(location: Location | None, *, create: bool) -> Database:
    """Connect to the database at a location, or to a temporary one in memory if that is None."""
    if location is None or isinstance(location, Path):
        return SQLite(location, create=create)
    if not find_spec("psycopg"):
        raise BookError("PostgreSQL needs the extra named postgres: pip install '.[postgres]'")
    from ledger.store.postgres import Postgres

    return Postgres(location, create=create)


def opened(location: Location | None, *, create: bool = False) -> "closing[Ledger]":
    """Open a book for the length of a `with` block. With `create`, make it if there is none."""
    return closing(Ledger(database_at(location, create=create)))


def has_book(location: Location) -> bool:
    """Return whether a book exists at a location, without creating one."""
    try:
        database_at(location, create=False).close()
    except NoBook:
        return False
    return True
