"""The state of one request for a page: its dates, and links that keep those dates.

A page's address always names a business date and a load, so a link that is sent to an auditor shows
the same figures however much is loaded later. A request that leaves either out is redirected to an
address that has both. Every page's route, except for signing in and out, takes a `PageContext` as
`CurrentPage`.
"""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated, Any, cast
from urllib.parse import urlencode

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse

from lotbook import Book, Report
from lotbook.clocks import day_of
from lotbook.paging import Page
from lotbook.queries.page_lookups import Clocks
from lotbook.report import Stamp
from lotbook.web.parameters import PagingParameters
from lotbook.web.rendering import render
from lotbook.web.responses import as_file, run_report
from lotbook.web.tables import HtmlTable
from lotbook.writers.display import MONEY_PLACES

ROWS_ON_A_PAGE = 50
_MOST_ROWS_ON_A_PAGE = 1000


class Redirection(Exception):
    """Raised to redirect the browser to the address that is the exception's message."""

    @staticmethod
    def redirect(_request: Request, redirection: Exception) -> Response:
        return RedirectResponse(str(redirection), HTTPStatus.SEE_OTHER)


class PageContext:
    """One request for a page. Routes use it to get and show rows, and templates to make links.

    Attributes:
        query: The address's non-blank parameters, with `as_of` and `known_at` filled in.
        log: The loads that were known at the page's known-at point.
        stamp: The stamp of that point.
        latest: The stamp of the book's latest load, so that the page can say if it is behind.
        clocks: The page's `as_of`, `known_at` and `published_by`.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        self.book: Book = request.app.state.book
        self.path = request.url.path
        # A form sends its empty fields too.
        self.query = {name: text for name, text in request.query_params.items() if text.strip()}
        self.log = self.book.log()
        self.latest = self.stamp = cast(Stamp, self.log.stamp)
        if (known_at := self.query.get("known_at")) not in (None, self.latest.known_at):
            self.log = self.book.log(known_at=known_at)
            self.stamp = cast(Stamp, self.log.stamp)
        as_of = day_of(self.query.get("as_of"), "as-of") or dt.date.today()
        self.clocks = Clocks(
            as_of=str(as_of),
            known_at=self.stamp.known_at,
            published_by=self.query.get("published_by"),
        )
        self.query |= self.dates
        request.state.page_context = self
        if request.method == "GET" and self.query != dict(request.query_params):
            raise Redirection(self.here())

    @property
    def dates(self) -> dict[str, str]:
        """The page's clocks, as query parameters."""
        return {name: str(value) for name, value in self.clocks._asdict().items() if value}

    def link(self, path: str, **query: object) -> str:
        """Return the address of a page, with these parameters and this page's dates.

        A value of None leaves a parameter out, even one of the dates.
        """
        whole = query | {name: text for name, text in self.dates.items() if name not in query}
        given = {name: value for name, value in whole.items() if value is not None}
        return f"{path}?{urlencode(given, safe=':')}"

    def here(self, **changes: object) -> str:
        """Return this page's own address, with some parameters changed."""
        return self.link(self.path, **(self.query | changes))

    def page_of(self, params: PagingParameters) -> Page:
        """Return the `Page` to ask for: a limited number of rows, or all of them for a download."""
        limit = min(params.limit or ROWS_ON_A_PAGE, _MOST_ROWS_ON_A_PAGE)
        if params.format:
            return replace(params.page, offset=0, limit=None)
        return replace(params.page, limit=limit)

    def rows(self, params: PagingParameters) -> Report[Any]:
        """Run the report that the parameters ask for, and return the rows to show."""
        return run_report(self.book, params, self.page_of(params))

    def show(
        self,
        name: str,
        params: PagingParameters,
        rows: Report[Any],
        /,
        *,
        leaving_out: Collection[str] = (),
        links: dict[str, Any] | None = None,
        most_places: int = MONEY_PLACES,
        **values: object,
    ) -> Response:
        """Return the page `name` with these rows as its table, or as a file if `format` is given.

        `leaving_out`, `links` and `most_places` are for the `HtmlTable`, and `values` go to the
        template.
        """
        if params.format:
            return as_file(name, params, rows, most_places)
        table = HtmlTable(rows, self.link, links, leaving_out, most_places)
        page = self.page_of(params)
        return self.render(f"{name}.html", params=params, table=table, page=page, **values)

    def render(
        self, template: str, status: HTTPStatus = HTTPStatus.OK, /, **values: object
    ) -> Response:
        return render(self.request, template, status, **values)


CurrentPage = Annotated[PageContext, Depends(PageContext)]
