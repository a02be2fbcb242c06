"""Opening a book, in either kind of database."""

from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from ledger.domain.errors import BookError, NoBook
from ledger.store.application import Ledger
from ledger.store.database import Database
from ledger.store.location import Location
from ledger.store.sqlite import SQLite

# Why a book is opened. "create" is to record in it, after making it if there is none.
Purpose = Literal["read", "inspect", "record", "create"]


def database_at(location: Location | None, *, create: bool) -> Database:
    """Connect to the database at a location, or to a temporary one in memory if that is None."""
    if location is None or isinstance(location, Path):
        return SQLite(location, create=create)
    if not find_spec("psycopg"):
        raise BookError("PostgreSQL needs the extra named postgres: pip install '.[postgres]'")
    from ledger.store.postgres import Postgres

    return Postgres(location, create=create)


def ledger_at(location: Location | None, purpose: Purpose = "read") -> Ledger:
    """Open a book. The caller must close it.

    A book whose log has lost its end is refused, unless the purpose is to inspect the damage.
    """
    ledger = Ledger(database_at(location, create=purpose == "create"))
    try:
        if purpose != "inspect":
            ledger.check_end()
        if purpose in ("record", "create"):
            ledger.database.prepare_to_record()
    except BaseException:
        ledger.close()
        raise
    return ledger


def opened(location: Location | None, purpose: Purpose = "read") -> "closing[Ledger]":
    """Open a book for the length of a `with` block."""
    return closing(ledger_at(location, purpose))


def has_book(location: Location) -> bool:
    """Return whether a book exists at a location, without creating one."""
    try:
        database_at(location, create=False).close()
    except NoBook:
        return False
    return True
