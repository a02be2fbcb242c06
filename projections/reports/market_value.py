"""What a holding is worth, at the last close that the book has."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.records import RECONSTRUCTIONS
from projections.actions.reference_data import ReferenceData
from projections.reports.source import LotRow
from projections.securities.master import Listing

# A rate that is older than the close by more than this does not convert it.
_STALE_AFTER = dt.timedelta(days=7)


class MarketValue(NamedTuple):
    price: Decimal  # in the lot's currency
    date: dt.date


class MarketValues:
    def __init__(self, reference_data: ReferenceData, as_of: dt.date) -> None:
        self._reference_data = reference_data
        self._as_of = as_of
        self._securities = {security.key: security for security in reference_data.master}
        self._marks: dict[object, MarketValue | None] = {}
        self.warnings: dict[str, None] = {}

    def mark_of(self, held: LotRow) -> MarketValue | None:
        key = held.security_key, held.exchange, held.currency, held.trade_currency
        if key not in self._marks:
            self._marks[key] = self._mark(held)
        return self._marks[key]

    def _mark(self, lot: LotRow) -> MarketValue | None:
        reference_data, as_of, name = self._reference_data, self._as_of, lot.security
        listing = Listing(self._securities[lot.security_key], lot.exchange)
        prices = reference_data.quotes.of(listing)
        if (traded := prices.last_traded(as_of)) is None:
            return None
        since = reference_data.actions_between(listing, traded, as_of)
        if moved := [
            action for action in since if action.issues or action.event in RECONSTRUCTIONS
        ]:
            self.warnings[
                f"{name} is not valued, as its {moved[0].event} came after its last close"
            ] = None
            return None
        price, currency = prices.close_on(traded)
        currency = currency or lot.trade_currency or lot.currency
        if currency is None or lot.currency in (None, currency):
            return MarketValue(price, traded)
        rate = reference_data.rates.latest(currency, str(lot.currency), as_of)
        if rate is None or traded - rate.date > _STALE_AFTER:
            self.warnings[f"{name} is not valued, for want of a {currency}/{lot.currency} rate"] = (
                None
            )
            return None
        return MarketValue(price * rate.value, traded)
