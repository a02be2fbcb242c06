"""Questions about baskets."""

import datetime as dt
from collections.abc import Iterator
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
from lotbook.garbage_collection import without_collection
from lotbook.queries.context import QueryContext
from lotbook.queries.plots import plot_levels
from lotbook.read_models.dependency_index import BASKETS
from lotbook.report import Report
from lotbook.report_options import Day, FilePath
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.intraday import Intraday
from projections.baskets.membership import Membership
from projections.baskets.reports import BasketReports, findings_of_all
from projections.baskets.restatement import BasketRestatement
from projections.log.references import identifiers_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import reference_data_of
from projections.values.findings import ReviewFinding
from projections.values.review_rows import review_items
from projections.values.rows import BasketLevel, Change, Constituent, DivisorChange


def levels(
    asked: QueryContext,
    name: str,
    returns: str,
    *,
    start: Day | None,
    end: Day | None,
    quotes: FilePath | None,
    plot: FilePath | None,
    locale: Locale,
) -> Report[BasketLevel]:
    if quotes and (start or end):
        raise LotbookError("quotes are for one day. Leave out --from and --to.")
    basket = BasketQuery(asked, name, returns)
    if quotes:
        report = basket.intraday(InputFile.at(Path(quotes), locale))
    else:
        report = basket.daily(start, end)
    if plot:
        plot_levels(report, f"{basket.name}, {returns} return", Path(plot))
    return report


class BasketQuery:
    def __init__(self, asked: QueryContext, name: str, returns: str) -> None:
        if returns not in get_args(Return):
            raise LotbookError(f"{returns!r} is not a return. Use price, gross or net.")
        self._asked = asked
        self._returns = cast(Return, returns)
        self.name = _known_name(asked, name)
        with without_collection():
            self._membership = Membership(asked.securities().facts, self.name)

    def daily(self, start: Day | None, end: Day | None) -> Report[BasketLevel]:
        first, last = period_of(start, end)
        walk, reports = self._walk(last)
        columns = [name for name in BasketLevel.model_fields if name != "time"]
        rows = reports.levels(first)
        review = review_items(reports.findings(first, min(last, self._asked.date)))
        warnings = *reports.warnings(), *self._unless(rows, walk)
        return Report(rows, columns, review, warnings, self._asked.stamp)

    def divisor_changes(self, start: Day | None, end: Day | None) -> Report[DivisorChange]:
        first, last = period_of(start, end)
        walk, reports = self._walk(last)
        since = min((r.eve for r in walk.rebasings if r.date >= first), default=first)
        review = review_items(reports.findings(min(since, first), last))
        rows = reports.divisor_changes(first)
        return Report(
            rows, DivisorChange.model_fields, review, reports.warnings(), self._asked.stamp
        )

    def constituents(self) -> Report[Constituent]:
        _, reports = self._walk(self._asked.date)
        rows = reports.constituents()
        review = review_items(reports.findings(rows[0].date, rows[0].date) if rows else ())
        return Report(rows, Constituent.model_fields, review, reports.warnings(), self._asked.stamp)

    def intraday(self, file: InputFile) -> Report[BasketLevel]:
        ticks = read_ticks(file)
        asked_for = day_of(self._asked.options.as_of, "as-of")
        if (day := ticks[0].date or asked_for) is None:
            raise file.refusal("does not say which day it is for", "Date it, or give --as-of")
        if asked_for not in (None, day):
            raise file.refusal(f"is for {day}, not {asked_for}", "Leave out --as-of")
        with without_collection():
            done = Intraday(self._membership, self._returns, day, ticks)
        warnings = *file.warnings, *done.warnings
        review, stamp = review_items(done.findings), replace(self._asked.stamp, as_of=day)
        return Report(done.levels, BasketLevel.model_fields, review, warnings, stamp)

    def _walk(self, last: dt.date) -> tuple[DailyCalculation, BasketReports]:
        with without_collection():
            until = min(last, self._asked.date, self._membership.last_priced)
            walk = DailyCalculation(self._membership, self._returns, until)
        return walk, BasketReports(walk)

    def _unless(self, rows: list[BasketLevel], walk: DailyCalculation) -> Iterator[str]:
        if walk.closes and not rows:
            yield f"the last level by then is of {walk.closes[-1].date}"


def restated_baskets(asked: QueryContext, name: str | None, since: int) -> list[Change]:
    """With no name, every basket, unless an account was asked for."""
    known_log = _with_members(asked)
    if name is not None:
        names = [_known_name(asked, name)]
    else:
        names = [] if asked.options.account else sorted(known_log.facts_at(since).baskets)
    with without_collection():
        return [
            change
            for each in names
            for change in BasketRestatement(known_log, each, since, asked.date).changes()
            if not asked.options.security
            or (change.security and asked.selection.has(change.security))
        ]


def basket_findings(asked: QueryContext) -> list[ReviewFinding]:
    """A basket has securities of its own, so only their names can be compared with others."""
    with without_collection():
        findings = findings_of_all(_with_members(asked).facts, asked.date)
        return [replace(finding, securities=()) for finding in findings]


def securities_of_baskets(asked: QueryContext) -> set[str]:
    """Return the keys of the securities that any basket names, and of all that those issue."""
    facts = _with_members(asked).facts
    names = [parse_name(name) for own in facts.baskets.values() for name in own.basket.names]
    reference_data = reference_data_of(facts, also_named=names)
    matches = (reference_data.master.find(name, asked.date) for name in names)
    found = list({listing.security for match in matches for listing in match.listings})
    for security in found:
        issues = {
            s for action in reference_data.actions.get(security, ()) for s in action.securities
        }
        found += issues.difference(found)
    return {security.key for security in found}


def baskets_in(asked: QueryContext) -> list[str]:
    return sorted(asked.securities([BASKETS]).facts.baskets)


def _with_members(asked: QueryContext) -> KnownLog:
    """Of every definition that any basket has had."""
    names = (name for defined in asked.securities([BASKETS]).baskets for name in defined.names)
    return asked.securities({BASKETS, *identifiers_of(*names)})


def _known_name(asked: QueryContext, name: str) -> str:
    with refusing(repr(name)):
        name = basket_name(name)
    known = baskets_in(asked)
    if name in known:
        return name
    close = get_close_matches(name, known, n=3, cutoff=0)
    remedy = f"It has {', '.join(close)}" if close else "Load its definition"
    raise LotbookError(f"the book has no basket {name}. {remedy}.")
