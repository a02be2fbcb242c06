"""Refusing a workbook whose sheets would take far more room than their content.

The library that reads workbooks makes room for every cell from A1 to the last row and column that
have a value. One stray cell at AT1048576 turns a file of 5 kB into 48 million cells, so the sheets
of an xlsx workbook are measured from their XML before the library sees them.
"""

import re
from typing import NamedTuple

from ledger.readers.parsing import limits
from ledger.readers.parsing.cell_signs import column_number

# A row or a cell. Either may leave out its address, and then follows the previous one.
_TAG = re.compile(
    rb"""<(?:\w+:)?(row|c)(?=[\s/>])(?:[^>]*?\sr\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,12}))?([^>]*)>"""
    rb"(\s*</)?"  # An element that ends at once has a format, but no value.
)
_REMEDY = "Delete its stray cells, or the empty rows and columns before them"


class SheetSize(NamedTuple):
    """The last row and column of a sheet that have a value, and the number of cells that do."""

    name: str
    rows: int
    columns: int
    filled: int


def size_of(name: str, xml: bytes) -> SheetSize:
    """Measure an xlsx sheet from its XML."""
    row = column = rows = columns = filled = 0
    for tag, letters, number, rest, end in map(re.Match.groups, _TAG.finditer(xml)):
        if tag == b"row":
            row, column = int(number or row + 1), 0
            continue
        column = column_number(letters.upper()) if letters else column + 1
        if not (end or rest.endswith(b"/")):
            rows, columns, filled = max(rows, int(number or row)), max(columns, column), filled + 1
    return SheetSize(name, rows, columns, filled)


def check_sizes(sheets: list[SheetSize]) -> None:
    """Raise `ValueError(message, remedy)` if the sheets are enormous, or large and nearly empty."""
    if not sheets:
        return
    largest = max(sheets, key=lambda sheet: sheet.rows * sheet.columns)
    if largest.rows * largest.columns > limits.SHEET_CELLS:
        message = f"has a sheet of more than {limits.SHEET_CELLS:,} cells"
        raise ValueError(message, "Delete its stray cells, or save it as CSV")
    area = sum(sheet.rows * sheet.columns for sheet in sheets)
    filled = sum(sheet.filled for sheet in sheets)
    if area > max(limits.SPARSE_CELLS, filled * limits.CELLS_FOR_EACH_VALUE):
        raise ValueError(
            f"has a sheet, {largest.name}, that is nearly empty but has values as far as row "
            f"{largest.rows} and column {_letters(largest.columns)}",
            _REMEDY,
        )


def _letters(column: int) -> str:
    """Return the name of a spreadsheet's column: A for 1, and AA for 27."""
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)
