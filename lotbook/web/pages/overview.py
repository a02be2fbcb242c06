"""The first page, and the review queue that it points to.

Both use only the log and the reports that the read models store, so that they normally need not
replay any account.
"""

import re
from collections import Counter
from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook import Report, ReviewItem
from lotbook.paging import Page
from lotbook.web import parameters
from lotbook.web.page_context import CurrentPage, PageContext
from lotbook.web.pages.tax import links_from_years
from lotbook.web.responses import run_report
from lotbook.web.tables import Grid, HtmlTable
from lotbook.writers.totals import totals_of

routes = APIRouter()

_ROWS_SHOWN = 5
# The type of election that usually resolves an item with each review code.
_ELECTION_FOR_CODE = {"no-election": "take-up", "invalid-election": "take-up"}
_ELECTION_FOR_CODE |= {"open-rights": "lapse", "cash-due": "cash-in-lieu"}


@routes.get("/")
def overview(context: CurrentPage, _: Annotated[parameters.AsOfParameters, Query()]) -> Response:
    """Show the totals of basis, the first few review items, and the latest tax years and loads."""
    book, dates = context.book, context.dates
    held = run_report(
        book, parameters.HoldingsQuery.model_validate(dates | {"by": "security"}), Page()
    )
    review = run_report(book, parameters.ReviewQuery.model_validate(dates), Page())
    by_year = parameters.TaxQuery.model_validate(dates | {"summary": True})
    years = run_report(book, by_year, Page(limit=_ROWS_SHOWN, sort="year", descending=True))
    loads = Page(limit=_ROWS_SHOWN, descending=True).cut_from(context.log)
    detail_columns = ("rules", "franking", "gains", "losses", "losses_used", "discount", "exempt")
    sums = totals_of(held)
    shown = {"currency": "currency", "holdings": "rows", "basis": "basis"}
    totals = {label: sums[name] for label, name in shown.items() if sums}
    return context.render(
        "overview.html",
        held=held,
        accounts=len({row.account for row in held}),
        totals=Grid(totals),
        review=review,
        codes=Counter(item.code for item in review).most_common(),
        items=HtmlTable(
            Page(limit=_ROWS_SHOWN).cut_from(review), context.link, leaving_out=("file", "line")
        ),
        years=HtmlTable(
            years, context.link, links_from_years(context), (*detail_columns, "losses_carried")
        ),
        loads=HtmlTable(loads, context.link, leaving_out=("sha256", "position", "ended_by")),
    )


@routes.get("/review")
def review(context: CurrentPage, params: Annotated[parameters.ReviewQuery, Query()]) -> Response:
    """Show the review items, each with a button that leads to its likely remedy."""
    items: Report[ReviewItem] = context.rows(params)
    remedies = [_remedy(context, item) for item in ([] if params.format else items)]
    return context.show("review", params, items, remedies=remedies)


def _remedy(context: PageContext, item: ReviewItem) -> tuple[str, str]:
    """Return the label and address of the page that is most likely to resolve a review item.

    A form is filled in as far as the item allows. Some of that is read from the item's message,
    which starts with the event code if the item is about an action.
    """
    event = item.message.partition(":")[0].split()[0]
    fields = {"account": item.account, "security": item.security}
    if kind := _ELECTION_FOR_CODE.get(item.code):
        kind = "swap" if kind == "take-up" and event in ("SCSWP", "DIST") else kind
        # An election is dated on the ex-date. A lapse or cash has its own date, unknown here.
        date = item.date if item.code.endswith("election") else None
        return "Elect", context.link("/review/election", **fields, type=kind, date=date)
    if item.code == "no-formula" and "status" in item.message:
        return "Set status", context.link("/review/status", **fields, event=event, date=item.date)
    if since := re.search(r"--since (load:\d+) --as-of ([\d-]+)", item.message):
        return "Compare", context.link(
            "/diff", since=since[1], as_of=since[2], account=item.account
        )
    return "Upload", context.link("/review/upload")
