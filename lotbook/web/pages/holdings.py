"""The pages that lead from a holding to its parcels, its lots, a lot's steps and their sources."""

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
from lotbook.web.tables import security_parameter
from lotbook.writers.display import STATUSES

routes = APIRouter()

# One of a step's sources, such as "trades.csv line 4 (load 2)". They are joined by "; ".
_CITATION = re.compile(r"((.+?) line (\d+)(?: \(load (\d+)\))?)(?:; |$)")


class _ParcelQuery(parameters.HoldingsQuery):
    """The holdings that were received on one day. `Book` has no such filter, so it is done here."""

    received: dt.date

    def report_page(self, book: Book, page: Page) -> Report[Any]:
        lots = book.holdings(**self.options("received"))
        rows = (lot for lot in lots if lot.received == self.received)
        return page.cut_from(Report(rows, lots.columns, lots.review, lots.warnings, lots.stamp))


class _HoldingsPageQuery(parameters.HoldingsQuery):
    """The holdings page's parameters. It starts by security, and can narrow to one parcel."""

    by: Literal["lot", "parcel", "security"] = "security"
    received: dt.date | None = None

    def as_query(self) -> parameters.HoldingsQuery:
        """Return a plain `HoldingsQuery` where possible, since the database can page that."""
        given = self.model_dump(exclude_none=True)
        if self.received and self.by != "security":
            return _ParcelQuery(**given)
        given.pop("received", None)
        return parameters.HoldingsQuery(**given)


class _SourceParameters(parameters.AsOfParameters):
    file: str
    line: int = Field(ge=1)
    load: int | None = None


@routes.get("/holdings")
def holdings(context: CurrentPage, params: Annotated[_HoldingsPageQuery, Query()]) -> Response:
    """Show the holdings. A security links to its parcels, and a parcel to its lots."""

    def link_to_detail(row: Holding, by: str) -> str:
        holding = {"account": row.account, "security": security_parameter(row)}
        return context.link("/holdings", by=by, **holding, received=row.received)

    links = {
        "security": {
            "account": lambda row: context.link("/holdings", account=row.account),
            "security": lambda row: link_to_detail(row, "parcel"),
        },
        "parcel": {"received": lambda row: link_to_detail(row, "lot")},
        "lot": {},
    }
    query = params.as_query()
    return context.show(
        "holdings",
        query,
        context.rows(query),
        links=links[params.by],
        leaving_out=("parent", "isin") if params.by == "lot" else (),
        received=getattr(query, "received", None),
    )


@routes.get("/explain")
def explain(context: CurrentPage, params: Annotated[parameters.ExplainQuery, Query()]) -> Response:
    """Show the steps of a lot or a tax row, each linked to its source lines."""
    steps: Report[Step] = context.rows(params)
    citations = [_citations(context, step) for step in steps]
    return context.show("explain", params, steps, citations=citations, statuses=STATUSES)


@routes.get("/source")
def source(context: CurrentPage, params: Annotated[_SourceParameters, Query()]) -> Response:
    """Show what the book recorded from one line of a file."""
    found = source_lines.recorded_lines(
        context.book, params.file, params.line, params.load, context.stamp.known_at
    )
    return context.render("source.html", params=params, recorded_lines=found)


def _citations(context: PageContext, step: Step) -> list[tuple[str, str]]:
    """Return the text and the address of each source that a step cites."""
    return [
        (words, context.link("/source", file=file, line=line, load=load or None))
        for words, file, line, load in _CITATION.findall(step.sources)
    ]
