"""Writing a report as CSV or JSON, with every digit of its figures.

These formats are for programs. Figures have no exponent or thousands separator, and JSON gives them
as strings, so that a reader does not round them to floats.
"""

import csv
import datetime as dt
import io
import json
from decimal import Decimal

from ledger.domain.decimals import plain
from lotbook.writers.columns import Columns, converted
from lotbook.writers.text import escape_formula


def as_json(columns: Columns) -> str:
    """Return a JSON array with one object for each row, each on its own line."""
    # For speed, each row is formatted from one template instead of by `json.dumps`.
    template = ", ".join(f"{json.dumps(name).replace('%', '%%')}: %s" for name in columns)
    rows = zip(*(converted(cells, _in_json) for cells in columns.values()), strict=True)
    objects = list(map(f"{{{template}}}".__mod__, rows))
    return "[\n  " + ",\n  ".join(objects) + "\n]\n" if objects else "[]\n"


def as_csv(columns: Columns) -> str:
    """Return CSV text with a header row. A null is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(escape_formula, columns))
    writer.writerows(zip(*(converted(cells, _in_csv) for cells in columns.values()), strict=True))
    return text.getvalue()


def exact(cell: object) -> object:
    """Return a figure, a date, a time or a tuple as text, and any other cell unchanged."""
    if isinstance(cell, Decimal):
        return plain(cell)
    if isinstance(cell, tuple):
        return ", ".join(map(str, cell)) or None
    return cell.isoformat() if isinstance(cell, dt.date | dt.time) else cell


def _in_json(cell: object) -> str:
    if isinstance(cell, Decimal):
        return f'"{plain(cell)}"'
    return "null" if cell is None else json.dumps(exact(cell))


def _in_csv(cell: object) -> object:
    if isinstance(cell, Decimal):
        return plain(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    text = exact(cell)
    return escape_formula(text) if isinstance(text, str) else text
