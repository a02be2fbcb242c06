"""Prices, raw against adjusted, and baskets."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from lotbook.paging import Page
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.charts import Chart
from lotbook.web.page_context import CurrentPage, Redirection
from lotbook.web.responses import answer
from lotbook.web.tables import name_of
from lotbook.writers.display import PRICE_PLACES

routes = APIRouter()


class _Basket(parameters.BasketLevelsQuery):
    name: str = ""


@routes.get("/prices")
def prices(visit: CurrentPage, asked: Annotated[parameters.FactorsQuery, Query()]) -> Response:
    if asked.security is None:
        links = {"security": lambda row: visit.link("/prices", security=name_of(row))}
        return visit.show("factors", asked, visit.rows(asked), links=links)
    closes = page_lookups.closes(visit.book, asked.security, visit.clocks)
    traded = [row for row in closes if row.close]  # a close of 0 is no trade
    chart = None
    # Pence and pounds on one axis would draw a crash that never was.
    if len({row.currency for row in traded}) == 1:
        lines = {
            "raw": [(row.date, row.close) for row in traded],
            "adjusted": [(row.date, row.adjusted) for row in traded],
        }
        chart = Chart(f"Close of {asked.security}, {traded[0].currency or 'as quoted'}", lines)
    rows = visit.page_of(asked).of(closes)
    return visit.show("prices", asked, rows, most_places=PRICE_PLACES, chart=chart)


@routes.get("/basket")
def basket(visit: CurrentPage, asked: Annotated[_Basket, Query()]) -> Response:
    if not asked.name:
        names = page_lookups.baskets(visit.book, visit.clocks)
        if len(names) == 1:
            raise Redirection(visit.here(name=names[0]))
        return visit.render("baskets.html", names=names)
    whole = answer(visit.book, asked, Page())
    chart = None
    if whole and not (asked.constituents or asked.changes):
        levels = [(row.date, row.level) for row in whole]
        flagged = [(row.date, row.level) for row in whole if row.review]
        chart = Chart(f"{asked.name}, {asked.returns} return", {"level": levels}, flagged)
    rows = visit.page_of(asked).of(whole)
    return visit.show("basket", asked, rows, leaving_out=("formula",), chart=chart)
