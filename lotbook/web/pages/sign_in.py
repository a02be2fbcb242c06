"""Signing in with the server's token, and signing out."""

import re
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from lotbook.web.access import SESSION_SECONDS, Access, cookie_name
from lotbook.web.rendering import render

routes = APIRouter()

# Signing in redirects only to an address like this, so that a link cannot lead to another site.
_OWN_PAGE = re.compile(r"/([a-z]+(/[a-z]+)*)?(\?[!-~]*)?")


@routes.get("/sign-in")
def sign_in_form(
    request: Request, next_page: Annotated[str, Query(alias="next")] = "/"
) -> Response:
    if not request.app.state.access.needs_token:
        return RedirectResponse("/", HTTPStatus.SEE_OTHER)
    return render(request, "sign_in.html", next_page=next_page, is_wrong=False)


@routes.post("/sign-in")
async def sign_in(
    request: Request,
    token: Annotated[str, Form()] = "",
    next_page: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    """Start a session if the token is right, and go on to the page that was asked for."""
    access: Access = request.app.state.access
    if (session := access.sign_in(token)) is None:
        return render(
            request, "sign_in.html", HTTPStatus.FORBIDDEN, next_page=next_page, is_wrong=True
        )
    response = RedirectResponse(
        next_page if _OWN_PAGE.fullmatch(next_page) else "/", HTTPStatus.SEE_OTHER
    )
    is_secure = request.url.scheme == "https"
    name = cookie_name(request)
    response.set_cookie(name, session, SESSION_SECONDS, secure=is_secure, httponly=True)
    return response


@routes.post("/sign-out")
async def sign_out(request: Request) -> Response:
    request.app.state.access.sign_out(request)
    response = RedirectResponse("/sign-in", HTTPStatus.SEE_OTHER)
    response.delete_cookie(cookie_name(request))
    return response
