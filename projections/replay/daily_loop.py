"""One pass through the days, applying corporate actions and activity to the accounts.

Only days on which something happens are visited. Within a day the order is:

1. Each taxpayer's jurisdiction begins the day. A law may itself change lots on a fixed date.
2. Rows that must precede the day's actions are applied, such as joining a reinvestment plan.
3. Notices about securities are reported to the accounts that hold them.
4. The actions that go ex are applied to the units held overnight, and receivables are paid.
5. The rest of the day's activity is applied, so a purchase on the ex-date earns no entitlement.
6. Each jurisdiction ends the day, which is when same-day sales and purchases are matched.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from itertools import count
from typing import Literal, NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Confirm, ReportedAction, types_of
from ledger.domain.policy import Method
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts
from projections.lots.activity.confirmations import Confirmations
from projections.lots.activity.handlers import ActivityHandler
from projections.lots.activity.same_day_order import before_and_after_actions
from projections.lots.activity.transfers import TransferCosts
from projections.lots.broker_reported.matching import BrokerMatcher
from projections.lots.broker_reported.split_notices import (
    report_to_holders_with_no_row,
)
from projections.lots.entitlements.elections import Elections
from projections.lots.entitlements.ex_date import ExDate
from projections.lots.entitlements.receivables import Receivable
from projections.lots.evidence import ActivityEvidence
from projections.replay.accounts import Accounts
from projections.replay.checks.duplicate_trades import duplicates
from projections.replay.checks.holder_notices import notices_for_holders
from projections.replay.checks.unused_manual_actions import (
    held_lately,
)
from projections.securities.master import Security
from projections.tax.countries import JURISDICTIONS
from projections.values.findings import ReviewFinding

# What can reach an account: a notice about a record, or a security's actions. Those are "applied"
# to a holding, and it is enough for a manual action that the security was lately "held".
Occasion = ReviewFinding | tuple[Literal["applied", "held"], Security]

_REPORTED_ACTIONS = types_of(ReportedAction)


class WhatIfSale(NamedTuple):
    """A sale that is replayed as if it had been recorded, under the given relief method."""

    sale: ActivityEvent
    method: Method


class Part(NamedTuple):
    """Some of the holdings of an account group, which are replayed without the others.

    Attributes:
        names: The names of the securities, as rows write them. Only those rows are applied.
        accounts: Each account with its opening date, in the order in which a whole replay opens
            them.
    """

    names: frozenset[str]
    accounts: list[tuple[str, dt.date]]


class DailyLoop:
    """The state of one pass. `run_replay` makes a loop for each pass, and calls `run` once."""

    def __init__(
        self,
        facts: EffectiveFacts,
        reference_data: ReferenceData,
        as_of: dt.date,
        broker_splits: dict[dt.date, list[ReviewFinding]],
        transfer_costs: TransferCosts,
        what_if: WhatIfSale | None,
        part: Part | None,
    ) -> None:
        self._facts = facts
        self._reference_data = reference_data
        self._as_of = as_of
        self._transfer_costs = transfer_costs
        self._what_if = what_if
        self._sequence = count()  # numbers the lots in the order in which they are made
        rows = facts.rows_and_cancels[0]
        self._rows = rows = [e for e in rows if e.activity.security in part.names] if part else rows
        self._evidence = ActivityEvidence(rows, reference_data.master)
        self.elections = Elections(rows, reference_data.master)
        self.confirmations = Confirmations(rows)
        self.broker_splits = broker_splits
        self.accounts = Accounts(reference_data, self._evidence, as_of)
        for account, opened in part.accounts if part else ():
            self.accounts.clock.today = opened
            self.accounts.portfolio(account)
        self.broker_matcher = BrokerMatcher(reference_data, self.accounts.portfolio, self._sequence)
        self.receivables: dict[dt.date, list[Receivable]] = {}
        self.reached: dict[tuple[Occasion, str], list[dt.date]] = defaultdict(list)

    def run(self) -> None:
        """Apply every action and row dated up to the end of the as-of date."""
        accounts, reference_data = self.accounts, self._reference_data
        rows = self.broker_matcher.defer_reported_rows(
            [event for event in self._rows if type(event.activity) is not Confirm],
            self._facts.rows_and_cancels[0],
        )
        if self._what_if:
            rows = [*rows, self._what_if.sale]
        activity = self._by_date(rows)
        duplicate_rows = self._duplicate_rows()
        holder_notices = notices_for_holders(reference_data) if rows else {}
        notice_days = {*holder_notices, *self.broker_splits, *reference_data.notices}
        dates = {*activity, *duplicate_rows, *notice_days}
        dates.update(reference_data.days, reference_data.pay_days)
        dates.update(*(jurisdiction.dates for jurisdiction in JURISDICTIONS.values()))
        for date in sorted(date for date in dates if date <= self._as_of):
            accounts.clock.today = date
            for jurisdiction in accounts.taxpayers.values():
                jurisdiction.begin_day(date)
            before_actions, after_actions = before_and_after_actions(activity.get(date, []))
            self._apply_rows(before_actions)
            if date in notice_days:
                self._report_notices(date, holder_notices.get(date, []))
            if date in reference_data.days or date in self.receivables:
                self._apply_actions(date)
            for finding in duplicate_rows.get(date, ()):
                accounts.report(finding)
            self._apply_rows(after_actions)
            for jurisdiction in accounts.taxpayers.values():
                jurisdiction.end_day(date)

    def _by_date(self, rows: list[ActivityEvent]) -> dict[dt.date, list[ActivityEvent]]:
        """Group the rows by the day on which each is applied. A deferred row's day may be later."""
        by_date: dict[dt.date, list[ActivityEvent]] = defaultdict(list)
        for event in rows:
            by_date[event.activity.date].append(event)
        for date, event in self.broker_matcher.deferred_rows:
            by_date[date].append(event)
        return by_date

    def _duplicate_rows(self) -> dict[dt.date, list[ReviewFinding]]:
        by_date: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
        for finding in duplicates(
            self._rows, self._facts, self._reference_data.master, self.confirmations
        ):
            by_date[finding.date].append(finding)
        return by_date

    def _report_notices(self, date: dt.date, holder_notices: list[ReviewFinding]) -> None:
        """Report the day's notices to the accounts that hold their securities.

        For a notice about a record, those accounts are kept in `reached`. If there are none,
        `review` lists the notice with no account. The other notices matter only to holders.
        """
        for notice in self._reference_data.notices.get(date, ()):
            for account in self.accounts.report_to_holders(notice):
                self.reached[notice, account].append(date)
        for notice in holder_notices:
            self.accounts.report_to_holders(notice)
        for notice in self.broker_splits.get(date, ()):
            report_to_holders_with_no_row(notice, self.accounts.portfolios.values())

    def _apply_actions(self, date: dt.date) -> None:
        securities, ex_date = self._reference_data.days.get(date, {}), None
        for portfolio in self.accounts.portfolios.values():
            if held := list(filter(portfolio.positions.get, securities)):
                ex_date = ex_date or self._ex_date(date)
                for security in ex_date.apply(portfolio, held):
                    self.reached[("applied", security), portfolio.account].append(date)
        for receivable in self.receivables.pop(date, ()):
            (ex_date or self._ex_date(date)).pay(receivable)
        self._note_holders(date, securities)

    def _ex_date(self, date: dt.date) -> ExDate:
        return ExDate(
            date,
            self._reference_data,
            self.elections,
            self._sequence,
            self.receivables,
            self.broker_matcher.applied_actions,
        )

    def _note_holders(self, date: dt.date, securities: Collection[Security]) -> None:
        """Note the accounts that show a manual action to be on the right security and date.

        An account also counts if a later opening row shows that it held the stock on that date.
        """
        for security, account in self._evidence.held_before_opening(securities, date):
            self.reached[("held", security), account].append(date)
        for account, portfolio in self.accounts.portfolios.items():
            for security in filter(portfolio.positions.__contains__, securities):
                if held_lately(portfolio.positions[security], date):
                    self.reached[("held", security), account].append(date)

    def _apply_rows(self, events: list[ActivityEvent]) -> None:
        what_if = self._what_if
        for event in events:
            if event.activity.type in _REPORTED_ACTIONS:
                self.broker_matcher.apply(event)
                continue
            ActivityHandler(
                event,
                self._reference_data,
                self.accounts.portfolio,
                self._sequence,
                what_if.method if what_if and event is what_if.sale else None,
                self.confirmations.source_for(event.activity),
                self._transfer_costs,
            ).apply()
