"""The one table reader: rows with named, typed cells, and faults that say where they are."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from typing import TypeVar

from ledger.domain.currencies import SIGN
from ledger.domain.errors import InputError, Problem
from ledger.domain.names import in_capitals
from ledger.readers.parsing.check_digits import checked_name, is_isin_sound, is_sedol_sound
from ledger.readers.parsing.dates import date_order, is_half_converted, parse_date
from ledger.readers.parsing.delimited import Header, Layout, lines_of_cells
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Mark, Order
from ledger.readers.parsing.numbers import decimal_mark, parse_number
from ledger.readers.parsing.truncation_checks import refuse_if_cut_short, refuse_rows_above

T = TypeVar("T")

_MOST_PROBLEMS = 25
_ROWS_AT_ONCE = 2000
TRAILER = "EDI_ENDOFFILE"
MISSING = ("NAN", "NULL", "N/A")
_TOTAL = re.compile(
    r"\W*((grand|sub|transactions|account)\W?)?(totals?\b.{0,40}|sum\W*)", re.IGNORECASE
)
_SIGN = re.compile(SIGN)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


class Table:
    def __init__(self, file: InputFile, layout: Layout, header: Header) -> None:
        self.file = file
        self.layout = layout
        self.header = header
        # Each cell's column, or its own heading where the layout has none for it.
        self.columns = [
            layout.column_for(heading) or heading or f"column {place}"
            for place, heading in enumerate(header.headings, 1)
        ]
        self.unknown = [column for column in self.columns if column not in layout.columns]
        self.marks: dict[str, Mark | None] = {}
        self.orders: dict[str, Order | None] = {}
        self.unsound: dict[str, str] = {}
        self._mixed: set[str] = set()
        self._check_header()
        # A heading's letters are matched, so only a sign such as that of "Price (£)" is left over.
        self._signs = {
            column: sign[0]
            for column, heading in zip(self.columns, header.headings, strict=True)
            if column in layout.numbers and (sign := re.search("[$£€¥]", heading))
        }

    def read(self, parse: Callable[["Row"], T]) -> Iterator[tuple[int, T]]:
        """Each row, parsed, with its line. All faults are raised together at the end."""
        refuse_rows_above(self.file, self.layout, self.header)
        self._settle_conventions()
        problems: list[Problem] = []
        narrowest, last = None, None
        for row in self._rows():
            try:
                if not self._is_total(row):
                    narrowest, last = last and min(last.width, narrowest or last.width), row
                    yield row.line, parse(row)
            except InputError as refusal:
                problems += [new for new in refusal.problems if new not in problems]
            if len(problems) >= _MOST_PROBLEMS:
                remedy = "Mend these and load it again"
                problems.append(Problem(self.file.path, "was not read further", remedy, row.line))
                break
        if problems:
            raise InputError(problems)
        if last and narrowest and 1 < last.width < len(self.columns) <= narrowest:
            refuse_if_cut_short(self.file, last.line)
        if self.unsound:
            (code, place), more = next(iter(self.unsound.items())), len(self.unsound) - 1
            others = f", as do {more} more" if more else ""
            self.file.warnings.append(f"{code} ({place}) fails its check digit{others}")

    def has_blanks(self, column: str) -> bool:
        return any(column not in row.cells for row in self._rows())

    def refuse_mistyped_headings(self) -> None:
        """In a table that people type, a mistyped heading would silently drop its figures."""
        for heading in self.unknown:
            meant = self.layout.nearly(heading)
            if meant and meant not in self.columns:
                raise self._bad_heading(
                    heading,
                    f"is not a column, but is close to {meant!r}",
                    f"Rename it {meant!r}, or to something unlike it if it is to be ignored",
                )
        named = [heading for heading in self.unknown if heading in self.header.headings]
        if named:
            self.file.warnings.append(f"no use is made of the columns {', '.join(named)}")

    def _check_header(self) -> None:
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

    def _rows(self) -> Iterator["Row"]:
        columns, headings = self.columns, list(self.header.headings)
        for line, cells in lines_of_cells(self.file, self.header.delimiter, self.header.line):
            is_comment = cells[0].startswith("#") and not any(cells[1:])
            if cells != headings and cells[0].upper() != TRAILER and not is_comment:
                filled = {c: cell for c, cell in zip(columns, cells, strict=False) if cell}
                for column, sign in self._signs.items():
                    if re.search(r"\d", text := filled.get(column, "")) and not _SIGN.search(text):
                        filled[column] = sign + text
                yield Row(self, line, filled, cells[len(headings) :], len(cells))

    def is_typed(self, text: str, column: str) -> bool:
        typed = self.file.typed
        return text in typed or text.removeprefix(self._signs.get(column, "")) in typed

    def _is_total(self, row: "Row") -> bool:
        first = next(iter(row.cells.values()), "")
        # An account may be called Total, but then its row has a date.
        dated = row.cells.get(self.layout.dates[0], first)
        if dated != first or not _TOTAL.fullmatch(first):
            return False
        self.file.warnings.append(f"line {row.line} is a total, and was passed over")
        return True

    def _settle_conventions(self) -> None:
        """Decide each column's decimal mark and date order from all of its values."""
        marks: dict[str, set[Mark | None]] = defaultdict(set)
        dates: dict[str, set[str]] = defaultdict(set)
        rows = self._rows()
        while some := [row.cells for row in islice(rows, _ROWS_AT_ONCE)]:
            for column in set().union(*some):
                values = (cells[column] for cells in some if column in cells)
                if column in self.layout.numbers:
                    if self.file.typed:
                        values = (text for text in values if not self.is_typed(text, column))
                    marks[column].update(map(decimal_mark, set(values)))
                elif column in self.layout.dates:
                    dates[column].update(values)
        orders = {column: set(map(date_order, texts)) for column, texts in dates.items()}
        self._refuse_half_converted(dates)
        is_in_doubt = self._may_group_by_points(dates) or self._has_commas_in_numbers(marks)
        usual: Mark | None = None if is_in_doubt else "."
        told, own = self.file.locale.decimal_mark, self.layout.usual
        # What the user says of their own files must not upset a vendor's in the same folder.
        otherwise = (usual or own.decimal_mark or told) if own else (told or usual)
        self.marks = _settled(marks, otherwise)
        self.orders = _settled(orders, None)
        self._mixed = {column for column, seen in orders.items() if len(seen - {None}) > 1}

    def _may_group_by_points(self, dates: dict[str, set[str]]) -> bool:
        """Signs of a locale in which 1.234 is a thousand and more.

        A spreadsheet that took the point for a decimal mark would not have left it as text.
        """
        if self.header.delimiter == ";" or self.file.typed:
            return True
        texts = (text for column in dates.values() for text in column)
        return self.header.delimiter != "," and any(map(_DOTTED_DATE.match, texts))

    def _refuse_half_converted(self, dates: dict[str, set[str]]) -> None:
        for column, texts in dates.items():
            if is_half_converted(texts & self.file.typed, texts - self.file.typed):
                raise self.file.refusal(
                    f"the column {column} has dates up to the 12th and text for the later days, "
                    "so the spreadsheet may have swapped day and month",
                    "Load the file that it was made from, or check them and make them all dates",
                    self.header.line,
                )

    def parse_date(self, text: str, column: str) -> dt.date:
        if column in self._mixed:
            if date_order(text):
                raise ValueError(
                    "is in a column with dates both day first and month first", "Write them alike"
                )
            return parse_date(text, None)
        usual = self.layout.usual and self.layout.usual.date_order
        return parse_date(text, self.orders.get(column), usual or self.file.locale.date_order)

    def _has_commas_in_numbers(self, marks: dict[str, set[Mark | None]]) -> bool:
        if any(seen - {None} for seen in marks.values()):
            return False  # the values themselves decide, so there is no need to look
        return any("," in row.cells.get(column, "") for row in self._rows() for column in marks)


