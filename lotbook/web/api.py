"""The HTTP API: a route for each report, with the command line's JSON."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

import lotbook
from lotbook.web import parameters
from lotbook.web.responses import XLSX, answer, as_file

routes = APIRouter(prefix="/api")

_TEXT_OR_NULL = {"type": ["string", "null"]}
_HEADERS = {
    "X-Total-Count": "The rows before limit and offset.",
    "Lotbook-As-Of": "The business date, where the report has one.",
    "Lotbook-Known-At": "The last load known. Give it as known_at for the later pages.",
    "Lotbook-Head": "The head hash at that load.",
    "Lotbook-Review-Items": "How many review items touch the figures.",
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


def _offer(name: str, asking: Any, *rows: type[BaseModel]) -> None:
    def report(request: Request, question: Annotated[asking, Query()]) -> Response:
        return as_file(name, question, answer(request.app.state.book, question, question.page))

    array = {"type": "array", "items": {"anyOf": list(map(_schema_of, rows))}}
    done = {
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
        summary=asking.__doc__,
        responses={200: done, "4XX": _REFUSAL},
    )


def _schema_of(row: type[BaseModel]) -> dict[str, Any]:
    """As it is written: a list is joined into text, and a grouping leaves some fields out."""
    fields = row.model_json_schema(mode="serialization")["properties"].items()
    written = {name: _TEXT_OR_NULL if own.get("type") == "array" else own for name, own in fields}
    return {"title": row.__name__, "type": "object", "properties": written}


_offer("holdings", parameters.HoldingsQuery, lotbook.Holding)
_offer(
    "tax",
    parameters.TaxQuery,
    lotbook.TaxRow,
    lotbook.TaxYear,
    lotbook.ReturnLine,
    lotbook.Form8949Row,
)
_offer("what-if", parameters.WhatIfQuery, lotbook.SaleOption)
_offer("review", parameters.ReviewQuery, lotbook.ReviewItem)
_offer("log", parameters.LogQuery, lotbook.LogEntry)
_offer("explain", parameters.ExplainQuery, lotbook.Step)
_offer("lineage", parameters.LineageQuery, lotbook.Branch)
_offer("diff", parameters.DiffQuery, lotbook.Change)
_offer("factors", parameters.FactorsQuery, lotbook.FactorRow)
_offer(
    "basket",
    parameters.BasketLevelsQuery,
    lotbook.BasketLevel,
    lotbook.Constituent,
    lotbook.DivisorChange,
)
