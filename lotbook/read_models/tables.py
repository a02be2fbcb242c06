"""The SQL tables of the read models, with the meaning of each internal column.

There are three sets: the report rows that users may query, internal tables that `review` and a
refresh need, and the dependency index. All can be made again from the log. A table of report rows
takes its columns from the fields of the row's class, and rows are inserted as tuples in that order.
"""

import datetime as dt
from decimal import Decimal
from functools import cache
from hashlib import sha256
from operator import index
from types import NoneType
from typing import Any, get_args, get_type_hints

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Dialect,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from ledger.store.schema import Exact, Name
from projections.reports.source import LotRow, Owner
from projections.reports.tax_rows import HoldingTerms
from projections.values.rows import ReviewItem, TaxRow, TaxYear


class _LoadNumber(TypeDecorator[int]):
    """An integer that is checked when it is read, since SQLite lets any column hold text."""

    impl = Integer
    cache_ok = True

    def process_result_value(self, value: Any, dialect: Dialect) -> int | None:
        return None if value is None else index(value)


_SQL_TYPES: dict[object, Any] = {Decimal: Exact, dt.date: Date, bool: Boolean, int: Integer}

metadata = MetaData()


def _table(
    name: str,
    *row_types: Any,
    indexes: tuple[str, ...] = (),
    unique: bool = False,
    optional: tuple[str, ...] = (),
    **extra_columns: Any,
) -> Table:
    """Declare a table with a column for each field of the row types, then the extra columns.

    Each of `indexes` names the columns of one index, separated by spaces. A column may be null
    if its field may be None, or if it is an extra column that is named in `optional`.
    """
    hints = {
        field: hint
        for row_type in row_types
        for field, hint in get_type_hints(row_type).items()
        if field in _field_names(row_type)
    }
    columns = [
        Column(field, _sql_type(hint), nullable=NoneType in get_args(hint))
        for field, hint in hints.items()
    ]
    columns += [
        Column(field, sql_type, nullable=field in optional)
        for field, sql_type in extra_columns.items()
    ]
    declared = [Index(f"{name}_by_{k.split()[0]}", *k.split(), unique=unique) for k in indexes]
    return Table(name, metadata, *columns, *declared)


def _field_names(row_type: Any) -> Any:
    """Return the fields of a NamedTuple or of a pydantic model."""
    return getattr(row_type, "_fields", None) or row_type.model_fields


def _sql_type(hint: Any) -> Any:
    """Return the column type for a type hint, which may be optional. The default is text."""
    return next((_SQL_TYPES[t] for t in (hint, *get_args(hint)) if t in _SQL_TYPES), Name)


# ---- Tables that users may query. docs/databases.md describes their public columns. ----
#
# Three internal columns recur:
#   place    a number that puts the account's rows in the order of the report
#   holder   the account with whose other rows this row is replaced
#   detail   the whole `YearEnd` or `Impact` as JSON, which is what a report reads back

# One row for each account, which says when the account's other rows can be used.
accounts = _table(
    "accounts",
    Owner,
    as_of=Date,  # the date to which the account was replayed
    good_until=Date,  # the first later date on which the rows may be out of date
    clear_until=Date,  # the first date on which a review item may have affected the account
    rates_until=Date,  # the last date whose exchange rate could change the rows
    optional=("rates_until",),
    indexes=("account",),
    unique=True,
)
lots = _table(
    "lots",
    LotRow,
    valid_from=Date,
    valid_to=Date,
    place=BigInteger,
    optional=("valid_to",),
    indexes=("account place",),
    unique=True,
)
positions = _table("positions", LotRow, place=BigInteger, indexes=("account place",), unique=True)
tax_rows = _table(
    "tax_rows",
    TaxRow,
    security_key=Name,  # this and `stock_key` are the keys of a `KeyedTaxRow`
    stock_key=Name,
    place=Integer,
    ex_date=Date,  # this and the rest are the `HoldingTerms` of a row for a whole holding
    lot_count=Integer,
    per_unit=Exact,
    credit_per_unit=Exact,
    optional=("stock_key", *HoldingTerms._fields),
    indexes=("account place",),
    unique=True,
)
# A taxpayer's years are stored once, with the first of the taxpayer's accounts as `holder`.
tax_years = _table(
    "tax_years",
    TaxYear,
    holder=Name,
    place=Integer,
    detail=Text,
    subtotals=Text,  # the year's `Subtotals` as JSON
    indexes=("holder",),
)
review_items = _table("review_items", ReviewItem, holder=Name, detail=Text, indexes=("holder",))


