"""Turning an error into a response: a page for a person, or JSON for the API."""

import re
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from ledger.domain.errors import BookError, BrokenInvariant
from lotbook.web.rendering import render

_PASSWORD = re.compile(r"(://[^:/@\s]*:)\S*@|(password=)[^&\s]*")
_STATUS_MESSAGES = {
    404: "there is nothing at this address.",
    405: "this address does not take that method.",
}


def is_for_the_api(request: Request) -> bool:
    return str(request.scope["path"]).startswith("/api/")


def refusal(request: Request, status: HTTPStatus, message: str) -> Response:
    """Return an error response with this status and message, as JSON or as a page."""
    if is_for_the_api(request):
        return JSONResponse({"error": message.encode(errors="replace").decode()}, status)
    return render(request, "refusal.html", status, message=message, code=status)


def handle_expected(request: Request, error: Exception) -> Response:
    """Respond to an error that lotbook or FastAPI raised on purpose, with its message.

    A refused request is 400, a database that cannot be used is 503, and a broken invariant is 500.
    Any password in a database's URL is masked.
    """
    status, message = HTTPStatus.BAD_REQUEST, str(error)
    if isinstance(error, RequestValidationError):
        message = " ".join(map(_describe_invalid, error.errors()))
    elif isinstance(error, HTTPException):
        status, message = HTTPStatus(error.status_code), error.detail
        message = _STATUS_MESSAGES.get(status, message) if message == status.phrase else message
    elif isinstance(error, BookError):
        status, message = HTTPStatus.SERVICE_UNAVAILABLE, _PASSWORD.sub(_masked, message)
    elif isinstance(error, BrokenInvariant):
        status = HTTPStatus.INTERNAL_SERVER_ERROR
        message += ". This is a fault in lotbook; the book is unharmed."
    return refusal(request, status, message)


def handle_unexpected(request: Request, _error: Exception) -> Response:
    """Respond to any other exception, without revealing its details."""
    message = "this is a fault in lotbook. The server's log has the details."
    return refusal(request, HTTPStatus.INTERNAL_SERVER_ERROR, message)


def _masked(found: re.Match[str]) -> str:
    return f"{found[1]}***@" if found[1] else f"{found[2]}***"


def _describe_invalid(error: dict[str, Any]) -> str:
    """Return one of pydantic's validation errors as a cause and a remedy."""
    name = error["loc"][min(1, len(error["loc"]) - 1)]
    if error["type"] == "extra_forbidden":
        return f"{name} is not a parameter here. Check its spelling."
    if error["type"] == "missing":
        return f"{name} is needed. Give it."
    return f"{name} {error['input']!r} is not valid. {error['msg'].replace('Input', 'It', 1)}."
