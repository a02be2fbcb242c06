"""Putting a question to the book, and handing the answer over as a file."""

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

_WARNINGS_TOLD = 8  # a header has to be short
_LONGEST_WARNING = 300


def answer(book: Book, question: PagingParameters, page: Page) -> Report[Any]:
    """Every table and every route of the API gets its rows here."""
    report = question.page_from(book, page)
    if isinstance(question, AsOfParameters) and question.strict and report.review:
        codes = ", ".join(sorted({item.code for item in report.review}))
        items = counted(len(report.review), "review item")
        raise HTTPException(HTTPStatus.CONFLICT, f"these figures are touched by {items} ({codes}).")
    return report


def as_file(
    name: str, question: PagingParameters, report: Report[Any], most_places: int = MONEY_PLACES
) -> Response:
    """What the command would write. What it would say beside that is in the headers."""
    headers = _about(report)
    if question.format in (None, "json"):
        text = as_json(columns_of(report, report.columns))
        return Response(text, headers=headers, media_type="application/json")
    stamp = report.stamp
    parts = name, stamp and stamp.as_of, stamp and f"load-{stamp.load}"
    file = "_".join(str(part) for part in parts if part)
    headers["Content-Disposition"] = f'attachment; filename="{file}.{question.format}"'
    if question.format == "csv":
        text = as_csv(columns_of(report, report.columns))
        return Response(text, headers=headers, media_type="text/csv")
    told = {"format", "as_of", "known_at"}
    given = question.model_dump(by_alias=True, exclude_defaults=True, exclude=told)
    content = as_workbook(ReportRequest(name, given), report, most_places=most_places)
    return Response(content, headers=headers, media_type=XLSX)


def _about(report: Report[Any]) -> dict[str, str]:
    headers = {"X-Total-Count": str(report.total), "Lotbook-Review-Items": str(len(report.review))}
    if stamp := report.stamp:
        headers |= {"Lotbook-Known-At": stamp.known_at, "Lotbook-Head": stamp.head}
        headers |= {"Lotbook-As-Of": str(stamp.as_of)} if stamp.as_of else {}
    if report.warnings:
        told = [warning[:_LONGEST_WARNING] for warning in report.warnings[:_WARNINGS_TOLD]]
        told += [f"and {len(rest)} more"] if (rest := report.warnings[_WARNINGS_TOLD:]) else []
        headers["Lotbook-Warnings"] = json.dumps(told).replace("\x7f", " ")
    return headers
