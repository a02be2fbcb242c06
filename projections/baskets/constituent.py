"""One security in a basket, and what an action may do to it."""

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
    """With no shares, it stands by for an action of the day that may issue it."""

    listing: Listing
    prices: Prices
    shares: Decimal = ZERO  # never rounded
    price: Decimal = ZERO  # the last close, as adjusted since
    currency: str | None = None
    priced: dt.date | None = None  # the day of that close; None while its price is theoretical
    is_halted: bool = False  # no close is expected, until one comes
    suspended: dt.date | None = None  # it may have traded earlier on that day
    is_delisted: bool = False  # it is out of the basket, until it lists elsewhere
    leaves_after: dt.date | None = None
    # Of the ex-date in hand:
    cum: Decimal = ZERO  # the price on which its entitlements are counted
    multiple: Decimal = ONE  # the shares that each entitled share has become
    received: Decimal = ZERO  # the shares from other lines, which are not entitled
    is_implied: bool = False  # its price is only what was given up for it

    @property
    def security(self) -> Security:
        return self.listing.security

    @property
    def held(self) -> Decimal:
        return ZERO if self.is_delisted else self.shares

    @property
    def entitled(self) -> Decimal:
        return (self.shares - self.received) / self.multiple

    def name_on(self, date: dt.date) -> str:
        return self.security.name_on(date, self.listing.exchange)

    def take_close(self, date: dt.date) -> None:
        self.price, self.currency = self.prices.close_on(date)
        self.priced, self.is_halted = date, False

    def count_afresh(self) -> None:
        """The actions that follow are counted on all that it now has."""
        self.cum, self.multiple, self.received = self.price, ONE, ZERO


class Issue(NamedTuple):
    """Shares in another security, for each entitled share."""

    line: BasketPosition
    ratio: Figure
    price: Figure  # at which a line that is not yet in the basket opens
    is_implied: bool = False


@dataclass(slots=True)
class Adjustment:
    """What a treatment gives back. None is no change."""

    rule: str
    price: Figure | None = None
    multiple: Figure | None = None  # 0 removes it
    issues: Sequence[Issue] = field(default_factory=tuple)
