"""Running a report for a request, and returning it as JSON, CSV or a workbook.

The API's routes and the pages' download links both use this module, so they give the same files as
the command line.
"""

import json
from http import HTTPStatus
from typing import Any

from fastapi import HTTPException, Response

from lotbook import Book, Report
from lotbook.paging import Page
from lotbook.web.parameters import AsOfParameters, PagingParameters
from lotbook.writers.columns import columns_of
from lotbook.writers.display import MONEY_PLACES, counted
from lotbook.writers.exact import as_csv, as_json
from lotbook.writers.workbook import ReportRequest, as_workbook

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_MOST_WARNINGS = 8  # They go in a header, which has to be short.
_LONGEST_WARNING = 300


def run_report(book: Book, params: PagingParameters, page: Page) -> Report[Any]:
    """Return one page of the report that the parameters ask for.

    With `strict`, the response is 409 instead if a review item touches the figures.
    """
    report = params.report_page(book, page)
    if isinstance(params, AsOfParameters) and params.strict and report.review:
        codes = ", ".join(sorted({item.code for item in report.review}))
        items = counted(len(report.review), "review item")
        raise HTTPException(HTTPStatus.CONFLICT, f"these figures are touched by {items} ({codes}).")
    return report


def as_file(
    name: str, params: PagingParameters, report: Report[Any], most_places: int = MONEY_PLACES
) -> Response:
    """Return a report in the format that the parameters ask for, which is JSON by default.

    The body is what the command would write. The stamp, the warnings and the number of review items
    go in headers.
    """
    headers = _headers_for(report)
    if params.format in (None, "json"):
        text = as_json(columns_of(report, report.columns))
        return Response(text, headers=headers, media_type="application/json")
    stamp = report.stamp
    parts = name, stamp and stamp.as_of, stamp and f"load-{stamp.load}"
    file = "_".join(str(part) for part in parts if part)
    headers["Content-Disposition"] = f'attachment; filename="{file}.{params.format}"'
    if params.format == "csv":
        text = as_csv(columns_of(report, report.columns))
        return Response(text, headers=headers, media_type="text/csv")
    not_listed = {"format", "as_of", "known_at"}
    given = params.model_dump(by_alias=True, exclude_defaults=True, exclude=not_listed)
    content = as_workbook(ReportRequest(name, given), report, most_places=most_places)
    return Response(content, headers=headers, media_type=XLSX)


def _headers_for(report: Report[Any]) -> dict[str, str]:
    headers = {"X-Total-Count": str(report.total), "Lotbook-Review-Items": str(len(report.review))}
    if stamp := report.stamp:
        headers |= {"Lotbook-Known-At": stamp.known_at, "Lotbook-Head": stamp.head}
        headers["Lotbook-Version"] = stamp.version
        if stamp.as_of:
            headers["Lotbook-As-Of"] = str(stamp.as_of)
    if report.warnings:
        warnings = [warning[:_LONGEST_WARNING] for warning in report.warnings[:_MOST_WARNINGS]]
        if len(report.warnings) > _MOST_WARNINGS:
            warnings.append(f"and {len(report.warnings) - _MOST_WARNINGS} more")
        headers["Lotbook-Warnings"] = json.dumps(warnings).replace("\x7f", " ")
    return headers