def _settled(proofs: dict[str, set[T | None]], otherwise: T | None) -> dict[str, T | None]:
    """What each column proves; failing that what the file proves. Conflicts settle nothing."""

    def verdict(seen: set[T | None], unproven: T | None) -> T | None:
        proven = seen - {None}
        return unproven if not proven else proven.pop() if len(proven) == 1 else None

    in_file = verdict(set().union(*proofs.values()), otherwise)
    return {column: verdict(seen, in_file) for column, seen in proofs.items()}


@dataclass(slots=True)
class Row:
    """A blank cell reads as None."""

    table: Table
    line: int
    cells: dict[str, str]
    surplus: list[str]  # cells beyond the header's last column
    width: int

    def parsed(self, column: str, parse: Callable[..., T], *how: object) -> T | None:
        """`parse` refuses with `ValueError(message, remedy)`."""
        if column not in self.cells:
            return None
        try:
            return parse(self.cells[column], *how)
        except ValueError as error:
            raise self.refusal(column, *error.args) from None

    def text(self, column: str) -> str | None:
        return self.cells.get(column)

    def security(self, column: str) -> str | None:
        """A name that a person gave, so that a slip in an ISIN can still be mended."""
        return self.parsed(column, checked_name)

    def identifier(self, column: str, *, is_sedol: bool = False) -> str | None:
        """A vendor's or a broker's, which stands as given. They do issue ISINs that fail."""
        code = self.upper(column)
        code = code.zfill(7) if code and is_sedol and code.isdigit() else code
        if code and not (is_sedol_sound if is_sedol else is_isin_sound)(code):
            self.table.unsound.setdefault(code, f"line {self.line}, column {column}")
        return code

    def upper(self, column: str) -> str | None:
        return self.parsed(column, in_capitals)

    def number(self, column: str) -> Decimal | None:
        table = self.table
        is_typed = table.file.typed and table.is_typed(self.cells.get(column, ""), column)
        return self.parsed(column, parse_number, "." if is_typed else table.marks.get(column))

    def figure(self, column: str) -> Decimal | None:
        """A number that a vendor or a data frame may mark as missing."""
        return None if self.upper(column) in MISSING else self.number(column)

    def others(self) -> dict[str, str] | None:
        """The cells that the layout has no column for."""
        cells = {
            column: self.cells[column] for column in self.table.unknown if column in self.cells
        }
        first = len(self.table.columns) + 1
        cells |= {f"column {n}": cell for n, cell in enumerate(self.surplus, first) if cell}
        return cells or None

    def reference(self, column: str) -> str | None:
        """A code that may be all digits, to which a data frame will have added ".0"."""
        code = self.upper(column)
        return code[:-2] if code and code.endswith(".0") and code[:-2].isdigit() else code

    def count(self, column: str) -> int | None:
        return self.parsed(column, _parse_count)

    def date(self, column: str) -> dt.date | None:
        return self.parsed(column, self.table.parse_date, column)

    def day(self, column: str) -> dt.date:
        """A date that must be there."""
        return self.needed(column, self.date(column))

    def needed(self, column: str, value: T | None) -> T:
        """Return what was read from a column, or refuse the row if the cell was blank."""
        if value is None:
            raise self.refusal(column, "is blank", "Fill it in")
        return value

    def one_of(self, column: str, codes: Collection[str]) -> str | None:
        code = self.upper(column)
        if code is not None and code not in codes:
            raise self.refusal(column, "is not a known code", f"Use one of {', '.join(codes)}")
        return code

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.cells:
                raise self.refusal(column, "is blank", "Fill it in")

    def refuse_surplus(self) -> None:
        if any(self.surplus):
            raise self.table.file.refusal(
                f"has {self.width} cells, and the header has {len(self.table.columns)}",
                f'Put "quotation marks" round a cell that holds {self.table.header.delimiter!r}',
                self.line,
            )

    def refusal(self, column: str, message: str, remedy: str) -> InputError:
        value = self.cells.get(column)
        return InputError(
            [Problem(self.table.file.path, message, remedy, self.line, column, value)]
        )


def _parse_count(text: str) -> int:
    digits = text.removesuffix(".0")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
        raise ValueError("is not a whole number", "Write digits alone, such as 2")
    return int(digits)
