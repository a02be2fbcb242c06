"""The table reader that every tabular format shares.

A reader describes its columns in a `Layout`, builds a `Table`, and passes `Table.read` a function
that turns one `Row` into a fact. The table deals with what all files have in common: total lines,
repeated headers, and the way in which dates and numbers are written.

A single cell can be ambiguous: 1,234 may be a thousand or just over one, and 01/02/2024 may be in
January or February. So the table is read twice. The first pass looks for values that can be read in
only one way, such as 12,5 or 25/02/2024, and these decide how the rest of their column is read. The
second pass parses the rows.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress, islice
from typing import TypeVar

from ledger.domain.currencies import SIGN
from ledger.domain.errors import InputError, Problem
from ledger.readers.parsing.dates import date_order, is_half_converted, parse_date
from ledger.readers.parsing.delimited import Header, Layout, lines_of_cells
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Mark, Order
from ledger.readers.parsing.numbers import decimal_mark
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.truncation_checks import refuse_if_cut_short, refuse_rows_above

T = TypeVar("T")

_MOST_PROBLEMS = 25
_ROWS_AT_ONCE = 2000
TRAILER = "EDI_ENDOFFILE"  # the last line of EDI's files
_TOTAL = re.compile(
    r"\W*((grand|sub|transactions|account)\W?)?(totals?\b.{0,40}|sum\W*)", re.IGNORECASE
)
_SIGN = re.compile(SIGN)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


class Table:
    """A file's rows, read under a `Layout`. Building it checks the header; `read` parses the rows.

    - `columns` names each position in the header: the layout's column if the heading matches one,
      and otherwise the heading itself.
    - `unknown` lists those of `columns` that the layout does not have.
    - `marks` and `orders` give each column's decimal mark and date order once `read` has begun.
      None means that the file does not settle it.
    - `bad_check_digits` maps each ISIN or SEDOL that fails its check digit to where it first
      appears.
    - `results` holds what `Row.remembered` has kept.

    Subclasses override `_rows` to read JSON lines, XML elements or a broker's mapped columns.
    """

    def __init__(self, file: InputFile, layout: Layout, header: Header) -> None:
        self.file = file
        self.layout = layout
        self.header = header
        self.columns = [
            layout.column_for(heading) or heading or f"column {place}"
            for place, heading in enumerate(header.headings, 1)
        ]
        self.unknown = [column for column in self.columns if column not in layout.columns]
        self.marks: dict[str, Mark | None] = {}
        self.orders: dict[str, Order | None] = {}
        self.bad_check_digits: dict[str, str] = {}
        self.results: dict[tuple[object, ...], object] = {}
        self._mixed_order_columns: set[str] = set()  # with both day-first and month-first dates
        self._check_header()
        # Matching a heading ignores the sign in "Price (£)", so it is added to each cell instead.
        self._heading_signs = {
            column: sign[0]
            for column, heading in zip(self.columns, header.headings, strict=True)
            if column in layout.numbers and (sign := re.search("[$£€¥]", heading))
        }

    def read(self, parse: Callable[[Row], T]) -> Iterator[tuple[int, T]]:
        """Yield each row's line number and the result of `parse` for that row.

        A faulty row does not stop the reading. The faults, up to about 25, are raised together as
        one `InputError` at the end, so that the user can mend them in one go. The caller must
        therefore be ready to discard the results until the iterator is exhausted.
        """
        refuse_rows_above(self.file, self.layout, self.header)
        self._infer_conventions()
        problems: list[Problem] = []
        last: Row | None = None
        narrowest: int | None = None  # the fewest cells in any row before the last
        for row in self._rows():
            try:
                if not self._is_total(row):
                    if last and (narrowest is None or last.width < narrowest):
                        narrowest = last.width
                    last = row
                    yield row.line, parse(row)
            except InputError as refusal:
                problems += [new for new in refusal.problems if new not in problems]
            if len(problems) >= _MOST_PROBLEMS:
                remedy = "Mend these and load it again"
                problems.append(Problem(self.file.path, "was not read further", remedy, row.line))
                break
        if problems:
            raise InputError(problems)
        # The file may be cut short if its last row is the only one with too few cells.
        if last and narrowest and 1 < last.width < len(self.columns) <= narrowest:
            refuse_if_cut_short(self.file, last.line)
        if self.bad_check_digits:
            code, place = next(iter(self.bad_check_digits.items()))
            more = len(self.bad_check_digits) - 1
            others = f", as do {more} more" if more else ""
            self.file.warnings.append(f"{code} ({place}) fails its check digit{others}")

    def has_blanks(self, column: str) -> bool:
        """Return whether any row leaves the column blank, or the table has no such column."""
        return any(column not in row.cells for row in self._rows())

    def refuse_mistyped_headings(self) -> None:
        """Refuse an unknown heading that resembles a missing column, and warn of the others.

        Readers of tables that are entered by hand call this, because a heading such as "Fess" would
        otherwise drop the fees unnoticed.
        """
        for heading in self.unknown:
            meant = self.layout.closest_column(heading)
            if meant and meant not in self.columns:
                raise self._bad_heading(
                    heading,
                    f"is not a column, but is close to {meant!r}",
                    f"Rename it {meant!r}, or to something unlike it if it is to be ignored",
                )
        named = [heading for heading in self.unknown if heading in self.header.headings]
        if named:
            listed = ", ".join(named)
            self.file.warnings.append(f"these columns are not known, and were ignored: {listed}")

    def _check_header(self) -> None:
        """Refuse a repeated column, a column of percentages, or a missing required column."""
        for place, column in enumerate(self.columns):
            if column in self.layout.columns and column in self.columns[:place]:
                heading = self.header.headings[place]
                raise self._bad_heading(heading, f"is a second {column!r} column", "Remove one")
            if column in self.layout.numbers and "%" in self.header.headings[place]:
                remedy = "Give the figures themselves, under a heading without %"
                raise self._bad_heading(self.header.headings[place], "is a percentage", remedy)
        missing = [column for column in self.layout.required if column not in self.columns]
        if missing and not self.header.headings:
            remedy = f"A {self.layout.name} needs {', '.join(self.layout.required)}"
            raise self.file.refusal("has no header that lotbook knows", remedy, 1)
        if missing:
            raise self.file.refusal(
                f"the header of this {self.layout.name} has no column {', '.join(missing)}",
                f"It needs {', '.join(self.layout.required)}; "
                f"it has {', '.join(self.header.headings)}",
                self.header.line,
            )

    def _bad_heading(self, heading: str, message: str, remedy: str) -> InputError:
        place = str(self.header.headings.index(heading) + 1)
        return InputError(
            [Problem(self.file.path, message, remedy, self.header.line, place, heading)]
        )

    def _rows(self) -> Iterator[Row]:
        """Yield the rows below the header, without comments, repeated headers or EDI's trailer."""
        columns, headings = self.columns, list(self.header.headings)
        for line, cells in lines_of_cells(self.file, self.header.delimiter, self.header.line):
            first = cells[0]
            is_comment = first[:1] == "#" and not any(cells[1:])
            if is_comment or cells == headings or first.upper() == TRAILER:
                continue
            filled = dict(compress(zip(columns, cells, strict=False), cells))
            for column, sign in self._heading_signs.items():
                if re.search(r"\d", text := filled.get(column, "")) and not _SIGN.search(text):
                    filled[column] = sign + text
            yield Row(self, line, filled, cells[len(headings) :], len(cells))

    def is_native(self, text: str, column: str) -> bool:
        """Return whether a workbook stored this cell as a number or a date, and not as text."""
        native_cells = self.file.native_cells
        return (
            text in native_cells
            or text.removeprefix(self._heading_signs.get(column, "")) in native_cells
        )

    def _is_total(self, row: Row) -> bool:
        """Return whether the row is a total, and add a warning if it is."""
        first = next(iter(row.cells.values()), "")
        # An account may be called Total, but then its row has a date.
        date_cell = row.cells.get(self.layout.dates[0], first)
        if date_cell != first or not _TOTAL.fullmatch(first):
            return False
        self.file.warnings.append(f"line {row.line} is a total, and was passed over")
        return True

    def _infer_conventions(self) -> None:
        """Set each column's decimal mark and date order, from all of the column's values."""
        marks: dict[str, set[Mark | None]] = defaultdict(set)
        dates: dict[str, set[str]] = defaultdict(set)
        rows = self._rows()
        while batch := [row.cells for row in islice(rows, _ROWS_AT_ONCE)]:
            for column in set().union(*batch):
                if column not in self.layout.numbers and column not in self.layout.dates:
                    continue
                values = {cells[column] for cells in batch if column in cells}
                if column in self.layout.numbers:
                    if self.file.native_cells:
                        values = {text for text in values if not self.is_native(text, column)}
                    marks[column].update(map(decimal_mark, values))
                else:
                    dates[column].update(values)
        orders = {column: set(map(date_order, texts)) for column, texts in dates.items()}
        self._refuse_half_converted(dates)
        is_ambiguous = self._may_group_by_points(dates) or self._has_commas_in_numbers(marks)
        assumed: Mark | None = None if is_ambiguous else "."
        from_user = self.file.locale.decimal_mark
        if self.layout.default_locale:
            # --decimal-mark is meant for the user's own files, which may share a folder with a
            # vendor's. So here it is only the last resort.
            fallback = self.layout.default_locale.decimal_mark or assumed or from_user
        else:
            fallback = from_user or assumed
        self.marks = _convention_by_column(marks, fallback)
        self.orders = _convention_by_column(orders, None)
        self._mixed_order_columns = {
            column for column, seen in orders.items() if len(seen - {None}) > 1
        }

    def _may_group_by_points(self, dates: dict[str, set[str]]) -> bool:
        """Return whether the file may come from a locale in which 1.234 means 1234.

        Semicolons between cells suggest so, as do dates like 31.12.24 in a file that is not
        comma-separated. So does a workbook: a spreadsheet that took the point for a decimal mark
        would have stored a number, and not left text.
        """
        if self.header.delimiter == ";" or self.file.native_cells:
            return True
        texts = (text for column in dates.values() for text in column)
        return self.header.delimiter != "," and any(map(_DOTTED_DATE.match, texts))

    def _refuse_half_converted(self, dates: dict[str, set[str]]) -> None:
        """Refuse a workbook whose spreadsheet may have swapped days and months on import."""
        for column, texts in dates.items():
            if is_half_converted(texts & self.file.native_cells, texts - self.file.native_cells):
                raise self.file.refusal(
                    f"the column {column} has dates up to the 12th and text for the later days, "
                    "so the spreadsheet may have swapped day and month",
                    "Load the file that the workbook was made from, "
                    "or check the dates and store them all as dates",
                    self.header.line,
                )

    def parse_date(self, text: str, column: str) -> dt.date:
        """Parse a date in its column's order, or else the layout's, or else the user's."""
        if column in self._mixed_order_columns:
            if date_order(text):
                raise ValueError(
                    "is in a column with dates both day first and month first",
                    "Write them all in one order",
                )
            return parse_date(text, None)
        layout_order = self.layout.default_locale and self.layout.default_locale.date_order
        return parse_date(
            text, self.orders.get(column), layout_order or self.file.locale.date_order
        )

    def _has_commas_in_numbers(self, marks: dict[str, set[Mark | None]]) -> bool:
        """Return whether some number has a comma, while no number proves the decimal mark."""
        if any(seen - {None} for seen in marks.values()):
            return False  # the values themselves decide, so there is no need to look
        return any("," in row.cells.get(column, "") for row in self._rows() for column in marks)


def _convention_by_column(
    evidence: dict[str, set[T | None]], fallback: T | None
) -> dict[str, T | None]:
    """Choose a decimal mark or a date order for each column.

    `evidence` holds the conventions that each column's values prove. A column with no evidence
    follows the rest of the file, and a file with none uses `fallback`. Conflicting evidence gives
    None, so that ambiguous values are refused.
    """

    def decide(seen: set[T | None], default: T | None) -> T | None:
        proven = seen - {None}
        if not proven:
            return default
        return proven.pop() if len(proven) == 1 else None

    in_file = decide(set().union(*evidence.values()), fallback)
    return {column: decide(seen, in_file) for column, seen in evidence.items()}
