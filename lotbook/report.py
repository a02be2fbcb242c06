"""A report: its rows, and what a reader should know about them."""

from collections.abc import Iterable
from typing import TypeVar

from ledger.domain.events import Value
from projections.rows import ReviewItem

Row = TypeVar("Row", bound=Value)


class Report(list[Row]):
    """A list of rows. `review` holds the open items that touch its figures.

    `warnings` are about the question itself, such as an account that the book does not have.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        columns: Iterable[str],
        review: Iterable[ReviewItem] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        super().__init__(rows)
        self.columns = tuple(columns)
        self.review = tuple(review)
        self.warnings = tuple(warnings)
