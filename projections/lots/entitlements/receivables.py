"""Entitlements that a country's rules count on the pay date, and not on the ex-date.

Holding shares on the ex-date earns a dividend, but the law usually taxes it when it is paid, which
may be in the next tax year. On the ex-date `ExDate` records the entitled lots in a `Receivable`,
and on the pay date `ExDate.pay` applies the action to them. In between, the lots may have been sold
or split. This module allows for that, and flags the cases that it cannot decide.
"""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from ledger.domain.decimals import ZERO, to_working_places
from ledger.domain.records import ENDINGS, NOTICES, RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.lots.position import DUST
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

# The event in the cause of the notional lot for units sold between the ex-date and the payment.
SOLD_BEFORE_PAYMENT = "right-to-payment"
_LONGEST_WAIT = dt.timedelta(days=365)
_RENAMING = "change of name"
# After these events it is still clear which lots the capital comes off, and how much off each.
_HARMLESS = {
    *("sell", "worthless", "cash-in-lieu", "average", "CALL", "DIV", "LCC", "RCAP"),
    *RECONSTRUCTIONS,
    *NOTICES,
}


class Receivable(NamedTuple):
    """An action that has gone ex for an account and is waiting for its pay date.

    Attributes:
        entitled: The lots as they were on the ex-date.
        is_capital: Whether the payment comes off the basis. Otherwise it is taxed as income.
        holding: Those lots as one holding, if they can be taken together.
    """

    portfolio: Portfolio
    action: Action
    elections: MatchedElections
    entitled: list[Lot]
    is_capital: bool
    holding: WholeHolding | None

    def lots_for_capital(self) -> Iterator[tuple[Lot, Decimal]]:
        """Yield each lot that capital is paid on, with its entitled units as of the ex-date.

        Unlike income, capital comes off the basis of what is still held. The units that have been
        sold are yielded as a separate lot with no basis.
        """
        held = {lot.id: lot for lot in self.portfolio.positions[self.action.security].lots}
        for lot in self.entitled:
            kept = held.get(lot.id)
            units_gone = lot.units - _in_units_of(lot, kept) if kept else lot.units
            if kept:
                yield kept, lot.units - units_gone if units_gone > DUST else lot.units
            if units_gone > DUST:
                cause = Cause(self.action.date, SOLD_BEFORE_PAYMENT, self.action.sources)
                units = Figure("units entitled and sold before the payment", units_gone)
                yield (
                    lot.next_state(cause, units_gone, Figure("nothing", ZERO), ("units", units)),
                    units_gone,
                )

    def pay_date_flag(self) -> ReviewFlag | None:
        """Return a flag if the pay date is over a year away.

        A mistyped year would otherwise keep the payment out of every report until then.
        """
        paid = self.action.paid
        if paid is None or paid - self.action.date <= _LONGEST_WAIT:
            return None
        message = f"it is not counted until {paid}, over a year after its ex-date"
        return ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; check its Pay Date")

    def flags(self, reference_data: ReferenceData, date: dt.date) -> Iterator[ReviewFlag]:
        """Yield a flag if something since the ex-date makes the payment's effect uncertain."""
        action, listing = self.action, self.entitled[0].listing
        if not (self.is_capital or action.issues):
            return
        between = reference_data.actions_between(listing, action.date - dt.timedelta(days=1), date)
        others = [other for other in between if other.sources[0] not in action.sources]
        changes = list(self._changes_since_the_ex_date())
        if self.is_capital:
            has_scrip = any(other.event == EventCode.DIV and other.issues for other in others)
            events = [e for e in changes if e not in _HARMLESS or (e == "DIV" and has_scrip)]
        else:
            # The Ratio and the Value of the new units may be from before the change, or after it.
            events = [other.event for other in others if not other.is_cash_only]
            events = [e for e in events if e not in (action.event, "DRIP", "LCC", *NOTICES)]
            events += [e for e in changes if e in (*RECONSTRUCTIONS, *ENDINGS, _RENAMING)]
        is_partly_sold = self.is_capital and "sell" in changes
        if events:
            message = f"a {events[0]} came between its ex-date and its payment; check its units"
            remedy = "or enter it as a manual action with no Pay Date"
            yield ReviewFlag(ReviewCode.NOT_COVERED, f"{message}, {remedy}")
        elif is_partly_sold and not self.portfolio.jurisdiction.taxes_rights_to_payment:
            message = "on shares sold before the payment it was counted as a gain of its own"
            remedy = "to take it off their basis, enter it as a manual action with no Pay Date"
            yield ReviewFlag(ReviewCode.NOT_COVERED, f"{message}; {remedy}")

    def _changes_since_the_ex_date(self) -> Iterator[str]:
        """Yield the event code or row type of each change to the entitled lots."""
        position = self.portfolio.positions[self.action.security]
        latest = {lot.id: lot for lot in (*position.ended, *position)}
        for lot in self.entitled:
            if lot.id in latest:
                yield from (state.cause.event for state in _states_since(lot, latest[lot.id]))
            elif self.is_capital or not position:  # A broker's renaming has moved the lot.
                yield _RENAMING


def _states_since(earlier: Lot, lot: Lot) -> Iterator[Lot]:
    """Return the states of a lot that came after an earlier state, latest first."""
    return takewhile(lambda state: state is not earlier, lot.states())


def _in_units_of(earlier: Lot, lot: Lot) -> Decimal:
    """Return a lot's units as they would be without the splits since an earlier state of it."""
    units = lot.units
    for state in _states_since(earlier, lot):
        if state.cause.event in RECONSTRUCTIONS and state.before:
            units = to_working_places(units * state.before.units / state.units)
    return units