# ---- Internal tables. ----

# A single row, which says what the other tables were made from.
state = _table(
    "model_state",
    engine=Text,  # the full version of the lotbook that filled the tables
    layout=Text,  # `layout()` in the code that created them
    position=BigInteger,  # the position in the log of the last event that they reflect
    head=Text,  # the log's hash at that position
)

# For each account, the `AccountSummary` as JSON, with which a refresh can add to its rows.
summaries = _table("model_summaries", account=Name, detail=Text, indexes=("account",), unique=True)

# The review items that securities' records raise by themselves. `review` lists one of these only
# if `reached` has no row with its `occasion` and date, since an account that was reached has its
# own item.
unheld_items = _table(
    "model_unheld",
    stream=Name,  # the stream of the record that raised the item
    occasion=Name,  # the name of its action or notice, or null if the item is always listed
    date=Date,
    detail=Text,  # the `Impact` as JSON
    optional=("occasion",),
    indexes=("stream",),
)

# What has taken effect somewhere in the book. There are two kinds of row:
# - `holder` is an account, and the other columns are a `Reach`.
# - `occasion` is the `repr` of an entry of the policy, and `holder` is the stream of an action that
#   the entry matches. `review` lists the entries that match no action.
reached = _table(
    "model_met",
    holder=Name,
    occasion=Name,
    since=Date,
    until=Date,
    optional=("since", "until"),
    indexes=("holder occasion", "occasion"),
)

# The securities whose prices a replay has looked for, whether or not it found any.
prices_needed = _table(
    "model_priced",
    label=Name,  # an identifier of the security
    until=Date,  # the last date whose price could change a stored row
    indexes=("label",),
    unique=True,
)

# For each period that release 0.1 closed, the digest that a replay now gives.
digests = _table("model_digests", load=Integer, digest=Text)


# ---- The dependency index, also internal. `dependency_index.py` explains the terms. ----

# Every identifier that an index entry has ever used.
identifiers = _table(
    "model_labels",
    label=Name,  # the identifier: a code, an ISIN or a SecID
    bearer=Name,  # the index entry: a stream, an activity reference or a price series
    indexes=("label", "bearer"),
)

# Each account's activity references, with the ranges of loads in which they were in force.
account_references = _table(
    "model_traces",
    account=Name,
    trace=Name,  # the `ActivityReference` as text, such as "name:XASX:ANZ"
    since=_LoadNumber,  # the first load with the reference
    until=_LoadNumber,  # the first load without it, if any. The range may be empty
    optional=("until",),
    indexes=("account", "trace"),
)

# The same ranges merged over all accounts: the loads in which any account had the reference.
book_references = _table(
    "model_spans",
    trace=Name,
    since=_LoadNumber,
    until=_LoadNumber,
    optional=("until",),
    indexes=("trace",),
)


# A refresh replaces all the rows of an account, or of a security's stream. These are the columns
# by which it finds them.
ACCOUNT_COLUMNS = (
    *(table.c.account for table in (accounts, summaries, lots, positions, tax_rows)),
    *(table.c.holder for table in (tax_years, review_items, reached)),
)
STREAM_COLUMNS = unheld_items.c.stream, reached.c.holder
# A refresh of some of an account's holdings replaces only the rows with certain values in a second
# column, as well as the account's own rows in `accounts` and `summaries`.
RANGE_COLUMNS = {
    **{table.name: (table.c.account, table.c.place) for table in (lots, positions)},
    tax_years.name: (tax_years.c.holder, tax_years.c.place),
    reached.name: (reached.c.holder, reached.c.occasion),
}
# The column that names the owner of a row, in each table of the dependency index.
INDEX_COLUMNS = identifiers.c.bearer, account_references.c.account, book_references.c.trace
INDEX = [column.table for column in INDEX_COLUMNS]


@cache
def layout() -> str:
    """Return a digest of the tables' names, columns and indexes.

    While it is unchanged, a rebuild empties the tables instead of dropping them, so that users'
    views and grants survive.
    """
    shapes = [
        (
            name,
            [(c.name, repr(c.type), c.nullable) for c in table.c],
            sorted(str(i.name) for i in table.indexes),
        )
        for name, table in sorted(metadata.tables.items())
    ]
    return sha256(repr(shapes).encode()).hexdigest()[:16]
