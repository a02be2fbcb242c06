"""The instructions that change the book without a file: undo, close and reopen.

Each is recorded in the log under a load number, like a file, and so is never erased. Each function
records the instruction, brings the read models up to date, and returns the instruction's entry in
the log. `Book` calls them.
"""

import datetime as dt
from functools import partial

from ledger.domain.errors import LotbookError
from ledger.store.command_handler import CommandHandler
from ledger.store.location import Location
from ledger.store.opening import opened
from lotbook.arguments import name_of_user, one_line
from lotbook.clocks import date_of
from lotbook.queries.audit import closing_figures
from lotbook.queries.context import QueryContext
from lotbook.read_models.refresh import catch_up
from lotbook.report_options import Day, ReportOptions
from projections.audit.log import log_entry
from projections.values.rows import LogEntry


def undo(book: Location, user: str | None, load: int, reason: str | None) -> LogEntry:
    """Reverse the load that has this number."""
    with opened(book) as ledger:
        event = CommandHandler(ledger, name_of_user(user)).undo(load, one_line(reason))
        catch_up(ledger)
        return log_entry(event, ledger.load_log())


def close_period(book: Location, user: str | None, date: Day) -> LogEntry:
    """Close the period that ends on `date`, and record a digest of its figures."""
    end = date_of(date, "the period's end")
    if end > dt.date.today():
        raise LotbookError(f"the period to {end} has not ended. Close it then.")
    with opened(book) as ledger:
        figures = partial(closing_figures, QueryContext(ledger, ReportOptions(as_of=end)))
        event = CommandHandler(ledger, name_of_user(user)).close(end, figures)
        catch_up(ledger)
        return log_entry(event, ledger.load_log())


def reopen_period(book: Location, user: str | None, date: Day, reason: str) -> LogEntry:
    """Reopen the closed period that ends on `date`. A blank reason is refused."""
    if not (stated_reason := one_line(reason)):
        raise LotbookError("a period is reopened for a reason. Give one.")
    with opened(book) as ledger:
        handler = CommandHandler(ledger, name_of_user(user))
        event = handler.reopen(date_of(date, "the period's end"), stated_reason)
        catch_up(ledger)
        return log_entry(event, ledger.load_log())
