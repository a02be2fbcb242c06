"""The prices that the book holds for a listing. A later load corrects an earlier one."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.events import Source
from ledger.domain.names import Identifiers
from ledger.domain.policy import PriceBasis
from ledger.domain.prices import Bar, PricesRecorded, SeriesKey, unpacked
from projections.log.facts import EffectiveFacts
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.figures import Figure

# How long after its ex-date an issue may first trade, and still value the action.
FIRST_TRADES_WITHIN = dt.timedelta(days=31)


class Quote(NamedTuple):
    bar: Bar
    unit: str | None
    file: Source

    @property
    def source(self) -> Source:
        return self.file.model_copy(update={"line": self.bar.line})

    @property
    def currency(self) -> str | None:
        return self.unit and currency_of(self.unit)

    def price(self, basis: PriceBasis) -> Decimal | None:
        """In whole currency."""
        bar = self.bar
        middle = (bar.high + bar.low) / 2 if bar.high and bar.low else None
        price = {"close": bar.close, "open": bar.open, "mid": middle, "vwap": bar.vwap}[basis]
        return in_whole_currency(price, self.unit) if price else None


class Series(NamedTuple):
    """What the rows of one series share."""

    unit: str | None
    file: Source
    isin: str | None


class Prices:
    """One listing's. A day's row is kept as text until it is wanted."""

    def __init__(self, rows: dict[dt.date, tuple[str, Series]]) -> None:
        self._rows = rows
        self.dates = sorted(rows)

    def __contains__(self, date: dt.date) -> bool:
        return date in self._rows

    def on(self, date: dt.date) -> Quote:
        row, series = self._rows[date]
        return Quote(Bar.stored_as(row), series.unit, series.file)

    def close_on(self, date: dt.date) -> tuple[Decimal, str | None]:
        """In whole currency, and that currency. This is the quick way through many days."""
        row, (unit, _, _) = self._rows[date]
        return in_whole_currency(Decimal(row.split(",", 3)[2]), unit), unit and currency_of(unit)

    def last_traded(self, date: dt.date) -> dt.date | None:
        """The latest day up to this one that has a close. A close of 0 is no trade."""
        place = bisect_right(self.dates, date)
        days = (self.dates[n] for n in reversed(range(place)))
        return next((day for day in days if self.close_on(day)[0]), None)

    def has_close_from(self, date: dt.date) -> bool:
        return bool(self.dates) and self.dates[-1] >= date

    def filled_from(self, other: "Prices", first: dt.date) -> "Prices":
        """Return these prices, with the other's for any day from `first` on that they lack."""
        return Prices({day: row for day, row in other._rows.items() if day >= first} | self._rows)

    @property
    def isin(self) -> str | None:
        return self._rows[self.dates[-1]][1].isin if self.dates else None


class Quotes:
    def __init__(
        self, facts: EffectiveFacts, master: SecurityMaster, resolved_policy: ResolvedPolicy
    ) -> None:
        self._facts = facts
        self._master = master
        self._resolved_policy = resolved_policy
        self._prices: dict[Listing, Prices] = {}
        self.asked: dict[Security, dt.date] = {}  # the last day whose price could matter
        self._is_empty = not facts.has("prices")

    def of(self, listing: Listing) -> Prices:
        if listing not in self._prices:
            self._prices[listing] = Prices({} if self._is_empty else dict(self._rows_of(listing)))
        return self._prices[listing]

    def between(self, listing: Listing, first: dt.date, last: dt.date) -> dict[dt.date, Quote]:
        prices = self.until(listing, last)
        dates = prices.dates[bisect_left(prices.dates, first) : bisect_right(prices.dates, last)]
        return {date: prices.on(date) for date in dates}

    def close(
        self, name: str, listing: Listing, date: dt.date, currency: str | None
    ) -> Figure | None:
        """That very day's. `currency` is for a price that has none."""
        prices = self.until(listing, date)
        if date not in prices or not (price := (quote := prices.on(date)).price("close")):
            return None
        note = f"the {name} is the close of {date} ({quote.source})"
        return Figure(name, price, quote.currency or currency, note=note)

    def first_together(
        self, listings: Sequence[Listing], date: dt.date, basis: PriceBasis
    ) -> list[Quote] | None:
        """From the first day, on or after an ex-date, on which they all have that price."""
        series = [self.between(listing, date, date + FIRST_TRADES_WITHIN) for listing in listings]
        for day in series[0]:
            if all(day in quotes and quotes[day].price(basis) for quotes in series):
                return [quotes[day] for quotes in series]
        return None

    def until(self, listing: Listing, date: dt.date) -> Prices:
        """For a replay, which is then done again if a price up to that day is loaded."""
        self.asked[listing.security] = max(date, self.asked.get(listing.security, date))
        return self.of(listing)

    def _rows_of(self, listing: Listing) -> Iterator[tuple[dt.date, tuple[str, Series]]]:
        """In the order of loading. Prices may be under any name that it had on their day."""
        verdicts: dict[SeriesKey, tuple[bool | None, str | None]] = {}
        for event, heading, rows in self._series_of(listing.security):
            ids = heading.security
            if heading not in verdicts:
                verdicts[heading] = self._is_always(ids, listing), self._unit(heading, listing)
            is_always, unit = verdicts[heading]
            series = Series(unit, event.source, ids.isin)
            for row in rows if is_always is not False else ():
                date = _date(row[:10])
                if is_always or self._names(ids, listing, date):
                    yield date, (row, series)

    def _series_of(self, security: Security) -> list[tuple[PricesRecorded, SeriesKey, list[str]]]:
        def under(labels: Iterable[str]) -> list[tuple[PricesRecorded, SeriesKey, list[str]]]:
            return [
                (event, *unpacked(series))
                for label in sorted(labels)
                for event in self._facts.prices_under(label)
                for series in event.sheet.series[label]
            ]

        labels = {period.label for period in security.codes + security.isins}
        labels |= {security.secid} if security.secid else set()
        found = under(labels)
        found += under({heading.labels[0] for _, heading, rows in found if not rows} - labels)
        return sorted(found, key=lambda series: series[0].load)

    def _unit(self, heading: SeriesKey, listing: Listing) -> str | None:
        listed = Listing(listing.security, listing.exchange or heading.security.exchange)
        return heading.currency or self._resolved_policy.quote_unit(listed, None)

    def _is_always(self, ids: Identifiers, listing: Listing) -> bool | None:
        """Whether a name is the listing's. None if that depends on the day."""
        if not ids.is_on(listing.exchange):
            return False
        master = self._master
        periods = [*master.holders_of(ids), *master.by_isin.get(ids.isin or "", ())]
        is_shared = len({period.security for period in periods}) > 1
        return None if is_shared else self._names(ids, listing, dt.date.min)

    def _names(self, ids: Identifiers, listing: Listing, date: dt.date) -> bool:
        match = self._master.find_by_any(ids, date)
        likeliest = [found.security for found in match.listings[:1]]
        return len(match.rivals) < 2 and likeliest == [listing.security]


_date = cache(dt.date.fromisoformat)  # so that millions of rows share a few thousand dates
