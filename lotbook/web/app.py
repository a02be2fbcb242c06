"""The FastAPI application: its routes, its guard and its error handlers."""

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ledger.domain.errors import BrokenInvariant
from lotbook import Book, LotbookError
from lotbook.version import RELEASE
from lotbook.web import api, errors
from lotbook.web.access import Access
from lotbook.web.drafts import Drafts
from lotbook.web.guards import guard
from lotbook.web.page_context import Redirection
from lotbook.web.pages import decisions, history, holdings, markets, overview, sign_in, tax


def make_app(book: Book, access: Access) -> FastAPI:
    """Return the application that serves one book. Routes find the book in `app.state`."""
    app = FastAPI(
        title="lotbook",
        version=RELEASE,
        openapi_url="/api/openapi.json",
        docs_url=None,  # FastAPI's two documentation pages load scripts from another site.
        redoc_url=None,
    )
    app.state.book, app.state.access, app.state.drafts = book, access, Drafts()
    app.include_router(api.routes)
    for pages in (overview, holdings, tax, history, markets, decisions, sign_in):
        app.include_router(pages.routes, include_in_schema=False)
    app.mount("/static", StaticFiles(packages=[("lotbook.web", "static")]))
    app.middleware("http")(guard)
    for error in (LotbookError, BrokenInvariant, RequestValidationError, HTTPException):
        app.add_exception_handler(error, errors.handle_expected)
    app.add_exception_handler(Exception, errors.handle_unexpected)
    app.add_exception_handler(Redirection, Redirection.redirect)
    return app
