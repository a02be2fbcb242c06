"""Writing a data frame, which may have millions of rows."""

import sys
from decimal import Decimal
from pathlib import Path

import polars as pl

from ledger.domain.errors import LotbookError
from lotbook.cli.formats import as_json, as_table
from lotbook.cli.printing import write, writing_to

_BY_SUFFIX = {".json": "json", ".parquet": "parquet"}


def show_frame(frame: pl.DataFrame, form: str | None, output: Path | None, source: Path) -> None:
    form = form or (_BY_SUFFIX.get(output.suffix.lower(), "csv") if output else "table")
    if output and output.exists() and output.samefile(source):
        raise LotbookError(f"{output} holds the raw prices, and was left as it is. Name another.")
    if form in ("table", "json"):
        rows = [list(map(_cell, row)) for row in frame.iter_rows()]
        is_json = form == "json"
        write(as_json(frame.columns, rows) if is_json else as_table(frame.columns, rows, 6), output)
    elif form == "csv" and any(kind.is_nested() for kind in frame.dtypes):
        raise LotbookError("a column of lists cannot be written as CSV. Write Parquet.")
    elif output is None and form == "parquet":
        raise LotbookError("Parquet is not text. Give --output.")
    elif output is None:
        sys.stdout.write(frame.write_csv(float_scientific=False))
    else:
        with writing_to(output), output.open("wb") as file:
            if form == "parquet":
                frame.write_parquet(file)
            else:
                frame.write_csv(file, float_scientific=False)


def _cell(cell: object) -> object:
    if isinstance(cell, float):
        figure = Decimal(f"{cell:.15g}")
        return figure if figure.is_finite() else None
    return cell if cell is None or isinstance(cell, str | int | Decimal) else str(cell)
