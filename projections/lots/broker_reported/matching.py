"""When each reported row is looked at, and what is done with it.

An action that reached the account stands, and the row is checked against it. So a row that a feed
dates later waits for that day. A row that no action answers is applied to its own account.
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
from projections.lots.broker_reported.payments import is_reinvested_already, pay, unanswered
from projections.lots.broker_reported.processing_dates import day_of
from projections.lots.broker_reported.reorganisations import reorganise
from projections.lots.broker_reported.reported_row import ReportedRow
from projections.lots.broker_reported.reversals import implied_dividends, unreversed
from projections.lots.broker_reported.unresolved_rows import UnresolvedRows
from projections.lots.portfolio import Portfolio
from projections.values.findings import HeldBack, ReviewCode

_Paydays = dict[dt.date, list[tuple[ActivityEvent, Payment]]]


class BrokerMatcher:
    def __init__(
        self,
        reference_data: ReferenceData,
        portfolio_of: Callable[[str], Portfolio],
        sequence: Iterator[int],
    ) -> None:
        self._reference_data = reference_data
        self._portfolio_of = portfolio_of
        self._sequence = sequence
        self.feed = AppliedActions()
        self.due: list[tuple[dt.date, ActivityEvent]] = []
        self._queries = UnresolvedRows((), self.feed)
        self._paid: dict[object, _Paydays] = defaultdict(dict)

    def set_apart(self, events: list[ActivityEvent]) -> list[ActivityEvent]:
        """Puts the reported rows in `due`, and returns the others that stand."""
        if not any(isinstance(event.activity, ReportedAction) for event in events):
            return events
        events = unreversed(events)
        self._queries = UnresolvedRows((event.activity for event in events), self.feed)
        own = [event for event in events if isinstance(event.activity, ReportedAction)]
        enrolled = {e.activity.account for e in events if e.activity.type in ("drip-on", "choose")}
        firsts = []
        for event in sorted([*own, *implied_dividends(own)], key=lambda e: (e.rank, e.key)):
            self.feed.keep_for(event.activity.account)
            if isinstance(row := event.activity, Payment):
                self._paid[_payer(row)].setdefault(row.date, []).append((event, row))
            if not isinstance(row, Payment) or len(self._paid[_payer(row)][row.date]) == 1:
                firsts.append((event, row))
        for event, row in firsts:
            paydays = self._paid[_payer(row)]
            day = day_of(
                row, self._reference_data, paydays, may_be_enrolled=row.account in enrolled
            )
            self.due.append((day, event))
        return [event for event in events if not isinstance(event.activity, ReportedAction)]

    def apply(self, event: ActivityEvent) -> None:
        entry = self._entry(event)
        with entry.reporting_what_is_held_back():
            match row := cast(AnyReported, event.activity):
                case Payment():
                    self._pay(entry, self._paid[_payer(row)])
                case Reinvestment():
                    self._reinvest(entry, row)
                case Reorganisation():
                    reorganise(entry, row, self.feed)
                case UnresolvedRow():
                    self._queries.raise_unless_answered(entry, row)
                case Reversal():
                    entry.listing(row.security, row.isin)
                    message = f"no {row.of} has its figures; load that row, or {entry.way_out}"
                    raise HeldBack(ReviewCode.UNMATCHED_CANCEL, message)
                case _:
                    assert_never(row)

    def _reinvest(self, entry: ReportedRow, row: Reinvestment) -> None:
        if not is_reinvested_already(entry, row, self.feed):
            buy = entry.event.model_copy(update={"activity": Buy.model_construct(**vars(row))})
            ActivityHandler(buy, self._reference_data, self._portfolio_of, self._sequence).apply()

    def _pay(self, first: ReportedRow, paydays: _Paydays) -> None:
        later = ([row for _, row in parts] for day, parts in paydays.items() if day > first.date)
        parts = paydays[first.date]
        own = unanswered(first, [row for _, row in parts], later, self.feed)
        for event, row in parts:
            if any(row is each for each in own):
                with (entry := self._entry(event)).reporting_what_is_held_back():
                    pay(entry, row)

    def _entry(self, event: ActivityEvent) -> ReportedRow:
        portfolio = self._portfolio_of(event.activity.account)
        return ReportedRow(event, self._reference_data, portfolio, self._sequence)


def _payer(row: Activity) -> object:
    return row.account, row.security, getattr(row, "currency", None)
