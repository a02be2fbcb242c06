"""The tax page: the totals of each year, a year's items, and the figures for a return."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook import TaxYear
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.page_context import CurrentPage, PageContext
from lotbook.web.tables import Link

routes = APIRouter()


@routes.get("/tax")
def tax(context: CurrentPage, params: Annotated[parameters.TaxQuery, Query()]) -> Response:
    """Show a tax report. A year links to its items, and an item to its explanation."""
    rows = context.rows(params)
    if params.summary:
        return context.show("tax", params, rows, links=links_from_years(context))
    if "taxable" not in rows.columns:
        return context.show("tax", params, rows)
    links = {"taxable": lambda row: context.link("/explain", lot=row.item, account=row.account)}
    return context.show("tax", params, rows, links=links, leaving_out=("lot", "item"))


def links_from_years(context: PageContext) -> dict[str, Link]:
    """Return the links for a table of tax years: to each year's items, and to its review items."""
    taxpayers = page_lookups.taxpayers(context.book, context.stamp.known_at)

    def account_of(row: TaxYear) -> str | None:
        """Return the row's account, or None for a taxpayer, whose name would select nothing."""
        return None if row.account in taxpayers else row.account

    return {
        "year": lambda row: context.link("/tax", year=row.year, account=account_of(row)),
        "review": lambda row: context.link("/review", account=account_of(row)),
    }
