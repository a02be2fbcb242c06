"""The prices that the book holds for a listing. A later load corrects an earlier one."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.events import Source
from ledger.domain.names import Identifiers
from ledger.domain.policy import PriceBasis
from ledger.domain.prices import Bar, PricesRecorded
from projections.history import History
from projections.rulebook import Rulebook
from projections.securities.register import Listing, Register

# How long after its ex-date an issue may first trade, and still value the action.
FIRST_TRADES_WITHIN = dt.timedelta(days=31)


class Quote(NamedTuple):
    bar: Bar
    unit: str | None
    event: PricesRecorded

    @property
    def source(self) -> Source:
        return self.event.source.model_copy(update={"line": self.bar.line})

    @property
    def currency(self) -> str | None:
        return self.unit and currency_of(self.unit)

    def price(self, basis: PriceBasis) -> Decimal | None:
        """In whole currency."""
        bar = self.bar
        middle = (bar.high + bar.low) / 2 if bar.high and bar.low else None
        price = {"close": bar.close, "open": bar.open, "mid": middle, "vwap": bar.vwap}[basis]
        return in_whole_currency(price, self.unit) if price else None


class Quotes:
    def __init__(self, history: History, register: Register, rulebook: Rulebook) -> None:
        self._history = history
        self._register = register
        self._rulebook = rulebook
        self.is_empty = not any(load.kind == "prices" for load in history.loads.values())

    def between(self, listing: Listing, first: dt.date, last: dt.date) -> dict[dt.date, Quote]:
        """By date. Prices may be under any name that the security had on their day."""
        if self.is_empty:
            return {}
        security = listing.security
        labels = {security.secid, *(tenure.label for tenure in security.codes + security.isins)}
        events = [e for label in labels if label for e in self._history.prices_under(label)]
        homes = {event.series.home for event in events} - labels
        events += [event for label in homes for event in self._history.prices_under(label)]
        quotes = {}
        for event in sorted(events, key=lambda event: (event.load, event.source.line)):
            ids = event.series.security
            for bar in event.series.bars() if ids.is_on(listing.exchange) else ():
                if first <= bar.date <= last and self._names(ids, listing, bar.date):
                    unit = event.series.currency or self._rulebook.quote_unit(listing, bar.date)
                    quotes[bar.date] = Quote(bar, unit, event)
        return dict(sorted(quotes.items()))

    def first_together(
        self, listings: Sequence[Listing], date: dt.date, basis: PriceBasis
    ) -> list[Quote] | None:
        """From the first day, on or after an ex-date, on which they all have that price."""
        series = [self.between(listing, date, date + FIRST_TRADES_WITHIN) for listing in listings]
        for day in series[0]:
            if all(day in quotes and quotes[day].price(basis) for quotes in series):
                return [quotes[day] for quotes in series]
        return None

    def _names(self, ids: Identifiers, listing: Listing, date: dt.date) -> bool:
        match = self._register.find_by_any(ids, date)
        return not match.rivals[1:] and [x.security for x in match.listings[:1]] == [
            listing.security
        ]
