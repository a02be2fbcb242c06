"""The pages of market data: price factors, raw and adjusted prices, and baskets."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook.paging import Page
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.charts import Chart
from lotbook.web.page_context import CurrentPage, Redirection
from lotbook.web.responses import run_report
from lotbook.web.tables import security_parameter
from lotbook.writers.display import PRICE_PLACES

routes = APIRouter()


class _BasketPageQuery(parameters.BasketLevelsQuery):
    """A basket's parameters, except that the basket may not have been chosen yet."""

    name: str = ""


@routes.get("/prices")
def prices(context: CurrentPage, params: Annotated[parameters.FactorsQuery, Query()]) -> Response:
    """Show a security's raw and adjusted closes or, with no security, all the price factors."""
    if params.security is None:
        links = {"security": lambda row: context.link("/prices", security=security_parameter(row))}
        return context.show("factors", params, context.rows(params), links=links)
    closes = page_lookups.closes(context.book, params.security, context.clocks)
    traded = [row for row in closes if row.close]  # A close of 0 means that there was no trade.
    chart = None
    # Draw no chart if the currency changes: a move from pence to pounds would look like a crash.
    if len({row.currency for row in traded}) == 1:
        lines = {
            "raw": [(row.date, row.close) for row in traded],
            "adjusted": [(row.date, row.adjusted) for row in traded],
        }
        chart = Chart(f"Close of {params.security}, {traded[0].currency or 'as quoted'}", lines)
    rows = context.page_of(params).cut_from(closes)
    return context.show("prices", params, rows, most_places=PRICE_PLACES, chart=chart)


@routes.get("/basket")
def basket(context: CurrentPage, params: Annotated[_BasketPageQuery, Query()]) -> Response:
    """Show a basket with a chart of its levels or, with no name, the baskets to choose from."""
    if not params.name:
        names = page_lookups.baskets(context.book, context.clocks)
        if len(names) == 1:
            raise Redirection(context.here(name=names[0]))
        return context.render("baskets.html", names=names)
    whole = run_report(context.book, params, Page())
    chart = None
    if whole and not (params.constituents or params.changes):
        levels = [(row.date, row.level) for row in whole]
        flagged = [(row.date, row.level) for row in whole if row.review]
        chart = Chart(f"{params.name}, {params.returns} return", {"level": levels}, flagged)
    rows = context.page_of(params).cut_from(whole)
    return context.show("basket", params, rows, leaving_out=("formula",), chart=chart)
