"""The reports on baskets, and what `review` and `diff` need to know about baskets.

A basket is a set of securities whose value is calculated as an index. Its figures are not stored.
Each query runs the `DailyCalculation` in `projections.baskets` from the basket's start.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import cast, get_args

from ledger.domain.baskets import Return, basket_name
from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import parse_name
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.ticks import read_ticks
from lotbook.clocks import day_of, period_of
from lotbook.garbage_collection import gc_paused
from lotbook.queries.context import QueryContext
from lotbook.queries.plots import plot_levels
from lotbook.queries.sign_off import signed_report
from lotbook.read_models.dependency_index import BASKETS
from lotbook.report import Report, Row
from lotbook.report_options import Day, FilePath
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.intraday import Intraday
from projections.baskets.membership import Membership
from projections.baskets.reports import BasketReports, findings_of_all_baskets
from projections.baskets.restatement import BasketRestatement
from projections.log.references import identifiers_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import reference_data_of
from projections.values.findings import ReviewFinding
from projections.values.review_rows import review_items
from projections.values.rows import BasketLevel, Change, Constituent, DivisorChange, ReviewItem


def levels(
    context: QueryContext,
    name: str,
    returns: str,
    *,
    start: Day | None,
    end: Day | None,
    quotes: FilePath | None,
    plot: FilePath | None,
    locale: Locale,
) -> Report[BasketLevel]:
    """Return a basket's daily levels or, with `quotes`, its levels during one day.

    With `plot`, also chart the levels in that file.
    """
    if quotes and (start or end):
        raise LotbookError("quotes are for one day. Leave out --from and --to.")
    basket = BasketQuery(context, name, returns)
    if quotes:
        report = basket.intraday(InputFile.open_one(Path(quotes), locale))
    else:
        report = basket.daily(start, end)
    if plot:
        plot_levels(report, f"{basket.name}, {returns} return", Path(plot))
    return report


class BasketQuery:
    """The reports on one basket for one kind of return: price, gross or net.

    The constructor refuses a basket that the book does not have.
    """

    def __init__(self, context: QueryContext, name: str, returns: str) -> None:
        if returns not in get_args(Return):
            raise LotbookError(f"{returns!r} is not a return. Use price, gross or net.")
        self._context = context
        self._returns = cast(Return, returns)
        self.name = _existing_name(context, name)
        with gc_paused():
            self._membership = Membership(context.securities_log().facts, self.name)

    def daily(self, start: Day | None, end: Day | None) -> Report[BasketLevel]:
        """Return the level at each close from `start` to `end`."""
        first, last = period_of(start, end)
        calculation, reports = self._calculate(last)
        columns = [name for name in BasketLevel.model_fields if name != "time"]
        rows = reports.levels(first)
        review = review_items(reports.findings(first, min(last, self._context.date)))
        warnings = *reports.warnings(), *self._empty_period_warnings(rows, calculation)
        return self._report(rows, columns, review, warnings)

    def divisor_changes(self, start: Day | None, end: Day | None) -> Report[DivisorChange]:
        """Return the changes of the divisor from `start` to `end`."""
        first, last = period_of(start, end)
        calculation, reports = self._calculate(last)
        # A change is calculated from the previous close, so that day's review items touch it too.
        since = min(
            (r.previous_day for r in calculation.divisor_steps if r.date >= first), default=first
        )
        review = review_items(reports.findings(min(since, first), last))
        rows = reports.divisor_changes(first)
        return self._report(rows, DivisorChange.model_fields, review, reports.warnings())

    def constituents(self) -> Report[Constituent]:
        """Return the constituents at the last close on or before the report's date."""
        _, reports = self._calculate(self._context.date)
        rows = reports.constituents()
        review = review_items(reports.findings(rows[0].date, rows[0].date) if rows else ())
        return self._report(rows, Constituent.model_fields, review, reports.warnings())

    def intraday(self, file: InputFile) -> Report[BasketLevel]:
        """Return the level at each time in a file of one day's quotes."""
        ticks = read_ticks(file)
        as_of = day_of(self._context.options.as_of, "as-of")
        if (day := ticks[0].date or as_of) is None:
            raise file.refusal("does not say which day it is for", "Date it, or give --as-of")
        if as_of not in (None, day):
            raise file.refusal(f"is for {day}, not {as_of}", "Leave out --as-of")
        with gc_paused():
            intraday = Intraday(self._membership, self._returns, day, ticks)
        warnings = *file.warnings, *intraday.warnings
        review, stamp = review_items(intraday.findings), replace(self._context.stamp, as_of=day)
        report = Report(intraday.levels, BasketLevel.model_fields, review, warnings, stamp)
        return signed_report(self._context, report)

    def _report(
        self,
        rows: Iterable[Row],
        columns: Iterable[str],
        review: list[ReviewItem],
        warnings: Iterable[str],
    ) -> Report[Row]:
        context = self._context
        return signed_report(context, Report(rows, columns, review, warnings, context.stamp))

    def _calculate(self, last: dt.date) -> tuple[DailyCalculation, BasketReports]:
        """Run the basket up to `last`, but not beyond the report's date or the last prices."""
        with gc_paused():
            until = min(last, self._context.date, self._membership.last_priced)
            calculation = DailyCalculation(self._membership, self._returns, until)
        return calculation, BasketReports(calculation)

    def _empty_period_warnings(
        self, rows: list[BasketLevel], calculation: DailyCalculation
    ) -> Iterator[str]:
        if calculation.closes and not rows:
            last_close = calculation.closes[-1].date
            yield f"the period has no levels; the last one before it is on {last_close}"


