"""The tables of the read models. All can be made again from the log."""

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
    name: str, *parts: Any, by: tuple[str, ...] = (), unique: bool = False, **more: Any
) -> Table:
    """A column for each field of the `parts`, then `more`. It is indexed `by` each of some."""
    hints = {k: v for part in parts for k, v in get_type_hints(part).items() if k in _fields(part)}
    columns = [Column(field, _type_of(hint)) for field, hint in hints.items()]
    columns += [Column(field, kind) for field, kind in more.items()]
    indexes = [Index(f"{name}_by_{key.split()[0]}", *key.split(), unique=unique) for key in by]
    return Table(name, metadata, *columns, *indexes)


def _fields(part: Any) -> Any:
    return getattr(part, "_fields", None) or part.model_fields


def _type_of(hint: Any) -> Any:
    return next((_SQL_TYPES[t] for t in (hint, *get_args(hint)) if t in _SQL_TYPES), Name)


state = _table("model_state", engine=Text, layout=Text, position=BigInteger, head=Text)

# For people to query.
accounts = _table(
    "accounts",
    Owner,
    as_of=Date,
    good_until=Date,
    clear_until=Date,
    rates_until=Date,
    refreshed=Integer,
    by=("account",),
    unique=True,
)
lots = _table(
    "lots",
    LotRow,
    valid_from=Date,
    valid_to=Date,
    place=Integer,
    by=("account place",),
    unique=True,
)
positions = _table("positions", LotRow, place=Integer, by=("account place",), unique=True)
tax_rows = _table(
    "tax_rows",
    TaxRow,
    security_key=Name,
    stock_key=Name,
    place=Integer,
    by=("account place",),
    unique=True,
)
tax_years = _table("tax_years", TaxYear, holder=Name, place=Integer, detail=Text, by=("holder",))
review_items = _table("review_items", ReviewItem, holder=Name, detail=Text, by=("holder",))

# `holder` is an account; or for an entry of the policy, the stream of an action that it fits.
met = _table("model_met", holder=Name, occasion=Name, by=("holder", "occasion"))
unheld = _table("model_unheld", stream=Name, occasion=Name, date=Date, detail=Text, by=("stream",))

# The index. A `bearer` of labels is a stream of events, a trace, or a heading of prices.
labels = _table("model_labels", label=Name, bearer=Name, by=("label", "bearer"))
traces = _table(
    "model_traces", account=Name, trace=Name, since=Integer, until=Integer, by=("account", "trace")
)
spans = _table("model_spans", trace=Name, since=Integer, until=Integer, by=("trace",))
priced = _table("model_priced", label=Name, until=Date, by=("label",))

# The column that says whose a row is, so that a refresh can replace it.
OF_ACCOUNTS = (
    *(table.c.account for table in (accounts, lots, positions, tax_rows)),
    *(table.c.holder for table in (tax_years, review_items, met)),
)
OF_STREAMS = unheld.c.stream, met.c.holder
