"""Laying out a report's columns on the sheets of a workbook.

Figures and dates are written as real numbers and dates, so that they can be summed and sorted. A
value that a spreadsheet would show wrongly, such as a figure that needs more than 15 digits even
when rounded for display, is written as text instead. `workbook` decides which sheets there are.
"""

import datetime as dt
from decimal import Decimal
from typing import Any

from xlsxwriter import Workbook

from lotbook.writers.columns import Cells, Columns, is_numeric
from lotbook.writers.display import (
    MONEY_PLACES,
    UNKNOWN,
    format_column,
    places_by_row,
    places_for,
    places_of,
    word_for_null,
)
from lotbook.writers.exact import exact
from lotbook.writers.text import printable_lines

ROWS_IN_A_SHEET = 1_048_575  # Excel's limit, less the header

_DIGITS_IN_A_CELL = 15  # a spreadsheet's number keeps no more significant digits
_LETTERS_IN_A_CELL = 16_383  # the limit is 32,767 units of UTF-16, and a letter may take two
_FIRST_DAY = dt.date(1900, 3, 1)  # spreadsheets disagree about the days before
_ROWS_MEASURED = 2000  # when choosing a column's width
_WIDEST = 70  # characters; longer text is wrapped


class Sheets:
    """Adds sheets to one workbook, sharing the cell formats between them."""

    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._styles: dict[tuple[object, ...], object] = {}

    def add(self, title: str, columns: Columns, most_places: int = MONEY_PLACES) -> list[str]:
        """Write the columns to a new sheet, and return the names of the sheets that were used.

        Rows that one sheet cannot hold continue on "Title 2", and so on.
        """
        places = [places_of(name, cells, most_places) for name, cells in columns.items()]
        count = max(map(len, columns.values()))
        titles = []
        for number, start in enumerate(range(0, count or 1, ROWS_IN_A_SHEET), 1):
            titles.append(f"{title} {number}" if start else title)
            part = {name: cells[start : start + ROWS_IN_A_SHEET] for name, cells in columns.items()}
            sheet = self._new_sheet(titles[-1], part, most_places)
            self._fill(sheet, part, places)
        return titles

    def _new_sheet(self, title: str, columns: Columns, most_places: int) -> Any:
        """Add a sheet with its header row, column widths, filter and print settings."""
        sheet = self._workbook.add_worksheet(title)
        for column, (name, cells) in enumerate(columns.items()):
            side = "right" if is_numeric(cells) else "left"
            style = self._style(bold=True, bottom=1, bg_color="#E8ECF1", align=side)
            sheet.write_string(0, column, printable_lines(name), style)
            sheet.set_column(column, column, _width_of(name, cells, most_places))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, max(map(len, columns.values())), len(columns) - 1)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _fill(self, sheet: Any, columns: Columns, places: list[int]) -> None:
        """Write the rows under the header. `places` has each column's decimal places."""
        blanks = list(map(word_for_null, columns))
        right_aligned = self._style(align="right")
        by_row = list(map(places_by_row(columns).get, columns))
        for row, cells in enumerate(zip(*columns.values(), strict=True), 1):
            spare = len(cells)  # the first free column, for text that overflows its cell
            for column, cell in enumerate(cells):
                row_places = by_row[column]
                shown = row_places[row - 1] if row_places else places[column]
                if cell is None:
                    if blanks[column]:
                        sheet.write_string(row, column, blanks[column], right_aligned)
                elif not self._write_value(sheet, (row, column), cell, shown):
                    first, *rest = _pieces(cell)
                    style = self._style(text_wrap=True) if len(first) > _WIDEST else None
                    sheet.write_string(
                        row, column, first, right_aligned if cell == UNKNOWN else style
                    )
                    sheet.write_row(row, spare, rest)
                    spare += len(rest)

    def _write_value(self, sheet: Any, at: tuple[int, int], cell: object, places: int) -> bool:
        """Write a number, boolean, date or time. Return False if the cell must be text instead."""
        if isinstance(cell, str):
            return False
        if isinstance(cell, Decimal) and cell.adjusted() + places < _DIGITS_IN_A_CELL:
            number_format = f"#,##0.{'0' * places_for(cell, places)}".rstrip(".")
            sheet.write_number(*at, cell, self._style(num_format=number_format))
        elif isinstance(cell, bool):
            sheet.write_boolean(*at, cell)
        elif isinstance(cell, int) and abs(cell) < 10**_DIGITS_IN_A_CELL:
            sheet.write_number(*at, cell)
        elif isinstance(cell, dt.date | dt.time) and (pattern := _pattern_for(cell)):
            is_zoned = isinstance(cell, dt.datetime) and cell.tzinfo
            moment = cell.astimezone(dt.UTC) if isinstance(cell, dt.datetime) and is_zoned else cell
            sheet.write_datetime(*at, moment, self._style(num_format=pattern, align="left"))
        else:
            return False
        return True

    def _style(self, **properties: object) -> object:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self._workbook.add_format(properties)
        return self._styles[key]


def _pattern_for(moment: dt.date | dt.time) -> str | None:
    """Return the number format for a date or time, or None if it is too early for a sheet."""
    if isinstance(moment, dt.time):
        return "hh:mm:ss"
    if moment.toordinal() < _FIRST_DAY.toordinal():
        return None
    if isinstance(moment, dt.datetime):
        return "yyyy-mm-dd hh:mm:ss" + (' "UTC"' if moment.tzinfo else "")
    return "yyyy-mm-dd"


def _pieces(cell: object) -> list[str]:
    """Return the text in pieces that each fit a cell. The extra pieces go after the row's end."""
    text = printable_lines(str(exact(cell) or "")).encode(errors="replace").decode()
    return [text[n : n + _LETTERS_IN_A_CELL] for n in range(0, len(text) or 1, _LETTERS_IN_A_CELL)]


def _width_of(name: str, cells: Cells, most_places: int) -> int:
    """Return a column's width, from its first rows and its extreme figures.

    The extremes are measured because a number that is too wide for its column is shown as ####.
    """
    figures = [cell for cell in cells if isinstance(cell, Decimal)]
    extremes = [min(figures), max(figures), min(figures, key=Decimal.adjusted)] if figures else []
    texts = format_column(name, [*cells[:_ROWS_MEASURED], *extremes], most_places)
    return min(_WIDEST, max(len(name) + 2, 10, *map(len, texts)) + 2)
