"""The instructions that change the book without a file: undo, close, reopen and accept.

Each is recorded in the log under a load number, like a file, and so is never erased. Each function
records the instruction, brings the read models up to date, and returns the instruction's entry in
the log. `Book` calls them.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ledger.domain.closed_figures import Tables
from ledger.domain.errors import LotbookError
from ledger.domain.loads import Load
from ledger.store.command_handler import CommandHandler
from ledger.store.location import Location
from ledger.store.opening import opened
from lotbook.arguments import name_of_user, one_line
from lotbook.clocks import date_of
from lotbook.queries.baskets import basket_findings
from lotbook.queries.context import QueryContext
from lotbook.queries.reports import review
from lotbook.read_models.refresh import catch_up
from lotbook.report_options import Day, ReportOptions
from lotbook.version import full_version
from projections.audit.digests import digest_of
from projections.audit.log import log_entry
from projections.audit.periods import open_at_close
from projections.reports.closed_rows import ClosingFigures
from projections.values.review_rows import review_item
from projections.values.rows import LogEntry, ReviewItem

_FIELDS_KEPT = {"item", "account", "date", "security", "code", "message"}


def undo(book: Location, user: str | None, load: int, reason: str | None) -> LogEntry:
    """Reverse the load that has this number."""
    return _record(book, user, lambda handler: handler.undo(load, one_line(reason)))


def close_period(book: Location, user: str | None, date: Day) -> LogEntry:
    """Close the period that ends on `date`, and record its figures."""
    end = date_of(date, "the period's end")
    if end > dt.date.today():
        raise LotbookError(f"the period to {end} has not ended. Close it then.")

    def close(handler: CommandHandler) -> Load:
        context = QueryContext(handler.ledger, ReportOptions(as_of=end))
        return handler.close(end, _PeriodFigures(context))

    return _record(book, user, close)


def reopen_period(book: Location, user: str | None, date: Day, reason: str) -> LogEntry:
    """Reopen the closed period that ends on `date`. A blank reason is refused."""
    if not (stated_reason := one_line(reason)):
        raise LotbookError("a period is reopened for a reason. Give one.")
    end = date_of(date, "the period's end")
    return _record(book, user, lambda handler: handler.reopen(end, stated_reason))


def accept(book: Location, user: str | None, item: str, reason: str, as_of: Day | None) -> LogEntry:
    """Accept the review item that has this id. A blank reason is refused."""
    if not (stated_reason := one_line(reason)):
        raise LotbookError("an item is accepted for a reason. Give one.")

    def accept_item(handler: CommandHandler) -> Load:
        context = QueryContext(handler.ledger, ReportOptions(as_of=as_of))
        return handler.accept(stated_reason, partial(_checked, context, item.strip().capitalize()))

    return _record(book, user, accept_item)


def _record(
    book: Location, user: str | None, instruct: Callable[[CommandHandler], Load]
) -> LogEntry:
    with opened(book, "record") as ledger:
        event = instruct(CommandHandler(ledger, name_of_user(user)))
        entry = log_entry(event, ledger.load_log())
        warning = catch_up(ledger)
    return entry.model_copy(update={"warnings": (warning,)}) if warning else entry


class _PeriodFigures:
    """The `PeriodFigures` of a period that ends on a query's date."""

    def __init__(self, context: QueryContext) -> None:
        self.version = full_version()
        self.made_on = context.today
        self._context = context
        self._digest_lines: list[str] = []
        self._open_items: set[ReviewItem] = set()

    def tables(self) -> Iterator[tuple[str, Tables]]:
        context = self._context
        for row_source in context.replays(context.accounts_to_report()):
            figures = ClosingFigures(row_source, self.made_on)
            opened_by_then = dict(figures.tables())
            for account in row_source.accounts:
                yield account, opened_by_then.get(account, {})
            self._digest_lines += figures.digest_lines()
            findings = open_at_close(row_source.replay, context.today)
            items = map(row_source.acceptances.item_of, findings)
            self._open_items.update(item for item in items if not item.accepted_by)

    @property
    def digest(self) -> str:
        return digest_of(self._digest_lines)

    @property
    def open_items(self) -> int:
        return len(self._open_items)


def _checked(context: QueryContext, item_id: str) -> dict[str, Any]:
    """Return the fields of an `ItemAccepted` for the open item with this id, or else refuse."""
    items = review(context, with_accepted=True)
    if (item := next((each for each in items if each.item == item_id), None)) is None:
        raise LotbookError(
            f"there is no review item {item_id} on {context.date}. "
            "Take the id from the item column of `lotbook review`."
        )
    if item.accepted_by:
        load = context.load_log.acceptances[item_id].load
        raise LotbookError(f"{item_id} was already accepted by {item.accepted_by}, in load {load}.")
    figures, is_unknown = None, False
    if item.account is None:
        held_back = (finding for finding in basket_findings(context) if finding.is_held_back)
        is_unknown = any(review_item(finding).item == item_id for finding in held_back)
    for row_source in context.replays([item.account] if item.account else []):
        finding = next(f for f in row_source.findings() if review_item(f).item == item_id)
        figures = row_source.acceptances.figures_behind(finding)
        is_unknown = row_source.acceptances.leaves_a_figure_unknown(finding)
    if is_unknown:
        raise LotbookError(
            f"{item_id} cannot be accepted, because it leaves a figure unknown. "
            f"Resolve it instead: {item.message}"
        )
    return item.model_dump(include=_FIELDS_KEPT) | {"figures": figures, "as_of": context.date}
