"""A report: its rows, and what a reader should know about them."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from ledger.domain.events import Value
from projections.values.rows import ReviewItem

Row = TypeVar("Row", bound=Value)


@dataclass(frozen=True, slots=True)
class Stamp:
    """The point on the two clocks at which a report was made."""

    as_of: dt.date | None  # None for a report that has no one date
    load: int  # the last that was known; 0 if none was
    recorded: dt.datetime | None  # when that load was
    head: str  # the hash chain's, at the end of that load

    @property
    def known_at(self) -> str:
        return f"load:{self.load}"

    def undated(self) -> Self:
        return replace(self, as_of=None)


class Report(list[Row]):
    """A list of rows. `review` holds the open items that touch its figures.

    `warnings` are about the question itself, such as an account that the book does not have.
    `stamp` is None only where no book was read, or the whole of one is being checked.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        columns: Iterable[str],
        review: Iterable[ReviewItem] = (),
        warnings: Iterable[str] = (),
        stamp: Stamp | None = None,
    ) -> None:
        super().__init__(rows)
        self.columns = tuple(columns)
        self.review = tuple(review)
        self.warnings = tuple(warnings)
        self.stamp = stamp
        self.total = len(self)  # for a page, the rows before paging
