"""The state of one constituent of a basket, and the adjustment that an action makes to it.

A treatment reads a `BasketPosition` and returns an `Adjustment`, which `Composition` checks and
then applies.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ONE, ZERO
from projections.reference.quotes import Prices
from projections.securities.master import Listing, Security
from projections.values.figures import Figure


@dataclass(slots=True, eq=False)
class BasketPosition:
    """A basket's shares of one constituent, and their current price.

    A position with no shares is a placeholder for a security that one of the day's actions may
    issue. Several actions on one ex-date are normally all due on the shares held at the previous
    close, and `cum_price`, `multiple` and `received` keep track of that while the day's actions are
    applied.

    Attributes:
        prices: The listing's loaded closes.
        shares: The number of shares, which is never rounded.
        price: The last close, adjusted for any actions since.
        priced: The date of that close, or None while the price is only theoretical.
        is_halted: Whether no close is expected, so that a missing close is not flagged.
        suspended: The date of its last suspension. A close on that date does not end the halt,
            because the security may have traded earlier in the day.
        is_delisted: Whether it is out of the basket until it lists on another exchange.
        leaves_after: The business day after whose close a bankrupt constituent is removed.
        cum_price: The price before the day's actions.
        multiple: The number of shares that each entitled share has become so far.
        received: The shares issued today by other constituents' actions, which are not entitled.
        is_implied: Whether the price is only the value of what was given up for the shares.
    """

    listing: Listing
    prices: Prices
    shares: Decimal = ZERO
    price: Decimal = ZERO
    currency: str | None = None
    priced: dt.date | None = None
    is_halted: bool = False
    suspended: dt.date | None = None
    is_delisted: bool = False
    leaves_after: dt.date | None = None
    cum_price: Decimal = ZERO
    multiple: Decimal = ONE
    received: Decimal = ZERO
    is_implied: bool = False

    @property
    def security(self) -> Security:
        return self.listing.security

    @property
    def held(self) -> Decimal:
        """The shares that count in the basket's value, which are none while it is delisted."""
        return ZERO if self.is_delisted else self.shares

    @property
    def entitled(self) -> Decimal:
        """The shares on which the day's actions are due."""
        return (self.shares - self.received) / self.multiple

    def name_on(self, date: dt.date) -> str:
        return self.security.name_on(date, self.listing.exchange)

    def take_close(self, date: dt.date) -> None:
        """Set the price to the loaded close of that date."""
        self.price, self.currency = self.prices.close_on(date)
        self.priced, self.is_halted = date, False

    def reset_entitlement(self) -> None:
        """Make the actions that follow due on all the present shares, at the present price."""
        self.cum_price, self.multiple, self.received = self.price, ONE, ZERO


class Issue(NamedTuple):
    """Shares of another security that an action gives: `ratio` for each entitled share."""

    position: BasketPosition
    ratio: Figure
    price: Figure  # the opening price, if the security is not yet in the basket
    is_implied: bool = False  # whether that price is only the value of what was given up


@dataclass(slots=True)
class Adjustment:
    """What one action does to a constituent. A field that is None means no change.

    Attributes:
        rule: The description of the treatment that reports print.
        price: The constituent's opening price.
        multiple: The shares that each entitled share becomes. A multiple of 0 removes it.
        issues: The other securities that the basket receives.
    """

    rule: str
    price: Figure | None = None
    multiple: Figure | None = None
    issues: Sequence[Issue] = field(default_factory=tuple)
