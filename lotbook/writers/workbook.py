"""Writing a report as an Excel workbook that an auditor can keep.

The first sheet has the rows. Totals has their sums, and Review has the open review items that could
change them. Accepted has the items that somebody has signed off. About records the options, the
as-of date, the known-at point, the log's hash and lotbook's version, which are what is needed to
produce the same figures again.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lotbook.report import Report, Stamp
from lotbook.version import full_version
from lotbook.writers.columns import Columns, columns_of
from lotbook.writers.display import MONEY_PLACES
from lotbook.writers.totals import totals_of
from projections.values.review_rows import ACCEPTANCE
from projections.values.rows import ReviewItem

_NOTE_ON_DIGITS = (
    "A cell keeps 15 digits. Totals are of the exact figures, which CSV and JSON give."
)


class ReportRequest(NamedTuple):
    """The name of a report and the options that it was run with, for the About sheet."""

    report: str
    options: Mapping[str, object]


def as_workbook(
    request: ReportRequest,
    report: Report[Any],
    columns: Columns | None = None,
    most_places: int = MONEY_PLACES,
) -> bytes:
    """Return the bytes of an .xlsx file.

    Pass `columns` if the rows are not in `report` itself, as with a table of adjusted prices.
    """
    from xlsxwriter import Workbook

    from lotbook.writers.sheets import Sheets

    columns = columns or columns_of(report, report.columns)
    file = io.BytesIO()
    settings = {"constant_memory": True, "use_zip64": True, "remove_timezone": True}
    with Workbook(
        file, settings | {"strings_to_formulas": False, "strings_to_urls": False}
    ) as workbook:
        sheets = Sheets(workbook)
        titles = sheets.add(request.report.capitalize(), columns, most_places)
        if totals := totals_of(report):
            sheets.add("Totals", totals)
        count = max(map(len, columns.values()))
        items, values = zip(*_about_rows(request, report, count, titles), strict=True)
        sheets.add("About", {"item": items, "value": values})
        if report.review and request.report != "review":
            names = (name for name in ReviewItem.model_fields if name not in ACCEPTANCE)
            sheets.add("Review", columns_of(report.review, names))
        if report.accepted:
            sheets.add("Accepted", columns_of(report.accepted, ReviewItem.model_fields))
    return file.getvalue()


def _about_rows(
    request: ReportRequest, report: Report[Any], count: int, titles: Sequence[str]
) -> Iterator[tuple[str, object]]:
    yield "report", request.report
    yield from ((f"option {name}", str(value)) for name, value in request.options.items())
    if report.stamp:
        yield from _stamp_rows(report.stamp)
    yield "rows", f"{count:,}, in {', '.join(titles)}"
    yield "review items", f"{len(report.review):,}, in Review" if report.review else "none"
    if report.accepted:
        yield "accepted items", f"{len(report.accepted):,}, in Accepted"
    yield from (("warning", f"{warning}.") for warning in report.warnings)
    yield "digits", _NOTE_ON_DIGITS
    yield "made by", f"lotbook {report.stamp.version if report.stamp else full_version()}"


def _stamp_rows(stamp: Stamp) -> Iterator[tuple[str, object]]:
    if stamp.as_of:
        yield "as of", stamp.as_of
    yield "known at", stamp.known_at
    if stamp.recorded:
        yield "recorded", stamp.recorded
    yield "head hash", stamp.head
