"""A workbook for an auditor: the rows, their totals, and what they rest on."""

import io
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from lotbook.report import Report, Stamp
from lotbook.writers.columns import Columns, columns_of
from lotbook.writers.display import MONEY_PLACES
from lotbook.writers.totals import totals_of
from projections.values.rows import ReviewItem

_DIGITS = "A cell keeps 15 digits. Totals are of the exact figures, which CSV and JSON give."


class ReportRequest(NamedTuple):
    """The report's name, and the options that it was given."""

    report: str
    options: Mapping[str, object]


def as_workbook(
    question: ReportRequest,
    report: Report[Any],
    columns: Columns | None = None,
    most_places: int = MONEY_PLACES,
) -> bytes:
    """`columns` stand for rows that the report does not hold itself."""
    from xlsxwriter import Workbook

    from lotbook.writers.sheets import Sheets

    columns = columns or columns_of(report, report.columns)
    file = io.BytesIO()
    settings = {"constant_memory": True, "use_zip64": True, "remove_timezone": True}
    with Workbook(file, settings | {"strings_to_formulas": False, "strings_to_urls": False}) as own:
        sheets = Sheets(own)
        titles = sheets.add(question.report.capitalize(), columns, most_places)
        if totals := totals_of(report):
            sheets.add("Totals", totals)
        count = max(map(len, columns.values()))
        items, values = zip(*_about(question, report, count, titles), strict=True)
        sheets.add("About", {"item": items, "value": values})
        if report.review and question.report != "review":
            sheets.add("Review", columns_of(report.review, ReviewItem.model_fields))
    return file.getvalue()


def _about(
    question: ReportRequest, report: Report[Any], count: int, titles: Sequence[str]
) -> Iterator[tuple[str, object]]:
    yield "report", question.report
    yield from ((f"option {name}", str(value)) for name, value in question.options.items())
    if report.stamp:
        yield from _stamped(report.stamp)
    yield "rows", f"{count:,}, in {', '.join(titles)}"
    yield "review items", f"{len(report.review):,}, in Review" if report.review else "none"
    yield from (("warning", f"{warning}.") for warning in report.warnings)
    yield "digits", _DIGITS
    yield "made by", f"lotbook {version('lotbook')}"


def _stamped(stamp: Stamp) -> Iterator[tuple[str, object]]:
    if stamp.as_of:
        yield "as of", stamp.as_of
    yield "known at", stamp.known_at
    if stamp.recorded:
        yield "recorded", stamp.recorded
    yield "head hash", stamp.head
