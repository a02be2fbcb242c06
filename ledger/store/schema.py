"""The two tables that hold a book.

`events` is the log. `lotbook` has a single row, with the format's version and the head of the hash
chain. The tables of the read models are derived from the log, and are defined in
`lotbook.read_models.tables`.
"""

from decimal import Decimal
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Dialect,
    Integer,
    LargeBinary,
    MetaData,
    Numeric,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.types import TypeEngine

from ledger.store.chain import GENESIS

# Raise this whenever these tables change, and add a migration from the previous version.
FORMAT_VERSION = 1

IMMUTABLE = "events are immutable: correct one with another"

# A text column that sorts as Python's strings do, whatever the server's locale.
Name = Text().with_variant(Text(collation="C"), "postgresql")


class Exact(TypeDecorator[Decimal]):
    """A column type for a decimal with all its digits. SQLite has none, so there it is text."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return Text() if dialect.name == "sqlite" else Numeric()

    def process_result_value(self, value: Any, dialect: Dialect) -> Decimal | None:
        if value is None:
            return None
        if not (figure := Decimal(value)).is_finite():
            raise ValueError(f"{value} is not a figure")
        return figure


metadata = MetaData()

book = Table(
    "lotbook",
    metadata,
    Column("format_version", Integer, nullable=False),
    # Where the chain should end, so that the removal of its last events can be detected.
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
    Column("originator_id", Name, nullable=False),
    Column("originator_version", BigInteger, nullable=False),
    Column("topic", Text, nullable=False),
    Column("state", LargeBinary, nullable=False),
    Column("hash", Text, nullable=False),
    UniqueConstraint("originator_id", "originator_version"),
)
