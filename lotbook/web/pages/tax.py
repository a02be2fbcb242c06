"""Tax by year, and the items of a year."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook import TaxYear
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.page_context import CurrentPage, PageContext
from lotbook.web.tables import Link

routes = APIRouter()


@routes.get("/tax")
def tax(visit: CurrentPage, asked: Annotated[parameters.TaxQuery, Query()]) -> Response:
    rows = visit.rows(asked)
    if asked.summary:
        return visit.show("tax", asked, rows, links=links_from_years(visit))
    if "taxable" not in rows.columns:
        return visit.show("tax", asked, rows)
    links = {"taxable": lambda row: visit.link("/explain", lot=row.item, account=row.account)}
    return visit.show("tax", asked, rows, links=links, leaving_out=("lot", "item"))


def links_from_years(visit: PageContext) -> dict[str, Link]:
    taxpayers = page_lookups.taxpayers(visit.book, visit.stamp.known_at)

    def account_of(row: TaxYear) -> str | None:
        """A taxpayer's name is no account, and would select nothing."""
        return None if row.account in taxpayers else row.account

    return {
        "year": lambda row: visit.link("/tax", year=row.year, account=account_of(row)),
        "review": lambda row: visit.link("/review", account=account_of(row)),
    }
