"""Sending results to standard output or a file, and their warnings to standard error."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Context, Exit

from ledger.domain.errors import LotbookError
from lotbook.cli.console import DIFFERENCES, say
from lotbook.cli.invocation import Invocation
from lotbook.cli.table import as_table
from lotbook.writers.columns import Columns, columns_of
from lotbook.writers.display import MONEY_PLACES, PRICE_PLACES, counted
from lotbook.writers.exact import as_csv, as_json
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import LogEntry, Report, ReviewItem

_WRITERS = {"csv": as_csv, "json": as_json}
_NOT_OF_THE_QUESTION = ("format", "output", "strict", "plot", "as_of", "known_at")
# A table of text under one of these names would only fail later, in another program.
_NOT_WRITTEN = ("xls", "xlsm", "ods", "parquet", "pdf", "html", "tsv")
_SQLITE_MARK = b"SQLite format 3\0"


def show(
    call: Invocation,
    report: "Report[Any]",
    for_reading: Callable[[], str] | None = None,
    *,
    leaving_out: Collection[str] = (),
) -> None:
    """`for_reading` takes the place of the table, and `leaving_out` keeps a table narrow."""
    output = call.output
    form = form_of(call.format, output)
    if form == "xlsx":
        write(workbook_of(call.context, report), output)
    elif writer := _WRITERS.get(form):
        write(writer(columns_of(report, report.columns)), output)
    elif for_reading:
        write(for_reading(), output)
    else:
        names = (name for name in report.columns if name not in leaving_out)
        write(as_table(columns_of(report, names)), output)
    for warning in report.warnings:
        say(f"warning: {warning}.")


def form_of(form: str | None, output: Path | None, *, also: Collection[str] = ()) -> str:
    if form or output is None:
        return form or "table"
    if (suffix := output.suffix[1:].lower()) in _NOT_WRITTEN and suffix not in also:
        raise LotbookError(
            f"this is not written as {suffix}. End the name in .csv, .json, .xlsx or .txt."
        )
    return suffix


def workbook_of(context: Context, report: "Report[Any]", prices: Columns | None = None) -> bytes:
    from lotbook.writers.workbook import ReportRequest, as_workbook

    given = {
        option.opts[0]: ", ".join(value) if isinstance(value, list | tuple) else value
        for option in context.command.params
        if option.name not in _NOT_OF_THE_QUESTION and (value := context.params[str(option.name)])
    }
    question = ReportRequest(str(context.info_name), given)
    return as_workbook(question, report, prices, PRICE_PLACES if prices else MONEY_PLACES)


def write(content: str | bytes, output: Path | None) -> None:
    if output is not None:
        with writing_to(output):
            if isinstance(content, str):
                output.write_text(content, encoding="utf-8")
            else:
                output.write_bytes(content)
        return
    if isinstance(content, str):
        sys.stdout.write(content)
    elif sys.stdout.isatty():
        raise LotbookError("a workbook is not text. Give --output, such as report.xlsx.")
    else:
        sys.stdout.buffer.write(content)
    sys.stdout.flush()


@contextmanager
def writing_to(output: Path) -> Iterator[None]:
    try:
        if _is_a_database(output):
            raise LotbookError(f"{output} is a database, and was left as it is. Name another file.")
        yield
    except OSError as error:
        cause = error.strerror or error
        raise LotbookError(f"cannot write {output} ({cause}). Name another file.") from None


def _is_a_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MARK)) == _SQLITE_MARK


def flag(review: Sequence["ReviewItem"], strict: bool) -> None:
    if not review:
        return
    codes = ", ".join(sorted({item.code for item in review}))
    items = counted(len(review), "review item")
    say(f"warning: these figures are touched by {items} ({codes}). See `lotbook review`.")
    if strict:
        raise Exit(DIFFERENCES)


def show_entry(entry: "LogEntry") -> None:
    print(printable(f"load {entry.load}: {entry.note}"))
