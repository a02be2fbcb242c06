"""The checks that every request passes before anything reads its body or the book.

The first checks are of who is asking: the host name, and the token or session. The others are of
the request itself: repeated parameters, changes to a read-only book, forms sent from other sites,
and bodies that are too large.
"""

from collections import Counter
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from urllib.parse import urlencode, urlsplit

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from lotbook.web.access import Access
from lotbook.web.errors import is_for_the_api, refusal

MOST_MEGABYTES = 50  # in one upload
UPLOAD_PATH = "/review/upload"

_LONGEST_FORM = 64_000  # bytes, for any form but the upload
_OPEN_TO_ALL = ("/sign-in", "/static/desk.css", "/static/icon.svg")
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def guard(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
    """Refuse the request or pass it on, and add the security headers to the response."""
    access: Access = request.app.state.access
    response = (
        _refuse_unauthorised(request, access)
        or _refuse_invalid(request, access)
        or await call_next(request)
    )
    response.headers.update(_SECURITY_HEADERS)
    return response


def _refuse_unauthorised(request: Request, access: Access) -> Response | None:
    """Return a refusal, or a redirect to the sign-in page, unless the request may come in."""
    if not access.accepts_host(host := request.headers.get("host", "")):
        message = f"this server does not answer to {host!r}. Start it with --allow-host."
        return refusal(request, HTTPStatus.BAD_REQUEST, message)
    if request.scope["path"] in _OPEN_TO_ALL or access.admits(request):
        return None
    if is_for_the_api(request) or "authorization" in request.headers:
        message = "this needs the token. Send it as Authorization: Bearer TOKEN."
        response = refusal(request, HTTPStatus.UNAUTHORIZED, message)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response
    wanted = f"{request.url.path}?{request.url.query}" if request.method == "GET" else "/"
    return RedirectResponse(f"/sign-in?{urlencode({'next': wanted})}", HTTPStatus.SEE_OTHER)


def _refuse_invalid(request: Request, access: Access) -> Response | None:
    """Return a refusal if the request is ambiguous, forbidden or too large."""
    path = request.scope["path"]
    for name, times in Counter(name for name, _ in request.query_params.multi_items()).items():
        if times > 1:
            return refusal(request, HTTPStatus.BAD_REQUEST, f"{name} is given twice. Give it once.")
    if access.read_only and path.startswith("/review/"):
        message = "this desk is read-only. To record anything, start it without --read-only."
        return refusal(request, HTTPStatus.FORBIDDEN, message)
    if request.method != "POST":
        return None
    if not _is_from_our_own_page(request):
        message = "that form was not sent from this desk. Fill it in on the desk's own page."
        return refusal(request, HTTPStatus.FORBIDDEN, message)
    length = request.headers.get("content-length", "")
    if not length.isdecimal() or "transfer-encoding" in request.headers:
        return refusal(request, HTTPStatus.LENGTH_REQUIRED, "a form must state its length.")
    if int(length) > (MOST_MEGABYTES * 10**6 if path == UPLOAD_PATH else _LONGEST_FORM):
        remedy = f"An upload may be {MOST_MEGABYTES} MB; use `lotbook load` for larger files"
        return refusal(request, HTTPStatus(413), f"that is too large. {remedy}.")
    return None


def _is_from_our_own_page(request: Request) -> bool:
    """Return whether a form came from this server's own pages, to stop cross-site forgery.

    A browser sets these headers itself, and no page can change them.
    """
    if site := request.headers.get("sec-fetch-site"):
        return site == "same-origin"
    try:
        return urlsplit(request.headers.get("origin", "")).netloc == request.headers["host"]
    except ValueError:
        return False
