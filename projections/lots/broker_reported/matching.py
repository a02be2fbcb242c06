"""Matching the rows that report corporate actions with the actions that were applied.

Suppose that a feed has a dividend that goes ex on 1 March, and the broker's export has its payment
on 20 March. Counting both would double the income. The action stays in force, and the row is only
checked against it. With no feed, the row is the only record of the dividend, so it is applied.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import assert_never, cast

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import (
    Activity,
    AnyReported,
    Buy,
    Payment,
    Reinvestment,
    Reorganisation,
    ReportedAction,
    Reversal,
    UnresolvedRow,
)
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.handlers import ActivityHandler
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.broker_reported.payments import is_reinvested_already, pay, unmatched_payments
from projections.lots.broker_reported.processing_dates import processing_date
from projections.lots.broker_reported.reorganisations import reorganise
from projections.lots.broker_reported.reported_row import ReportedRow
from projections.lots.broker_reported.reversals import implied_dividends, without_reversed_rows
from projections.lots.broker_reported.unresolved_rows import UnresolvedRows
from projections.lots.portfolio import Portfolio
from projections.values.findings import HeldBack, ReviewCode

# One account's payment rows on one security in one currency, by date.
_PaymentsByDate = dict[dt.date, list[tuple[ActivityEvent, Payment]]]


class BrokerMatcher:
    """Decides, for each row that reports a corporate action, whether to check it or to apply it.

    `DailyLoop` makes one for each pass, and uses it in three ways:

    1. Before the first day, `defer_reported_rows` takes the reported rows out of the activity and
       gives each a day. A row waits for any action that could be the same event and is dated later.
    2. As `ExDate` posts each action, it records the action in `applied_actions`.
    3. On each row's day, `apply` looks for the row among those actions. If one matches, any
       difference in the figures is flagged. If none does, the row is applied.

    Attributes:
        applied_actions: The vendors' and manual actions that have been applied so far to the
            accounts that have reported rows.
        deferred_rows: The reported rows, each with its day. Of one day's payments on a security
            only the first is listed, because they are matched together.
    """

    def __init__(
        self,
        reference_data: ReferenceData,
        portfolio_of: Callable[[str], Portfolio],
        sequence: Iterator[int],
    ) -> None:
        self._reference_data = reference_data
        self._portfolio_of = portfolio_of
        self._sequence = sequence
        self.applied_actions = AppliedActions()
        self.deferred_rows: list[tuple[dt.date, ActivityEvent]] = []
        self._unresolved_rows = UnresolvedRows((), self.applied_actions)
        self._payments: dict[object, _PaymentsByDate] = defaultdict(dict)

    def defer_reported_rows(
        self, events: list[ActivityEvent], every_row: list[ActivityEvent]
    ) -> list[ActivityEvent]:
        """Defer the reported rows, and return the other rows that have not been reversed.

        `every_row` also has the rows of any holdings that are not being replayed.
        """
        if not any(isinstance(event.activity, ReportedAction) for event in events):
            return events
        events = without_reversed_rows(events)
        self._unresolved_rows = UnresolvedRows(
            (event.activity for event in events), self.applied_actions
        )
        reported_events = [event for event in events if isinstance(event.activity, ReportedAction)]
        enrolled = {
            e.activity.account for e in every_row if e.activity.type in ("drip-on", "choose")
        }
        reported_events = [*reported_events, *implied_dividends(reported_events)]
        to_defer = []
        for event in sorted(reported_events, key=lambda e: (e.rank, e.key)):
            self.applied_actions.keep_for(event.activity.account)
            if isinstance(row := event.activity, Payment):
                self._payments[_payment_key(row)].setdefault(row.date, []).append((event, row))
                if len(self._payments[_payment_key(row)][row.date]) > 1:
                    continue  # It is matched together with the day's first payment.
            to_defer.append((event, row))
        for event, row in to_defer:
            payments_by_date = self._payments[_payment_key(row)]
            day = processing_date(
                row, self._reference_data, payments_by_date, may_be_enrolled=row.account in enrolled
            )
            self.deferred_rows.append((day, event))
        return [event for event in events if not isinstance(event.activity, ReportedAction)]

    def apply(self, event: ActivityEvent) -> None:
        """Match or apply one deferred row. A row that cannot be applied becomes a finding."""
        reported = self._reported_row(event)
        with reported.reporting_what_is_held_back():
            match row := cast(AnyReported, event.activity):
                case Payment():
                    self._pay(reported, self._payments[_payment_key(row)])
                case Reinvestment():
                    self._reinvest(reported, row)
                case Reorganisation():
                    reorganise(reported, row, self.applied_actions)
                case UnresolvedRow():
                    self._unresolved_rows.report_unless_resolved(reported, row)
                case Reversal():
                    reported.resolve(row.security, row.isin)  # so that the finding flags it
                    message = (
                        f"no {row.of} row has the figures that it reverses; load that row, or "
                        f"{reported.how_to_cancel}"
                    )
                    raise HeldBack(ReviewCode.UNMATCHED_CANCEL, message)
                case _:
                    assert_never(row)

    def _reinvest(self, reported: ReportedRow, row: Reinvestment) -> None:
        """Apply a reinvestment as a purchase, unless an action has already issued its units."""
        if not is_reinvested_already(reported, row, self.applied_actions):
            buy = reported.event.model_copy(update={"activity": Buy.model_construct(**vars(row))})
            ActivityHandler(buy, self._reference_data, self._portfolio_of, self._sequence).apply()

    def _pay(self, first: ReportedRow, payments_by_date: _PaymentsByDate) -> None:
        """Match one day's payments on a security together, and apply those that have no action."""
        later = (
            [row for _, row in rows] for day, rows in payments_by_date.items() if day > first.date
        )
        same_day = payments_by_date[first.date]
        unmatched = unmatched_payments(
            first, [row for _, row in same_day], later, self.applied_actions
        )
        for event, row in same_day:
            if any(row is each for each in unmatched):
                with (reported := self._reported_row(event)).reporting_what_is_held_back():
                    pay(reported, row)

    def _reported_row(self, event: ActivityEvent) -> ReportedRow:
        portfolio = self._portfolio_of(event.activity.account)
        return ReportedRow(event, self._reference_data, portfolio, self._sequence)


def _payment_key(row: Activity) -> object:
    """Return the key of a series of payments: the account, the security and the currency."""
    return row.account, row.security, getattr(row, "currency", None)
