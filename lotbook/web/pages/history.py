"""The loads, what they restated, and a security's family tree."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from lotbook import Book, LogEntry, Report
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.family_tree import FamilyTree
from lotbook.web.page_context import CurrentPage

routes = APIRouter()


class _Log(parameters.AsOfParameters, parameters.LogQuery):
    def put_to(self, book: Book) -> Report[Any]:
        """The latest first."""
        log = super().put_to(book)
        return Report(log[::-1], log.columns, stamp=log.stamp)


class _Diff(parameters.HoldingParameters):
    since: str | None = None
    basket: str | None = None


@routes.get("/log")
def log(visit: CurrentPage, asked: Annotated[_Log, Query()]) -> Response:
    def effect(entry: LogEntry) -> str | None:
        # The loads of a replacement became known together, so its first stands for them all.
        if entry.kind in ("close", "reopen") or (entry.note or "").startswith("part of"):
            return None
        return visit.link("/diff", since=f"load:{entry.load - 1}", known_at=f"load:{entry.load}")

    rows = visit.rows(asked)
    return visit.show("log", asked, rows, links={"load": effect}, leaving_out=("position",))


@routes.get("/diff")
def diff(visit: CurrentPage, asked: Annotated[_Diff, Query()]) -> Response:
    """It replays the book, so it waits to be told since when."""
    closes = [entry for entry in visit.log if entry.kind == "close" and not entry.ended_by]
    if asked.since is None:
        return visit.render("diff.html", asked=asked, closes=closes, table=None)
    question = parameters.DiffQuery(**asked.model_dump())
    links = {"loads": lambda _: visit.link("/log")}
    return visit.show("diff", question, visit.rows(question), links=links, closes=closes)


@routes.get("/lineage")
def lineage(
    visit: CurrentPage, asked: Annotated[parameters.HoldingParameters, Query()]
) -> Response:
    if asked.security is None:
        return visit.render("lineage.html", asked=asked, table=None)
    flows, movements = page_lookups.flows(visit.book, asked.security, asked.account, visit.clocks)
    rows = visit.page_of(asked).of(movements)
    return visit.show("lineage", asked, rows, tree=FamilyTree(flows))
