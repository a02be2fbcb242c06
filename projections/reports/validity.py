"""The other dates for which one replay's schedules hold, if nothing more is loaded."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.domain.activity import Election
from projections.actions.reference_data import RIGHTS_LAST
from projections.lots.portfolio import Portfolio
from projections.replay.checks.holder_notices import notices_for_holders
from projections.reports.from_replay import ReplayRowSource
from projections.reports.lot_rows import State
from projections.reports.source import Impact
from projections.securities.master import Security
from projections.tax.countries import NETTINGS

_A_DAY = dt.timedelta(days=1)


class Validity:
    """Each errs on the safe side, since a date that is not covered is simply replayed."""

    def __init__(self, row_source: ReplayRowSource) -> None:
        self._replay = replay = row_source.replay
        self._last_closed = row_source.prior_periods.last_closed
        self._due: dict[Security | str, list[dt.date]] = defaultdict(list)
        # From these days an election or a rule may be idle at one date, and not at a later one.
        self._unsettled: dict[str, list[dt.date]] = defaultdict(list)
        reference_data = replay.reference_data
        for event in replay.facts.activity:
            row = event.activity
            if row.date > replay.as_of:
                self._due[row.account].append(row.date)
            if row.type not in ("buy", "sell") and isinstance(row, Election) and row.ref:
                self._unsettled[row.account].append(row.date)
        for date, event in replay.deferred_rows:
            self._due[event.activity.account].append(date)
        for rule in replay.facts.policy.status:
            if rule.account and rule.date:
                self._due[rule.account].append(rule.date)
                self._unsettled[rule.account] += [] if rule.security else [rule.date]
        for date, payments in replay.receivables.items():
            for awaited in payments:
                self._due[awaited.portfolio.account].append(date)
        for notices in (
            *reference_data.notices.values(),
            *notices_for_holders(reference_data).values(),
        ):
            for notice in notices:
                for security in notice.securities:
                    self._due[security].append(notice.date)

    def good_until(self, group: Iterable[str]) -> dt.date:
        """The first later day on which anything may differ, for accounts that are tied."""
        as_of = self._replay.as_of
        days = [day for account in group for day in self._days_ahead(account) if day > as_of]
        return as_of + _A_DAY if self._last_closed >= as_of else min(days, default=dt.date.max)

    def clear_until(self, account: str, states: list[State], impacts: list[Impact]) -> dt.date:
        """The first day on which a review item may have touched the account."""
        days = [*(impact.item.date for impact in impacts), *self._unsettled[account]]
        if portfolio := self._replay.portfolios.get(account):
            days += [portfolio.flagged_since, *self._rights_overdue(portfolio, states)]
            days += [finding.date for own in portfolio.flags.values() for finding in own]
        return min(days, default=dt.date.max)

    def _days_ahead(self, account: str) -> Iterator[dt.date]:
        replay, reference_data = self._replay, self._replay.reference_data
        yield from self._due[account]
        if (portfolio := replay.portfolios.get(account)) is None:
            return
        rules = portfolio.rules
        yield from rules.dates
        yield NETTINGS[rules.taxpayer.rules].year_of(replay.as_of).last + _A_DAY
        if any(rules.still_open(replay.as_of)) or self._unsettled[account]:
            yield replay.as_of + _A_DAY
        for security, position in portfolio.positions.items():
            if position:
                yield from (*security.renamings, *self._due.get(security, ()))
                yield from (action.date for action in reference_data.actions.get(security, ()))
                if reference_data.grant_of(security, replay.as_of, None):
                    yield replay.as_of + _A_DAY

    def _rights_overdue(self, portfolio: Portfolio, states: list[State]) -> Iterator[dt.date]:
        grant_of = self._replay.reference_data.grant_of
        rights = {s for s in portfolio.positions if grant_of(s, dt.date.max, None)}
        for lot, _, until in states if rights else ():
            grant = grant_of(lot.security, lot.received, None)
            if grant and (until or dt.date.max) > grant[0].date + RIGHTS_LAST:
                yield grant[0].date
