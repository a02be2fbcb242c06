"""What the read models were made from, and whether this version of lotbook can trust them.

The one row of `model_state` names the version that filled the tables and the point in the log that
they reflect. Rows that another version calculated may have other figures, so the first refresh
after an upgrade replaces them all.
"""

from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, inspect, select

from ledger.store.application import Ledger
from lotbook.read_models import tables
from lotbook.version import full_version


class ModelState(NamedTuple):
    """The row of `model_state`. The defaults mean that the tables have never been filled."""

    engine: str = ""
    layout: str = ""
    position: int = 0
    head: str = ""


def stored_state(connection: Connection) -> ModelState:
    """Return what the tables were made from. This works even if they do not exist yet."""
    if not has_its_columns(connection, tables.state.name):
        return ModelState()
    rows = connection.execute(select(tables.state)).all()
    return ModelState(*rows[0]) if len(rows) == 1 else ModelState()


def has_its_columns(connection: Connection, name: str) -> bool:
    """Return whether a table exists, with the columns that `tables` gives it."""
    if not inspect(connection).has_table(name):
        return False
    found = connection.exec_driver_sql(f"SELECT * FROM {name} LIMIT 0")
    found.close()
    return list(found.keys()) == tables.metadata.tables[name].c.keys()


def store_state(ledger: Ledger, position: int) -> None:
    """Note that this version has brought the tables up to a position in the log."""
    state = ModelState(full_version(), tables.layout(), position, ledger.recorder.hash_at(position))
    with ledger.database.writing() as connection:
        connection.execute(delete(tables.state))
        connection.execute(insert(tables.state).values(state._asdict()))


def tracked_load(ledger: Ledger) -> int | None:
    """Return the number of the last load that the tables reflect.

    Return None if none of their rows can be trusted: they were never filled, or were filled by
    another version of lotbook or from another log.
    """
    with ledger.database.snapshot() as connection:
        state = stored_state(connection)
        load = ledger.load_log().load_ending_at(state.position)
        if state.engine != full_version() or load is None:
            return None
        return load if state.head == ledger.recorder.hash_at(state.position) else None
