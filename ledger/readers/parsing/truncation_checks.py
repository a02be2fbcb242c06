"""A table's first and last lines, where rows could be lost without a fault in any cell."""

import re

from ledger.readers.parsing.delimited import Header, Layout, opening_rows
from ledger.readers.parsing.files import InputFile

_FEWEST_COLUMNS = 3
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|\d{8}$")
_FIGURE = re.compile(r"[^a-zA-Z]*\d[^a-zA-Z]*")


def refuse_rows_above(file: InputFile, layout: Layout, header: Header) -> None:
    """What stands above the header is passed over as a title, so it must not be another table."""
    if header.line < 2:
        return
    columns, is_headed = list(map(layout.column_for, header.headings)), False
    for row in opening_rows(file):
        if row.line >= header.line:
            break
        if row.delimiter != header.delimiter:
            continue
        cells = {c: cell for c, cell in zip(columns, row.headings, strict=False) if c and cell}
        if _is_a_row(cells, layout) or (is_headed and any(map(_DATE.match, row.headings))):
            raise file.refusal(
                f"looks like a row, but is above the header on line {header.line}",
                "Give each table a file of its own, with its header first",
                row.line,
            )
        known = set(map(layout.column_for, row.headings)) - {None}
        is_headed |= len(known) >= _FEWEST_COLUMNS and layout.fits(row)


def refuse_if_cut_short(file: InputFile, line: int) -> None:
    """For a last row that alone is short. A whole file would have ended its line."""
    if line == file.text.count("\n") + 1:
        raise file.refusal(
            "has fewer cells than every other row and no line end, so the file may be cut short",
            "Download it again, or end the line if the row is whole",
            line,
        )


def _is_a_row(cells: dict[str, str], layout: Layout) -> bool:
    return (
        len(cells) >= _FEWEST_COLUMNS
        and all(column in cells for column in layout.required)
        and any(_DATE.match(cells.get(column, "")) for column in layout.dates)
        and any(_FIGURE.fullmatch(cells.get(column, "")) for column in layout.numbers)
    )
