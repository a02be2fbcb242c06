"""From a holding down to a parcel, a lot, its steps and the line behind each."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from lotbook import Book, Holding, Report, Step
from lotbook.paging import Page
from lotbook.queries import source_lines
from lotbook.web import parameters
from lotbook.web.page_context import CurrentPage, PageContext
from lotbook.web.tables import name_of
from lotbook.writers.display import STATUSES

routes = APIRouter()

_CITATION = re.compile(r"((.+?) line (\d+)(?: \(load (\d+)\))?)(?:; |$)")


class _Parcel(parameters.HoldingsQuery):
    received: dt.date

    def page_from(self, book: Book, page: Page) -> Report[Any]:
        lots = book.holdings(**self.options("received"))
        rows = (lot for lot in lots if lot.received == self.received)
        return page.of(Report(rows, lots.columns, lots.review, lots.warnings, lots.stamp))


class _Holdings(parameters.HoldingsQuery):
    by: Literal["lot", "parcel", "security"] = "security"
    received: dt.date | None = None

    def narrowed(self) -> parameters.HoldingsQuery:
        """A plain question where it can be, so that the book can page it."""
        given = self.model_dump(exclude_none=True)
        if self.received and self.by != "security":
            return _Parcel(**given)
        return parameters.HoldingsQuery(
            **{name: v for name, v in given.items() if name != "received"}
        )


class _Source(parameters.AsOfParameters):
    file: str
    line: int = Field(ge=1)
    load: int | None = None


@routes.get("/holdings")
def holdings(visit: CurrentPage, asked: Annotated[_Holdings, Query()]) -> Response:
    def finer(row: Holding, by: str) -> str:
        whose = {"account": row.account, "security": name_of(row)}
        return visit.link("/holdings", by=by, **whose, received=row.received)

    links = {
        "security": {
            "account": lambda row: visit.link("/holdings", account=row.account),
            "security": lambda row: finer(row, "parcel"),
        },
        "parcel": {"received": lambda row: finer(row, "lot")},
        "lot": {},
    }
    question = asked.narrowed()
    return visit.show(
        "holdings",
        question,
        visit.rows(question),
        links=links[asked.by],
        leaving_out=("parent", "isin") if asked.by == "lot" else (),
        received=getattr(question, "received", None),
    )


@routes.get("/explain")
def explain(visit: CurrentPage, asked: Annotated[parameters.ExplainQuery, Query()]) -> Response:
    steps: Report[Step] = visit.rows(asked)
    cited = [_cited(visit, step) for step in steps]
    return visit.show("explain", asked, steps, cited=cited, statuses=STATUSES)


@routes.get("/source")
def source(visit: CurrentPage, asked: Annotated[_Source, Query()]) -> Response:
    found = source_lines.recorded_lines(
        visit.book, asked.file, asked.line, asked.load, visit.stamp.known_at
    )
    return visit.render("source.html", asked=asked, tellings=found)


def _cited(visit: PageContext, step: Step) -> list[tuple[str, str]]:
    return [
        (words, visit.link("/source", file=file, line=line, load=load or None))
        for words, file, line, load in _CITATION.findall(step.sources)
    ]
