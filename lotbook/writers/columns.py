"""A report's cells arranged by column, which is the form that the writers take.

Converting a whole column at once is faster than converting row by row, and lets a column's format
depend on all of its cells.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any, TypeVar

T = TypeVar("T")

Cells = Sequence[Any]
Columns = Mapping[str, Cells]


def columns_of(rows: Sequence[object], names: Iterable[str]) -> dict[str, Cells]:
    """Return the named attributes of the rows, as one list for each name."""
    return {name: list(map(attrgetter(name), rows)) for name in names}


def converted(cells: Cells, convert: Callable[[Any], T]) -> list[T]:
    """Return `convert` applied to each cell.

    Names and dates repeat, so each distinct value is converted only once. A column of Decimals is
    converted directly, because looking one up is slower than converting it.
    """
    if Decimal in set(map(type, cells)):
        return list(map(convert, cells))
    known = {cell: convert(cell) for cell in set(cells)}
    return list(map(known.__getitem__, cells))


def is_numeric(cells: Cells) -> bool:
    """Return whether the column has any number in it, and so should be aligned to the right."""
    return not {Decimal, int}.isdisjoint(map(type, cells))
