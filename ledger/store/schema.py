"""The tables of a book."""

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

from ledger.store.chain import GENESIS

# Raised whenever the tables change, together with a migration from the version before.
FORMAT_VERSION = 1

metadata = MetaData()

book = Table(
    "lotbook",
    metadata,
    Column("format_version", Integer, nullable=False),
    # Where the chain should end, so that events cut from its end are missed.
    Column("head_position", BigInteger, nullable=False, default=0),
    Column("head_hash", Text, nullable=False, default=GENESIS),
)

events = Table(
    "events",
    metadata,
    Column(
        "position",
        BigInteger().with_variant(Integer, "sqlite"),
        primary_key=True,
        autoincrement=False,
    ),
    Column("originator_id", Text, nullable=False),
    Column("originator_version", BigInteger, nullable=False),
    Column("topic", Text, nullable=False),
    Column("state", LargeBinary, nullable=False),
    Column("hash", Text, nullable=False),
    UniqueConstraint("originator_id", "originator_version"),
)

_REFUSE = "BEGIN SELECT RAISE(ABORT, 'events are immutable: correct one with another'); END"

_GUARDS = {
    "events_are_not_updated": f"BEFORE UPDATE ON events {_REFUSE}",
    "events_are_not_deleted": f"BEFORE DELETE ON events {_REFUSE}",
    # INSERT OR REPLACE deletes without firing the trigger above.
    "events_are_not_replaced": f"""BEFORE INSERT ON events
        WHEN NEW.position <= (SELECT max(position) FROM events)
        OR EXISTS (SELECT 1 FROM events WHERE originator_id = NEW.originator_id
                   AND originator_version = NEW.originator_version) {_REFUSE}""",
}


def missing_guards(connection: Connection) -> list[str]:
    """The triggers that are gone, or are not as they were made."""
    query = "SELECT sql FROM sqlite_master WHERE type = 'trigger'"
    present = set(connection.exec_driver_sql(query).scalars())
    return sorted(name for name in _GUARDS if _creation_of(name) not in present)


def put_up_guards(connection: Connection) -> None:
    for name in missing_guards(connection):
        connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {name}")
        connection.exec_driver_sql(_creation_of(name))


def _creation_of(name: str) -> str:
    return f"CREATE TRIGGER {name} {_GUARDS[name]}"
