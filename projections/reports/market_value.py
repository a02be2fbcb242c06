"""What a holding is worth, at the last close that the book has."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.records import RECONSTRUCTIONS
from projections.actions.reference_data import Calendar
from projections.reports.source import Held
from projections.securities.master import Listing

# A rate that is older than the close by more than this does not convert it.
_STALE_AFTER = dt.timedelta(days=7)


class Mark(NamedTuple):
    price: Decimal  # in the lot's currency
    date: dt.date


class Valuing:
    def __init__(self, calendar: Calendar, as_of: dt.date) -> None:
        self._calendar = calendar
        self._as_of = as_of
        self._securities = {security.key: security for security in calendar.register}
        self._marks: dict[object, Mark | None] = {}
        self.warnings: dict[str, None] = {}

    def mark_of(self, held: Held) -> Mark | None:
        key = held.security_key, held.exchange, held.currency, held.trade_currency
        if key not in self._marks:
            self._marks[key] = self._mark(held)
        return self._marks[key]

    def _mark(self, lot: Held) -> Mark | None:
        calendar, as_of, name = self._calendar, self._as_of, lot.security
        listing = Listing(self._securities[lot.security_key], lot.exchange)
        prices = calendar.quotes.of(listing)
        if (traded := prices.last_traded(as_of)) is None:
            return None
        since = calendar.actions_between(listing, traded, as_of)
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
            return Mark(price, traded)
        rate = calendar.rates.latest(currency, str(lot.currency), as_of)
        if rate is None or traded - rate.date > _STALE_AFTER:
            self.warnings[f"{name} is not valued, for want of a {currency}/{lot.currency} rate"] = (
                None
            )
            return None
        return Mark(price * rate.value, traded)
