"""Following a security through a merger or a conversion, for wash sales.

A wash sale needs a purchase of "substantially identical" stock (§ 1091). If the shares sold are
converted tax-free into one other security, lotbook treats a later purchase of that security as a
replacement. After any other merger or swap the answer depends on the facts, so the loss is flagged.
`WashSales` uses this module to tell the two cases apart.
"""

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
    """An action that turns the shares that were sold into another security, `listing`.

    `ratio` is the new units for each old unit. It is set only for a tax-free conversion into that
    one security, with no cash.
    """

    action: Action
    listing: Listing
    ratio: Fraction | None

    def is_same_stock_on(self, date: dt.date) -> bool:
        """Return whether the successor, if bought on `date`, counts as the stock that was sold."""
        return self.ratio is not None and self.action.date <= date

    def units_become(
        self, jurisdiction: Jurisdiction, sold: Listing, after: dt.date, until: dt.date
    ) -> Decimal:
        """Return how many of the successor's units one of the units sold has become."""
        date, ratio = self.action.date, self.ratio or Fraction(1)
        before = jurisdiction.units_become(sold, after, date)
        since = jurisdiction.units_become(self.listing, date, until)
        return before * ratio.numerator / ratio.denominator * since


def successions(
    actions: list[Action], jurisdiction: Jurisdiction, account: str, until: dt.date
) -> Iterator[Succession]:
    """Yield each security that the actions turn a stock into, and its own successors by `until`."""
    waiting = [(action, True) for action in actions]
    for action, is_direct in waiting:  # The list grows as successors are found.
        if not (action.event in (*ENDINGS, EventCode.SCSWP) or action.is_split_up):
            continue
        for leg in action.issues:
            if leg.listing and leg.listing.security is not action.security:
                is_plain = is_direct and _is_plain_conversion(action, jurisdiction, account)
                yield Succession(action, leg.listing, leg.ratio if is_plain else None)
                later = jurisdiction.reference_data.actions_between(
                    leg.listing, action.date - _A_DAY, until
                )
                waiting += [(a, False) for a in later if all(a is not seen for seen, _ in waiting)]


def merging_event(replacement: Lot, sold: Lot) -> str | None:
    """Return the event code of the action that turned the replacement into the security sold.

    The result is None unless the replacement was bought as another issuer's shares. It is also None
    if the sold lot came from that same issuer.
    """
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


def _is_plain_conversion(action: Action, jurisdiction: Jurisdiction, account: str) -> bool:
    """Return whether the action is a tax-free conversion into one security, with no cash."""
    if action.event != EventCode.CONV or action.fault or action.cash or len(action.issues) > 1:
        return False
    with suppress(HeldBack):
        return jurisdiction.status_of(action, account).status == "F"
    return False
