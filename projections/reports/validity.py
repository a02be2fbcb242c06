"""The other dates for which the rows of one replay are valid, if nothing more is loaded.

Figures can change with the date alone: an action that was loaded in advance goes ex, a wash-sale
window closes, or a new tax year begins. When a refresh stores an account's rows, it also stores the
two dates that are worked out here, and `lotbook.read_models.staleness` compares a query's date with
them.

Any new behaviour of the engine that depends on the as-of date must be added here.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from itertools import chain

from ledger.domain.activity import Election
from projections.actions.reference_data import LONGEST_RIGHTS_PERIOD
from projections.lots.average_cost import AverageCost
from projections.lots.portfolio import Portfolio
from projections.replay.checks.holder_notices import notices_for_holders
from projections.replay.replay import Replay
from projections.reports.lot_rows import LotStates
from projections.reports.source import Impact
from projections.securities.master import Security
from projections.tax.countries import NETTINGS

_A_DAY = dt.timedelta(days=1)


class Validity:
    """Works out `good_until` and `clear_until` for the accounts of one replay.

    Both dates err on the early side, since a date that they do not cover is simply replayed. An
    account group's `good_until` is the earliest of those of its accounts and of their holdings.
    """

    def __init__(self, replay: Replay, restated_today: Container[str | None] = ()) -> None:
        self._replay = replay
        # A change to a closed period's holdings flags them on its last day, but not on the next.
        self._restated_today = restated_today
        # The dates on which something falls due, by account name or by security.
        self._due: dict[Security | str, list[dt.date]] = defaultdict(list)
        self._payments: dict[tuple[Portfolio, Security], list[dt.date]] = defaultdict(list)
        # By account, the dates from which an election or a policy rule may be listed as unused.
        # Such an item can be open on one day and gone on a later one.
        self._unsettled: dict[str, list[dt.date]] = defaultdict(list)
        self._note_account_dates()
        self._note_notice_dates()

    def account_good_until(self, account: str) -> dt.date:
        """Return the first later date on which something falls due for a whole account."""
        return self._first_later(self._dates_of_change(account))

    def holding_good_until(self, portfolio: Portfolio, security: Security) -> dt.date:
        """Return the first later date on which something falls due for one holding."""
        as_of, reference_data = self._replay.as_of, self._replay.reference_data
        days = list(self._payments.get((portfolio, security), ()))
        if portfolio.holds(security):
            days += (*security.renamings, *self._due.get(security, ()))
            days += (action.date for action in reference_data.actions.get(security, ()))
            # Rights that are still held get a review item once they are overdue.
            if reference_data.rights_issue_of(security, as_of, None):
                days.append(as_of + _A_DAY)
        return self._first_later(days)

    def is_final(self) -> bool:
        """Return whether a replay to any later date would apply nothing more."""
        replay = self._replay
        days = [day for key, due in self._due.items() if isinstance(key, str) for day in due]
        for portfolio in replay.portfolios.values():
            days += portfolio.jurisdiction.dates
            due = (self.holding_good_until(portfolio, each) for each in portfolio.histories)
            days += (day for day in due if day != dt.date.max)
        return all(day <= replay.as_of for day in days)

    def clear_until(self, account: str, states: LotStates, impacts: list[Impact]) -> dt.date:
        """Return the first date on which a review item may have affected the account.

        This includes items that are no longer open. Before that date, a report on the account has
        no review items, so it can be read from the stored rows. The date is also no later than that
        of the account's first average-cost pool, since a pool's row does not show its lots.
        """
        days = [*(impact.item.date for impact in impacts), *self._unsettled[account]]
        if portfolio := self._replay.portfolios.get(account):
            days += [s.valid_from for s in chain(*states.values()) if type(s.lot) is AverageCost]
            days += [portfolio.flagged_since, *self._rights_overdue(portfolio, states)]
            days += [
                finding.date
                for flags in portfolio.findings_by_security.values()
                for finding in flags
            ]
        return min(days, default=dt.date.max)

    def _first_later(self, days: Iterable[dt.date]) -> dt.date:
        return min((day for day in days if day > self._replay.as_of), default=dt.date.max)

    def _note_account_dates(self) -> None:
        replay = self._replay
        for event in replay.facts.activity:
            row = event.activity
            if row.date > replay.as_of:
                self._due[row.account].append(row.date)
            # Most rows are trades, and testing the type first is faster than `isinstance`.
            if row.type not in ("buy", "sell") and isinstance(row, Election) and row.ref:
                self._unsettled[row.account].append(row.date)
        for date, event in replay.deferred_rows:
            self._due[event.activity.account].append(date)
        for rule in replay.facts.policy.status:
            if rule.account and rule.date:
                self._due[rule.account].append(rule.date)
                if not rule.security:
                    self._unsettled[rule.account].append(rule.date)
        for date, receivables in replay.receivables.items():
            for receivable in receivables:
                self._payments[receivable.portfolio, receivable.action.security].append(date)

    def _note_notice_dates(self) -> None:
        reference_data = self._replay.reference_data
        for notices_by_date in (reference_data.notices, notices_for_holders(reference_data)):
            for notices in notices_by_date.values():
                for notice in notices:
                    for security in notice.securities:
                        self._due[security].append(notice.date)

    def _dates_of_change(self, account: str) -> Iterator[dt.date]:
        """Yield the dates on which the account's rows may change. Some may be in the past."""
        replay = self._replay
        yield from self._due[account]
        if account in self._restated_today:
            yield replay.as_of + _A_DAY
        if (portfolio := replay.portfolios.get(account)) is None:
            return
        jurisdiction = portfolio.jurisdiction
        yield from jurisdiction.dates
        yield NETTINGS[jurisdiction.taxpayer.rules].year_of(replay.as_of).last + _A_DAY
        # A provisional disposal or an unused election may be settled by the passing of any day.
        if any(jurisdiction.provisional_disposals(replay.as_of)) or self._unsettled[account]:
            yield replay.as_of + _A_DAY

    def _rights_overdue(self, portfolio: Portfolio, states: LotStates) -> Iterator[dt.date]:
        """Yield the ex-date of each issue of rights held for over `LONGEST_RIGHTS_PERIOD`.

        Such rights had a review item for a time, even if they have since been sold or exercised.
        """
        grant_of = self._replay.reference_data.rights_issue_of
        for security in (each for each in states if grant_of(each, dt.date.max, None)):
            for lot, _, valid_to in states[security]:
                received = lot.first.received if isinstance(lot, AverageCost) else lot.received
                if grant := grant_of(security, received, None):
                    issue, _ = grant
                    if (valid_to or dt.date.max) > issue.date + LONGEST_RIGHTS_PERIOD:
                        yield issue.date
