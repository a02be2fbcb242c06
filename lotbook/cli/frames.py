"""Writing the data frame that `adjust` returns.

A frame may have millions of rows, so CSV and Parquet are written by polars itself. Tables, JSON and
workbooks go through the same writers as the reports.
"""

import datetime as dt
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import polars as pl

from ledger.domain.errors import LotbookError
from lotbook.cli.output import write, writing_to
from lotbook.cli.table import as_table
from lotbook.writers.columns import Cells, Columns
from lotbook.writers.display import PRICE_PLACES
from lotbook.writers.exact import as_json
from lotbook.writers.text import escape_formula

_NUMBER = r"^[+-]?[0-9]*\.?[0-9]+([eE][+-]?[0-9]+)?$"
_PLAIN_TEXT = r"^([0-9A-Za-z][ -~]*)?$"


def show_frame(
    frame: pl.DataFrame,
    format_name: str,
    output: Path | None,
    source: Path,
    as_workbook: Callable[[Columns], bytes],
) -> None:
    """Write the frame to `output` or to standard output, but never over its `source` file."""
    if output and output.exists() and output.samefile(source):
        raise LotbookError(f"{output} holds the raw prices, and was left as it is. Name another.")
    if format_name == "xlsx":
        write(as_workbook({column.name: _workbook_cells(column) for column in frame}), output)
    elif format_name in ("table", "json"):
        columns = {column.name: list(map(_cell, column.to_list())) for column in frame}
        write(
            as_json(columns) if format_name == "json" else as_table(columns, PRICE_PLACES), output
        )
    elif format_name == "csv" and any(kind.is_nested() for kind in frame.dtypes):
        raise LotbookError("a column of lists cannot be written as CSV. Write Parquet.")
    elif output is None and format_name == "parquet":
        raise LotbookError("Parquet is not text. Give --output.")
    elif output is None:
        sys.stdout.write(_without_formulas(frame).write_csv(float_scientific=False))
    else:
        with writing_to(output), output.open("wb") as file:
            if format_name == "parquet":
                frame.write_parquet(file)
            else:
                _without_formulas(frame).write_csv(file, float_scientific=False)


def _cell(cell: object) -> object:
    """Return a value in a type that the writers take. A float keeps 15 significant digits."""
    if isinstance(cell, float):
        figure = Decimal(f"{cell:.15g}")
        return figure if figure.is_finite() else None
    return cell if cell is None or isinstance(cell, str | int | Decimal) else str(cell)


def _workbook_cells(column: pl.Series) -> Cells:
    """Return a column's cells for a workbook, with numbers as numbers.

    A column that was not adjusted was read as text. It is converted if it has only numbers and some
    have decimals. A column of whole numbers stays as text, since they may be codes.
    """
    cells = column.to_list()
    if column.dtype == pl.String and column.str.contains(_NUMBER).all():
        is_figures = column.str.contains(".", literal=True).any()
        return [Decimal(cell) if cell and is_figures else cell for cell in cells]
    return [cell if isinstance(cell, dt.date | dt.time) else _cell(cell) for cell in cells]


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the frame with its text made safe for CSV, so that no spreadsheet runs it."""
    texts = frame.select(pl.selectors.by_dtype(pl.String, pl.Categorical) | pl.selectors.enum())
    escaped = []
    for column in texts.cast(pl.String):
        # For speed, Python sees only the distinct texts that are neither plain nor numbers.
        unusual = column.unique()
        unusual = unusual.filter(~unusual.str.contains(f"{_PLAIN_TEXT}|{_NUMBER}"))
        if changes := {text: safe for text in unusual if (safe := escape_formula(text)) != text}:
            escaped.append(column.replace(changes))
    return frame.with_columns(escaped).rename(escape_formula)
