"""Converting rows into the plain values that both databases accept.

A bulk insert bypasses SQLAlchemy's types, so figures and dates are converted to text here. Text is
also far quicker than `Decimal` to send from one process to another.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from itertools import repeat
from operator import is_not
from typing import Any

from sqlalchemy import Boolean, Column, Date, Table

from ledger.domain.decimals import CONTEXT
from ledger.store.schema import Exact

# Rows of one table, as each column's cells by its name. A column that is null in every row is left
# out, because the drivers are slow to bind None.
Cells = dict[str, Sequence[Any]]

_as_text = CONTEXT.to_sci_string


def cells_of(table: Table, rows: Sequence[Sequence[object]]) -> Cells:
    """Convert rows that each have a value for every column, in the table's order."""
    if not rows:
        return {}
    return {
        column.name: _converted(column, values)
        for column, values in zip(table.columns, zip(*rows, strict=True), strict=True)
        if any(map(is_not, values, repeat(None)))
    }


def rows_of(table: Table, cells: Cells) -> list[tuple[object, ...]]:
    """Return the cells as rows, with a value for every column of the table."""
    if not cells:
        return []
    return list(zip(*(cells.get(each.name, repeat(None)) for each in table.columns), strict=False))


def _converted(column: Column[Any], values: Sequence[Any]) -> Sequence[object]:
    if isinstance(column.type, Exact):
        return _figures(values)
    if isinstance(column.type, Boolean):
        return list(map({None: None, False: 0, True: 1}.get, values))
    return list(map(_iso, values)) if isinstance(column.type, Date) else values


def _figures(values: Sequence[Decimal | None]) -> list[str | None]:
    """Return each figure with no exponent. Formatting is slow, and is seldom needed."""
    return [
        None if value is None else text if "E" not in (text := _as_text(value)) else f"{value:f}"
        for value in values
    ]


@cache
def _iso(date: dt.date | None) -> str | None:
    return date.isoformat() if date else None