def restated_baskets(context: QueryContext, name: str | None, since: int) -> list[Change]:
    """Return the changes in a basket's figures since a load.

    With no `name`, this covers every basket that existed at that load, unless the report is limited
    to an account.
    """
    known_log = _baskets_log(context)
    if name is not None:
        names = [_existing_name(context, name)]
    else:
        names = [] if context.options.account else sorted(known_log.facts_at(since).baskets)
    with gc_paused():
        return [
            change
            for basket in names
            for change in BasketRestatement(known_log, basket, since, context.date).changes()
            if not context.options.security
            or (change.security and context.selection.has(change.security))
        ]


def basket_findings(context: QueryContext) -> list[ReviewFinding]:
    """Return the review findings of every basket.

    A basket's calculation makes its own `Security` objects, which are not equal to those of any
    other query. They are removed from the findings, so that a finding is selected by name instead.
    """
    with gc_paused():
        findings = findings_of_all_baskets(_baskets_log(context).facts, context.date)
        return [replace(finding, securities=()) for finding in findings]


def securities_of_baskets(context: QueryContext) -> set[str]:
    """Return the keys of the baskets' securities, and of all that their actions lead to."""
    facts = _baskets_log(context).facts
    names = [
        parse_name(name)
        for definition in facts.baskets.values()
        for name in definition.basket.names
    ]
    reference_data = reference_data_of(facts, also_named=names)
    matches = (reference_data.master.find(name, context.date) for name in names)
    found = list({listing.security for match in matches for listing in match.listings})
    for security in found:  # The list grows, so a spin-off's own spin-offs are found too.
        issues = {
            s for action in reference_data.actions.get(security, ()) for s in action.securities
        }
        found += issues.difference(found)
    return {security.key for security in found}


def basket_names(context: QueryContext) -> list[str]:
    """Return the names of the book's baskets, in order."""
    return sorted(context.securities_log([BASKETS]).facts.baskets)


def _baskets_log(context: QueryContext) -> KnownLog:
    """Return the part of the log that has the baskets and every security that they have named."""
    names = (
        name for defined in context.securities_log([BASKETS]).baskets for name in defined.names
    )
    return context.securities_log({BASKETS, *identifiers_of(*names)})


def _existing_name(context: QueryContext, name: str) -> str:
    """Return a basket's name in its standard form, or refuse it and suggest similar names."""
    with refusing(repr(name)):
        name = basket_name(name)
    known = basket_names(context)
    if name in known:
        return name
    similar = get_close_matches(name, known, n=3, cutoff=0)
    remedy = f"It has {', '.join(similar)}" if similar else "Load its definition"
    raise LotbookError(f"the book has no basket {name}. {remedy}.")
