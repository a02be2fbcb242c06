"""Valuing holdings at the last closing price that the book has.

`holdings` adds market values if any prices have been loaded. They are worked out for each report
and never stored, so a new day's prices make no stored row stale.
"""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.records import RECONSTRUCTIONS
from projections.actions.reference_data import ReferenceData
from projections.reports.source import LotRow
from projections.securities.master import Listing, Security, identifier_in_key

# A close is not converted at an exchange rate that is more than this much older than it.
_STALE_AFTER = dt.timedelta(days=7)


class MarketValue(NamedTuple):
    """The market price of one unit of a holding."""

    price: Decimal  # in the lot's currency
    date: dt.date  # of the close


class MarketValues:
    """Finds each holding's price as of one date, and warns of prices that cannot be used."""

    def __init__(self, reference_data: ReferenceData, as_of: dt.date) -> None:
        self._reference_data = reference_data
        self._as_of = as_of
        self._securities = {security.key: security for security in reference_data.master}
        self._values: dict[object, MarketValue | None] = {}
        self.warnings: dict[str, None] = {}  # an ordered set

    def value_of(self, lot: LotRow) -> MarketValue | None:
        """Return the price of one of the lot's units, or None if there is no usable price.

        A close cannot be used if a split or an issue has gone ex since, because it is the price of
        different units. Nor can it be used if it is in another currency and there is no recent
        rate.
        """
        key = lot.security_key, lot.exchange, lot.currency, lot.trade_currency
        if key not in self._values:
            self._values[key] = self._find_value(lot)
        return self._values[key]

    def _find_value(self, lot: LotRow) -> MarketValue | None:
        reference_data, as_of, name = self._reference_data, self._as_of, lot.security
        if (security := self._security_of(lot)) is None:
            self._warn(f"{name} is not valued, as its security cannot be identified")
            return None
        listing = Listing(security, lot.exchange)
        prices = reference_data.quotes.of(listing)
        if (close_date := prices.last_traded(as_of)) is None:
            return None
        for action in reference_data.actions_between(listing, close_date, as_of):
            if action.issues or action.event in RECONSTRUCTIONS:
                self._warn(
                    f"{name} is not valued, as its {action.event} came after its last close; "
                    "load a later price"
                )
                return None
        price, currency = prices.close_on(close_date)
        currency = currency or lot.trade_currency or lot.currency
        if currency is None or lot.currency in (None, currency):
            return MarketValue(price, close_date)
        rate = reference_data.rates.latest(currency, str(lot.currency), as_of)
        if rate is None or close_date - rate.date > _STALE_AFTER:
            self._warn(
                f"{name} is not valued, as the book has no recent {currency}/{lot.currency} rate; "
                "load one"
            )
            return None
        return MarketValue(price * rate.value, close_date)

    def _security_of(self, lot: LotRow) -> Security | None:
        """Return the lot's security. A row that another version recorded may have another key."""
        if lot.security_key in self._securities:
            return self._securities[lot.security_key]
        identifier = identifier_in_key(lot.security_key)
        alike = [s for key, s in self._securities.items() if identifier_in_key(key) == identifier]
        return alike[0] if len(alike) == 1 else None

    def _warn(self, warning: str) -> None:
        self.warnings[warning] = None
