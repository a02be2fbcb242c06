"""The pages of the book's history: the loads, what they restated, and a security's family tree."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from lotbook import Book, LogEntry, Report
from lotbook.queries import page_lookups
from lotbook.web import parameters
from lotbook.web.family_tree import FamilyTree
from lotbook.web.page_context import CurrentPage

routes = APIRouter()


class _LogPageQuery(parameters.AsOfParameters, parameters.LogQuery):
    """The log, latest first. It accepts `as_of` only because every page's address has it."""

    def whole_report(self, book: Book) -> Report[Any]:
        log = super().whole_report(book)
        return Report(log[::-1], log.columns, stamp=log.stamp)


class _DiffPageParameters(parameters.AccountAndSecurityParameters):
    """The parameters of a diff, except that `since` may not have been chosen yet."""

    since: str | None = None
    basket: str | None = None


@routes.get("/log")
def log(context: CurrentPage, params: Annotated[_LogPageQuery, Query()]) -> Response:
    """Show the loads, each linked to the figures that it changed."""

    def link_to_changes(entry: LogEntry) -> str | None:
        # A feed's replacement became known all at once, so only its first load has a link.
        if entry.kind in ("close", "reopen") or (entry.note or "").startswith("part of"):
            return None
        return context.link("/diff", since=f"load:{entry.load - 1}", known_at=f"load:{entry.load}")

    rows = context.rows(params)
    return context.show(
        "log", params, rows, links={"load": link_to_changes}, leaving_out=("position",)
    )


@routes.get("/diff")
def diff(context: CurrentPage, params: Annotated[_DiffPageParameters, Query()]) -> Response:
    """Show the restatements. That needs a replay, so first ask for `since` if it is not given."""
    closes = [entry for entry in context.log if entry.kind == "close" and not entry.ended_by]
    if params.since is None:
        return context.render("diff.html", params=params, closes=closes, table=None)
    query = parameters.DiffQuery(**params.model_dump())
    links = {"loads": lambda _: context.link("/log")}
    return context.show("diff", query, context.rows(query), links=links, closes=closes)


@routes.get("/lineage")
def lineage(
    context: CurrentPage, params: Annotated[parameters.AccountAndSecurityParameters, Query()]
) -> Response:
    """Show a security's family tree and its movements of basis, or ask for a security."""
    if params.security is None:
        return context.render("lineage.html", params=params, table=None)
    flows, movements = page_lookups.flows(
        context.book, params.security, params.account, context.clocks
    )
    rows = context.page_of(params).cut_from(movements)
    return context.show("lineage", params, rows, tree=FamilyTree(flows))
