"""Following a security into the one that succeeds it, for wash sales."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.securities.master import Listing
from projections.values.findings import HeldBack

_A_DAY = dt.timedelta(days=1)
_KEEP_THE_ISSUER = (EventCode.CONV, EventCode.LCC)


class Succession(NamedTuple):
    """An action that turns the shares that were sold into another security."""

    action: Action
    listing: Listing
    ratio: Fraction | None  # given only for a tax-free conversion into that security alone

    def is_same_stock_on(self, date: dt.date) -> bool:
        return self.ratio is not None and self.action.date <= date

    def units_become(
        self, rules: Jurisdiction, sold: Listing, after: dt.date, until: dt.date
    ) -> Decimal:
        """Return how many of the successor's units one of the units sold has become."""
        date, ratio = self.action.date, self.ratio or Fraction(1)
        before = rules.units_become(sold, after, date)
        since = rules.units_become(self.listing, date, until)
        return before * ratio.numerator / ratio.denominator * since


def successions(
    actions: list[Action], rules: Jurisdiction, account: str, until: dt.date
) -> Iterator[Succession]:
    """Yield what the actions turn a security into, and what those become in turn by `until`."""
    waiting = [(action, True) for action in actions]
    for action, is_direct in waiting:
        if not (action.event in (*ENDINGS, EventCode.SCSWP) or action.is_split_up):
            continue
        for leg in action.issues:
            if leg.listing and leg.listing.security is not action.security:
                is_plain = is_direct and _is_plain_conversion(action, rules, account)
                yield Succession(action, leg.listing, leg.ratio if is_plain else None)
                later = rules.reference_data.actions_between(
                    leg.listing, action.date - _A_DAY, until
                )
                waiting += [(a, False) for a in later if all(a is not seen for seen, _ in waiting)]


def joined_by(replacement: Lot, sold: Lot) -> str | None:
    """Return the event by which a purchase of another issuer's shares became those sold, if any."""
    bought = replacement.bought
    since = takewhile(lambda state: state.bought == bought, replacement.states())
    for state in since:
        before = state.before
        if not before or before.bought != bought or before.security is state.security:
            continue
        was_the_same = any(earlier.security is before.security for earlier in sold.states())
        if state.cause.event not in _KEEP_THE_ISSUER and not was_the_same:
            return state.cause.event
    return None


def _is_plain_conversion(action: Action, rules: Jurisdiction, account: str) -> bool:
    if action.event != EventCode.CONV or action.fault or action.cash or len(action.issues) > 1:
        return False
    with suppress(HeldBack):
        return rules.status_of(action, account).status == "F"
    return False
