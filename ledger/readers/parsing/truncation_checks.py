"""Checks for rows that could be lost at the top or the bottom of a table.

Neither loss leaves a faulty cell behind, so nothing else would notice it. `Table.read` runs both
checks.
"""

import re

from ledger.readers.parsing.delimited import Header, Layout, opening_rows
from ledger.readers.parsing.files import InputFile

_FEWEST_COLUMNS = 3
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|\d{8}$")
_FIGURE = re.compile(r"[^a-zA-Z]*\d[^a-zA-Z]*")


def refuse_rows_above(file: InputFile, layout: Layout, header: Header) -> None:
    """Refuse a file that has rows of data above its header.

    Lines above the header are skipped as titles. If two tables were pasted into one file and the
    second has the fuller header, the first table would be skipped with them.
    """
    if header.line < 2:
        return
    columns = list(map(layout.column_for, header.headings))
    has_earlier_header = False
    for row in opening_rows(file):
        if row.line >= header.line:
            break
        if row.delimiter != header.delimiter:
            continue
        cells = {c: cell for c, cell in zip(columns, row.headings, strict=False) if c and cell}
        is_in_earlier_table = has_earlier_header and any(map(_DATE.match, row.headings))
        if _looks_like_data(cells, layout) or is_in_earlier_table:
            raise file.refusal(
                f"looks like a row, but is above the header on line {header.line}",
                "Give each table a file of its own, with its header first",
                row.line,
            )
        known = set(map(layout.column_for, row.headings)) - {None}
        has_earlier_header |= len(known) >= _FEWEST_COLUMNS and layout.matches(row)


def refuse_if_cut_short(file: InputFile, line: int) -> None:
    """Refuse the file if its last row, on `line`, has no line ending.

    The caller has found that this row alone has too few cells. Together, the two facts suggest an
    interrupted download.
    """
    if line == file.text.count("\n") + 1:
        raise file.refusal(
            "has fewer cells than every other row and no line end, so the file may be cut short",
            "Download it again, or end the line if the row is whole",
            line,
        )


def _looks_like_data(cells: dict[str, str], layout: Layout) -> bool:
    """Return whether the cells fill the required columns, and include a date and a number."""
    return (
        len(cells) >= _FEWEST_COLUMNS
        and all(column in cells for column in layout.required)
        and any(_DATE.match(cells.get(column, "")) for column in layout.dates)
        and any(_FIGURE.fullmatch(cells.get(column, "")) for column in layout.numbers)
    )
