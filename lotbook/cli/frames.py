"""Writing a data frame, which may have millions of rows."""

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
from lotbook.writers.text import inert

_NUMBER = r"^[+-]?[0-9]*\.?[0-9]+([eE][+-]?[0-9]+)?$"
_PLAIN_TEXT = r"^([0-9A-Za-z][ -~]*)?$"


def show_frame(
    frame: pl.DataFrame,
    form: str,
    output: Path | None,
    source: Path,
    as_workbook: Callable[[Columns], bytes],
) -> None:
    if output and output.exists() and output.samefile(source):
        raise LotbookError(f"{output} holds the raw prices, and was left as it is. Name another.")
    if form == "xlsx":
        write(as_workbook({column.name: _typed(column) for column in frame}), output)
    elif form in ("table", "json"):
        columns = {column.name: list(map(_cell, column.to_list())) for column in frame}
        write(as_json(columns) if form == "json" else as_table(columns, PRICE_PLACES), output)
    elif form == "csv" and any(kind.is_nested() for kind in frame.dtypes):
        raise LotbookError("a column of lists cannot be written as CSV. Write Parquet.")
    elif output is None and form == "parquet":
        raise LotbookError("Parquet is not text. Give --output.")
    elif output is None:
        sys.stdout.write(_inert(frame).write_csv(float_scientific=False))
    else:
        with writing_to(output), output.open("wb") as file:
            if form == "parquet":
                frame.write_parquet(file)
            else:
                _inert(frame).write_csv(file, float_scientific=False)


def _cell(cell: object) -> object:
    if isinstance(cell, float):
        figure = Decimal(f"{cell:.15g}")
        return figure if figure.is_finite() else None
    return cell if cell is None or isinstance(cell, str | int | Decimal) else str(cell)


def _typed(column: pl.Series) -> Cells:
    """What was not adjusted was read as text. Whole numbers stay so, as they may be codes."""
    cells = column.to_list()
    if column.dtype == pl.String and column.str.contains(_NUMBER).all():
        is_figures = column.str.contains(".", literal=True).any()
        return [Decimal(cell) if cell and is_figures else cell for cell in cells]
    return [cell if isinstance(cell, dt.date | dt.time) else _cell(cell) for cell in cells]


def _inert(frame: pl.DataFrame) -> pl.DataFrame:
    texts = frame.select(pl.selectors.by_dtype(pl.String, pl.Categorical) | pl.selectors.enum())
    mended = []
    for column in texts.cast(pl.String):
        # Only the few distinct texts that are out of the ordinary are taken through Python.
        odd = column.unique()
        odd = odd.filter(~odd.str.contains(f"{_PLAIN_TEXT}|{_NUMBER}"))
        if changes := {text: safe for text in odd if (safe := inert(text)) != text}:
            mended.append(column.replace(changes))
    return frame.with_columns(mended).rename(inert)
