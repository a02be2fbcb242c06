"""The first page, and the review queue that it points to. Neither asks for a replay."""

import re
from collections import Counter
from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook import Report, ReviewItem
from lotbook.paging import Page
from lotbook.web import parameters
from lotbook.web.page_context import CurrentPage, PageContext
from lotbook.web.pages.tax import links_from_years
from lotbook.web.responses import answer
from lotbook.web.tables import Grid, HtmlTable
from lotbook.writers.totals import totals_of

routes = APIRouter()

_FEW = 5
_ELECTIONS = {"no-election": "take-up", "invalid-election": "take-up"}
_ELECTIONS |= {"open-rights": "lapse", "cash-due": "cash-in-lieu"}


@routes.get("/")
def overview(visit: CurrentPage, _: Annotated[parameters.AsOfParameters, Query()]) -> Response:
    book, dates = visit.book, visit.dates
    held = answer(book, parameters.HoldingsQuery.model_validate(dates | {"by": "security"}), Page())
    review = answer(book, parameters.ReviewQuery.model_validate(dates), Page())
    by_year = parameters.TaxQuery.model_validate(dates | {"summary": True})
    years = answer(book, by_year, Page(limit=_FEW, sort="year", descending=True))
    loads = Page(limit=_FEW, descending=True).of(visit.log)
    detail = ("rules", "franking", "gains", "losses", "losses_used", "discount", "exempt")
    sums = totals_of(held)
    shown = {"currency": "currency", "holdings": "rows", "basis": "basis"}
    totals = {label: sums[name] for label, name in shown.items() if sums}
    return visit.render(
        "overview.html",
        held=held,
        accounts=len({row.account for row in held}),
        totals=Grid(totals),
        review=review,
        codes=Counter(item.code for item in review).most_common(),
        items=HtmlTable(Page(limit=_FEW).of(review), visit.link, leaving_out=("file", "line")),
        years=HtmlTable(years, visit.link, links_from_years(visit), (*detail, "losses_carried")),
        loads=HtmlTable(loads, visit.link, leaving_out=("sha256", "position", "ended_by")),
    )


@routes.get("/review")
def review(visit: CurrentPage, asked: Annotated[parameters.ReviewQuery, Query()]) -> Response:
    items: Report[ReviewItem] = visit.rows(asked)
    remedies = [_remedy(visit, item) for item in ([] if asked.format else items)]
    return visit.show("review", asked, items, remedies=remedies)


def _remedy(visit: PageContext, item: ReviewItem) -> tuple[str, str]:
    """The form that is likeliest to clear it, filled in as far as the item tells."""
    event = item.message.partition(":")[0].split()[0]
    about = {"account": item.account, "security": item.security}
    if kind := _ELECTIONS.get(item.code):
        kind = "swap" if kind == "take-up" and event in ("SCSWP", "DIST") else kind
        date = item.date if item.code.endswith("election") else None  # or it is the day done
        return "Elect", visit.link("/review/election", **about, type=kind, date=date)
    if item.code == "no-formula" and "status" in item.message:
        return "Set status", visit.link("/review/status", **about, event=event, date=item.date)
    if since := re.search(r"--since (load:\d+) --as-of ([\d-]+)", item.message):
        return "Compare", visit.link("/diff", since=since[1], as_of=since[2], account=item.account)
    return "Upload", visit.link("/review/upload")
