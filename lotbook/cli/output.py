"""Writing a report to standard output or a file, and its warnings to standard error.

Most commands that give a report call `show_report` and then `warn_of_review_items`. The format
comes from --format, or else from the extension of --output.
"""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Context, Exit

from ledger.domain.errors import LotbookError
from lotbook.cli.console import CHECK_FAILED, print_to_stderr
from lotbook.cli.invocation import Invocation
from lotbook.cli.table import as_table
from lotbook.writers.columns import Columns, columns_of
from lotbook.writers.display import MONEY_PLACES, PRICE_PLACES, counted
from lotbook.writers.exact import as_csv, as_json
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import LogEntry, Report, ReviewItem

_WRITERS = {"csv": as_csv, "json": as_json}
# These options either do not affect the figures, or are already in the workbook's stamp.
_NOT_LISTED_IN_WORKBOOK = ("format", "output", "strict", "plot", "as_of", "known_at")
# These are refused, since another program would fail to open a text table with such a name.
_UNSUPPORTED_EXTENSIONS = ("xls", "xlsm", "ods", "parquet", "pdf", "html", "tsv")
_SQLITE_MARK = b"SQLite format 3\0"


def show_report(
    call: Invocation,
    report: "Report[Any]",
    as_text: Callable[[], str] | None = None,
    *,
    leaving_out: Collection[str] = (),
) -> None:
    """Write a report in the chosen format, and print its warnings.

    `as_text` makes text to use in place of the table, and `leaving_out` drops columns to keep the
    table narrow. Neither affects CSV, JSON or a workbook.
    """
    output = call.output
    format_name = chosen_format(call.format, output)
    if format_name == "xlsx":
        write(workbook_of(call.context, report), output)
    elif writer := _WRITERS.get(format_name):
        write(writer(columns_of(report, report.columns)), output)
    elif as_text:
        write(as_text(), output)
    else:
        names = (name for name in report.columns if name not in leaving_out)
        write(as_table(columns_of(report, names)), output)
    for warning in report.warnings:
        print_to_stderr(f"warning: {warning}.")


def chosen_format(
    format_name: str | None, output: Path | None, *, also: Collection[str] = ()
) -> str:
    """Return the format that was named, or else the output file's extension, or else "table".

    `also` lists extensions that are normally refused, but that this command can write.
    """
    if format_name or output is None:
        return format_name or "table"
    if (suffix := output.suffix[1:].lower()) in _UNSUPPORTED_EXTENSIONS and suffix not in also:
        raise LotbookError(
            f"this report cannot be written as {suffix}. "
            "End the name in .csv, .json, .xlsx or .txt."
        )
    return suffix


def workbook_of(context: Context, report: "Report[Any]", prices: Columns | None = None) -> bytes:
    """Return a report as an xlsx workbook, which also lists the command's options.

    For `adjust`, the rows are in `prices`, and the report has only the stamp, warnings and review
    items.
    """
    from lotbook.writers.workbook import ReportRequest, as_workbook

    given = {
        option.opts[0]: ", ".join(value) if isinstance(value, list | tuple) else value
        for option in context.command.params
        if option.name not in _NOT_LISTED_IN_WORKBOOK
        and (value := context.params[str(option.name)])
    }
    request = ReportRequest(str(context.info_name), given)
    return as_workbook(request, report, prices, PRICE_PLACES if prices else MONEY_PLACES)


def write(content: str | bytes, output: Path | None) -> None:
    """Write to the output file or, if there is none, to standard output."""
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
    """Guard a block that writes a file: never overwrite a database, and explain any OS error."""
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


def warn_of_review_items(review: Sequence["ReviewItem"], strict: bool) -> None:
    """Warn if review items touch the figures and, with `strict`, exit with code 1."""
    if not review:
        return
    codes = ", ".join(sorted({item.code for item in review}))
    items = counted(len(review), "review item")
    print_to_stderr(
        f"warning: these figures are touched by {items} ({codes}). See `lotbook review`."
    )
    if strict:
        raise Exit(CHECK_FAILED)


def show_entry(entry: "LogEntry") -> None:
    """Print the load number and the note of an instruction, such as an undo, and its warnings."""
    print(printable(f"load {entry.load}: {entry.note}"))
    for warning in entry.warnings:
        print_to_stderr(f"warning: {warning}.")
