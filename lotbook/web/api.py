"""The HTTP API: a GET route under /api for each report that needs no input file, except `verify`.

A route takes the report's flags as query parameters, apart from those that name a file. It returns
the same JSON, CSV or workbook as the command. Most of this module describes the responses for
/api/openapi.json.
"""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

import lotbook
from lotbook.web import parameters
from lotbook.web.responses import XLSX, as_file, run_report

routes = APIRouter(prefix="/api")

_TEXT_OR_NULL = {"type": ["string", "null"]}
_HEADERS = {
    "X-Total-Count": "The number of rows before limit and offset were applied.",
    "Lotbook-As-Of": "The business date, where the report has one.",
    "Lotbook-Known-At": "The last load known. Pass it as known_at when you ask for later pages.",
    "Lotbook-Head": "The head hash at that load.",
    "Lotbook-Version": "The version of lotbook that calculated the figures.",
    "Lotbook-Review-Items": "How many open review items touch the figures.",
    "Lotbook-Warnings": "A JSON array of warnings, where there are any.",
}
_REFUSAL = {
    "description": "The request was refused.",
    "content": {
        "application/json": {
            "schema": {"type": "object", "properties": {"error": {"type": "string"}}}
        }
    },
}


def _add_route(name: str, query_type: Any, *row_types: type[BaseModel]) -> None:
    """Add a report's route, given the class of its parameters and the classes of its rows."""

    def report(request: Request, params: Annotated[query_type, Query()]) -> Response:
        return as_file(name, params, run_report(request.app.state.book, params, params.page))

    array = {"type": "array", "items": {"anyOf": list(map(_schema_of, row_types))}}
    success = {
        "description": "The rows. Decimals are strings, and null is unknown.",
        "content": {"application/json": {"schema": array}, "text/csv": {}, XLSX: {}},
        "headers": {
            header: {"description": meaning, "schema": {"type": "string"}}
            for header, meaning in _HEADERS.items()
        },
    }
    routes.add_api_route(
        f"/{name}",
        report,
        operation_id=name,
        summary=query_type.__doc__,
        responses={200: success, "4XX": _REFUSAL},
    )


def _schema_of(row: type[BaseModel]) -> dict[str, Any]:
    """Return the JSON schema of a row as the API writes it.

    A list is joined into text. No field is required, since some reports leave fields out.
    """
    fields = row.model_json_schema(mode="serialization")["properties"].items()
    written = {
        name: _TEXT_OR_NULL if schema.get("type") == "array" else schema for name, schema in fields
    }
    return {"title": row.__name__, "type": "object", "properties": written}


_add_route("holdings", parameters.HoldingsQuery, lotbook.Holding)
_add_route(
    "tax",
    parameters.TaxQuery,
    lotbook.TaxRow,
    lotbook.TaxYear,
    lotbook.ReturnLine,
    lotbook.Form8949Row,
)
_add_route("what-if", parameters.WhatIfQuery, lotbook.SaleOption)
_add_route("review", parameters.ReviewQuery, lotbook.ReviewItem)
_add_route("log", parameters.LogQuery, lotbook.LogEntry)
_add_route("explain", parameters.ExplainQuery, lotbook.Step)
_add_route("lineage", parameters.LineageQuery, lotbook.Branch)
_add_route("diff", parameters.DiffQuery, lotbook.Change)
_add_route("factors", parameters.FactorsQuery, lotbook.FactorRow)
_add_route(
    "basket",
    parameters.BasketLevelsQuery,
    lotbook.BasketLevel,
    lotbook.Constituent,
    lotbook.DivisorChange,
)
