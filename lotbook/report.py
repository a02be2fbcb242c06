"""What a query returns: a list of rows, with the review items and warnings that go with them."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from ledger.domain.events import Value
from lotbook.version import full_version
from projections.values.rows import ReviewItem

Row = TypeVar("Row", bound=Value)


@dataclass(frozen=True, slots=True)
class Stamp:
    """A report's date and point in the log. With its options, these reproduce the report.

    Attributes:
        as_of: The business date, or None for a report that has no single date.
        load: The number of the last load that was known, or 0 if none was.
        recorded: The time at which that load was recorded.
        head: The log's head hash at the end of that load, which `Book.verify` can check.
        version: The full version of the lotbook that calculated the figures, like `0.2.0+1a2b3c4d`.
    """

    as_of: dt.date | None
    load: int
    recorded: dt.datetime | None
    head: str
    version: str = field(default_factory=full_version)

    @property
    def known_at(self) -> str:
        """The load as "load:N", which any report accepts as its `known_at`."""
        return f"load:{self.load}"

    def undated(self) -> Self:
        """Return this stamp without its business date."""
        return replace(self, as_of=None)


class Report(list[Row]):
    """A list of rows, with what a reader needs to know before relying on them.

    Attributes:
        columns: The names of the rows' fields that apply to this report, in order.
        review: The open review items that touch the figures.
        accepted: The review items that touch the figures, but that somebody has accepted.
        warnings: Warnings about the request itself, such as an account that the book does not have.
        stamp: The report's business date and known-at point. It is None only if no book was read,
            or if the whole book was being verified.
        total: The number of rows. For one page of a report, it counts the rows on all the pages.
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
        items = tuple(review)
        self.review = tuple(item for item in items if not item.accepted_by)
        self.accepted = tuple(item for item in items if item.accepted_by)
        self.warnings = tuple(warnings)
        self.stamp = stamp
        self.total = len(self)
