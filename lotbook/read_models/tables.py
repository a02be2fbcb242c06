"""The SQL tables of the read models, with the meaning of each internal column.

There are three sets: the report rows that users may query, internal tables that `review` and a
refresh need, and the dependency index. All can be made again from the log. A table of report rows
takes its columns from the fields of the row's class, and rows are inserted as tuples in that order.
"""

import datetime as dt
from decimal import Decimal
from typing import Any, get_args, get_type_hints

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
)

from ledger.store.schema import Exact, Name
from projections.reports.source import LotRow, Owner
from projections.values.rows import ReviewItem, TaxRow, TaxYear

_SQL_TYPES: dict[object, Any] = {Decimal: Exact, dt.date: Date, bool: Boolean, int: Integer}

metadata = MetaData()


def _table(
    name: str,
    *row_types: Any,
    indexes: tuple[str, ...] = (),
    unique: bool = False,
    **extra_columns: Any,
) -> Table:
    """Declare a table with a column for each field of the row types, then the extra columns.

    Each of `indexes` names the columns of one index, separated by spaces.
    """
    hints = {
        field: hint
        for row_type in row_types
        for field, hint in get_type_hints(row_type).items()
        if field in _field_names(row_type)
    }
    columns = [Column(field, _sql_type(hint)) for field, hint in hints.items()]
    columns += [Column(field, sql_type) for field, sql_type in extra_columns.items()]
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
#   place    the row's position in the report, within its account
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
    refreshed=Integer,  # the number of the latest load at the time of the replay
    indexes=("account",),
    unique=True,
)
lots = _table(
    "lots",
    LotRow,
    valid_from=Date,
    valid_to=Date,
    place=Integer,
    indexes=("account place",),
    unique=True,
)
positions = _table("positions", LotRow, place=Integer, indexes=("account place",), unique=True)
tax_rows = _table(
    "tax_rows",
    TaxRow,
    security_key=Name,  # this and `stock_key` are the keys of a `KeyedTaxRow`
    stock_key=Name,
    place=Integer,
    indexes=("account place",),
    unique=True,
)
# A taxpayer's years are stored once, with the first of the taxpayer's accounts as `holder`.
tax_years = _table(
    "tax_years", TaxYear, holder=Name, place=Integer, detail=Text, indexes=("holder",)
)
review_items = _table("review_items", ReviewItem, holder=Name, detail=Text, indexes=("holder",))


# ---- Internal tables. ----

# A single row, which says what the other tables were made from.
state = _table(
    "model_state",
    engine=Text,  # `version.engine()` of the code that filled the tables
    layout=Text,  # `version.layout()` of the code that created them
    position=BigInteger,  # the position in the log of the last event that they reflect
    head=Text,  # the log's hash at that position
)

# The review items that securities' records raise by themselves. `review` lists one of these only
# if `reached` has no row with its `occasion`, since an account that was reached has its own item.
unheld_items = _table(
    "model_unheld",
    stream=Name,  # the stream of the record that raised the item
    occasion=Name,  # the name of its action or notice, or null if the item is always listed
    date=Date,
    detail=Text,  # the `Impact` as JSON
    indexes=("stream",),
)

# What has taken effect somewhere in the book. There are two kinds of row:
# - `occasion` names a notice, or an action with a problem, and `holder` is an account that it
#   reached.
# - `occasion` is the `repr` of an entry of the policy, and `holder` is the stream of an action that
#   the entry matches. `review` lists the entries that match no action.
reached = _table("model_met", holder=Name, occasion=Name, indexes=("holder", "occasion"))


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
    since=Integer,  # the first load with the reference
    until=Integer,  # the first load without it, or null. If equal to `since`, the range is empty
    indexes=("account", "trace"),
)

# The same ranges merged over all accounts: the loads in which any account had the reference.
book_references = _table(
    "model_spans", trace=Name, since=Integer, until=Integer, indexes=("trace",)
)

# The securities whose prices a replay has looked for, whether or not it found any.
prices_needed = _table(
    "model_priced",
    label=Name,  # an identifier of the security
    until=Date,  # the last date whose price could change a stored row
    indexes=("label",),
)


# A refresh replaces all the rows of an account, or of a security's stream. These are the columns
# by which it finds them.
ACCOUNT_COLUMNS = (
    *(table.c.account for table in (accounts, lots, positions, tax_rows)),
    *(table.c.holder for table in (tax_years, review_items, reached)),
)
STREAM_COLUMNS = unheld_items.c.stream, reached.c.holder
