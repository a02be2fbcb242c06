"""One row of a table, and the methods that read its cells.

`Table.read` passes each `Row` to a reader's parsing function. Reading cells through these methods
gives every kind of file the same rules for dates, numbers and codes, and gives every fault its
file, line and column.
"""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, TypeVar, cast

from ledger.domain.errors import InputError, Problem
from ledger.domain.names import in_capitals
from ledger.readers.parsing.check_digits import checked_name, is_valid_isin, is_valid_sedol
from ledger.readers.parsing.numbers import parse_number

if TYPE_CHECKING:
    from ledger.readers.parsing.table import Table

T = TypeVar("T")

MOST_REMEMBERED = 100_000
MISSING = ("NAN", "NULL", "N/A")


@dataclass(slots=True)
class Row:
    """One row of a `Table`, with a method for each kind of cell.

    The methods take a column's name. They return None for a blank cell unless they say otherwise,
    and raise `InputError`, with the file, line and column, for a cell that cannot be read.
    """

    table: "Table"
    line: int
    cells: dict[str, str]  # by column, without the blank cells
    surplus: list[str]  # cells beyond the header's last column
    width: int  # the number of cells on the line, blank or not

    def parsed(self, column: str, parse: Callable[..., T], *arguments: object) -> T | None:
        """Return `parse(cell, *arguments)`. A `ValueError(message, remedy)` refuses the row."""
        if column not in self.cells:
            return None
        try:
            return parse(self.cells[column], *arguments)
        except ValueError as error:
            raise self.refusal(column, *error.args) from None

    def remembered(self, columns: tuple[str, ...], read: Callable[..., T], *arguments: object) -> T:
        """Return `read(row, *arguments)`, which must depend on no cells but those of `columns`.

        Most cells repeat, so the result is kept for the table's later rows.
        """
        key, results = (read, *arguments, *map(self.cells.get, columns)), self.table.results
        if key not in results:
            if len(results) > MOST_REMEMBERED:
                results.clear()
            results[key] = read(self, *arguments)
        return cast(T, results[key])

    def text(self, column: str) -> str | None:
        return self.cells.get(column)

    def security(self, column: str) -> str | None:
        """Return a security's name, as a user wrote it, in its standard spelling.

        An ISIN with a wrong check digit is refused, since the user can correct it.
        """
        return self.parsed(column, checked_name)

    def identifier(self, column: str, *, is_sedol: bool = False) -> str | None:
        """Return an ISIN or a SEDOL from a vendor's or a broker's file.

        A wrong check digit gives only a warning, because vendors and brokers do issue such codes.
        """
        code = self.upper(column)
        if code and is_sedol and code.isdigit():
            code = code.zfill(7)  # a spreadsheet drops the leading zeros
        if code and not (is_valid_sedol if is_sedol else is_valid_isin)(code):
            self.table.bad_check_digits.setdefault(code, f"line {self.line}, column {column}")
        return code

    def upper(self, column: str) -> str | None:
        """Return the cell's text in upper case."""
        text = self.cells.get(column)
        return text and in_capitals(text)

    def number(self, column: str) -> Decimal | None:
        """Return the cell as a number, read with its column's decimal mark."""
        table = self.table
        is_native = table.file.native_cells and table.is_native(self.cells.get(column, ""), column)
        return self.parsed(column, parse_number, "." if is_native else table.marks.get(column))

    def number_or_missing(self, column: str) -> Decimal | None:
        """Return a number, or None where a vendor or a data frame wrote NaN, NULL or N/A."""
        if column not in self.cells or self.upper(column) in MISSING:
            return None
        return self.number(column)

    def other_columns(self) -> dict[str, str] | None:
        """Return the filled cells that the layout has no column for, or None if there are none."""
        if not (self.table.unknown or self.surplus):
            return None
        cells = {
            column: self.cells[column] for column in self.table.unknown if column in self.cells
        }
        first = len(self.table.columns) + 1
        cells |= {f"column {n}": cell for n, cell in enumerate(self.surplus, first) if cell}
        return cells or None

    def reference(self, column: str) -> str | None:
        """Return a code in upper case, without the ".0" that a data frame adds to a numeric one."""
        code = self.upper(column)
        return code[:-2] if code and code.endswith(".0") and code[:-2].isdigit() else code

    def count(self, column: str) -> int | None:
        """Return the cell as a whole number that is not negative."""
        return self.parsed(column, _parse_count)

    def date(self, column: str) -> dt.date | None:
        return self.parsed(column, self.table.parse_date, column)

    def required_date(self, column: str) -> dt.date:
        """Return the cell as a date, or refuse the row if the cell is blank."""
        return self.required(column, self.date(column))

    def required(self, column: str, value: T | None) -> T:
        """Return what was read from a column, or refuse the row if the cell was blank."""
        if value is None:
            raise self.refusal(column, "is blank", "Fill it in")
        return value

    def one_of(self, column: str, codes: Collection[str]) -> str | None:
        """Return the cell in upper case, or refuse the row if it is filled with any other code."""
        code = self.upper(column)
        if code is not None and code not in codes:
            raise self.refusal(column, "is not a known code", f"Use one of {', '.join(codes)}")
        return code

    def require(self, *columns: str) -> None:
        """Refuse the row if any of these columns is blank."""
        for column in columns:
            if column not in self.cells:
                raise self.refusal(column, "is blank", "Fill it in")

    def refuse_surplus(self) -> None:
        """Refuse a row that has filled cells beyond the header, as an unquoted comma causes."""
        if any(self.surplus):
            raise self.table.file.refusal(
                f"has {self.width} cells, and the header has {len(self.table.columns)}",
                f'Put "quotation marks" round a cell that holds {self.table.header.delimiter!r}',
                self.line,
            )

    def refusal(self, column: str, message: str, remedy: str) -> InputError:
        """Return the error to raise for a fault in one of the row's cells."""
        value = self.cells.get(column)
        return InputError(
            [Problem(self.table.file.path, message, remedy, self.line, column, value)]
        )


def _parse_count(text: str) -> int:
    digits = text.removesuffix(".0")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
        raise ValueError("is not a whole number", "Write digits alone, such as 2")
    return int(digits)
