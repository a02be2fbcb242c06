"""Searching, sorting and slicing a report's rows, for the web pages and the HTTP API.

`Page.cut_from` does this in Python for any report. For holdings and tax, `read_models` can do the
same in SQL, which is far quicker on a large book, and must give the same rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from ledger.domain.errors import LotbookError
from lotbook.report import Report, Row


@dataclass(frozen=True, slots=True)
class Page:
    """A request for part of a report. The default is every row, in the report's order.

    Attributes:
        offset: The number of rows to skip, after searching and sorting.
        limit: The most rows to return.
        sort: The column to sort by. Equal rows keep the report's order, and nulls always come last.
        descending: Whether to reverse the sort or, with no `sort`, the report's own order.
        search: Text that a row must have in one of its text columns. Case is ignored.
    """

    offset: int = 0
    limit: int | None = None
    sort: str | None = None
    descending: bool = False
    search: str | None = None

    def cut_from(self, report: Report[Row]) -> Report[Row]:
        """Return this page of a report, with the whole report's review items and warnings."""
        self.check_sort(report.columns)
        rows = self._sorted(self._matching(report))
        end = None if self.limit is None else self.offset + self.limit
        items = *report.review, *report.accepted
        page = Report(rows[self.offset : end], report.columns, items, report.warnings, report.stamp)
        page.total = len(rows)
        return page

    def check_sort(self, columns: Sequence[str]) -> None:
        """Refuse to sort by a column that the report does not have."""
        if self.sort is not None and self.sort not in columns:
            raise LotbookError(f"cannot sort by {self.sort!r}. Use one of {', '.join(columns)}.")

    def _matching(self, report: Report[Row]) -> list[Row]:
        if not self.search:
            return report
        text = self.search.casefold()

        def matches(row: Row) -> bool:
            cells = (getattr(row, column) for column in report.columns)
            return any(isinstance(cell, str) and text in cell.casefold() for cell in cells)

        return list(filter(matches, report))

    def _sorted(self, rows: list[Row]) -> list[Row]:
        if self.sort is None:
            return rows[::-1] if self.descending else rows
        key = attrgetter(self.sort)
        with_value = sorted(
            (r for r in rows if key(r) is not None), key=key, reverse=self.descending
        )
        return with_value + [row for row in rows if key(row) is None]
