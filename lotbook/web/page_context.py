"""One request for a page: its two dates, and links that keep them."""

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
from lotbook.web.responses import answer, as_file
from lotbook.web.tables import HtmlTable
from lotbook.writers.display import MONEY_PLACES

ROWS_ON_A_PAGE = 50
_MOST_ROWS_ON_A_PAGE = 1000


class Redirection(Exception):
    """The page is at a fuller address."""

    @staticmethod
    def redirect(_request: Request, elsewhere: Exception) -> Response:
        return RedirectResponse(str(elsewhere), HTTPStatus.SEE_OTHER)


class PageContext:
    """A page's address names a day and a load, so that it always shows the same figures."""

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
        self.clocks = Clocks(str(as_of), self.stamp.known_at, self.query.get("published_by"))
        self.query |= self.dates
        request.state.visit = self
        if request.method == "GET" and self.query != dict(request.query_params):
            raise Redirection(self.here())

    @property
    def dates(self) -> dict[str, str]:
        return {name: str(value) for name, value in self.clocks._asdict().items() if value}

    def link(self, path: str, **query: object) -> str:
        """None leaves a parameter out."""
        whole = query | {name: text for name, text in self.dates.items() if name not in query}
        given = {name: value for name, value in whole.items() if value is not None}
        return f"{path}?{urlencode(given, safe=':')}"

    def here(self, **changes: object) -> str:
        return self.link(self.path, **(self.query | changes))

    def page_of(self, question: PagingParameters) -> Page:
        """A download has every row."""
        limit = min(question.limit or ROWS_ON_A_PAGE, _MOST_ROWS_ON_A_PAGE)
        if question.format:
            return replace(question.page, offset=0, limit=None)
        return replace(question.page, limit=limit)

    def rows(self, question: PagingParameters) -> Report[Any]:
        return answer(self.book, question, self.page_of(question))

    def show(
        self,
        name: str,
        question: PagingParameters,
        rows: Report[Any],
        /,
        *,
        leaving_out: Collection[str] = (),
        links: dict[str, Any] | None = None,
        most_places: int = MONEY_PLACES,
        **values: object,
    ) -> Response:
        """A page with one table; or that table as a file, if the question gives a format."""
        if question.format:
            return as_file(name, question, rows, most_places)
        table = HtmlTable(rows, self.link, links, leaving_out, most_places)
        page = self.page_of(question)
        return self.render(f"{name}.html", asked=question, table=table, page=page, **values)

    def render(
        self, template: str, status: HTTPStatus = HTTPStatus.OK, /, **values: object
    ) -> Response:
        return render(self.request, template, status, **values)


CurrentPage = Annotated[PageContext, Depends(PageContext)]
