"""Looking up the prices that a book holds for a listing.

Prices are stored under the names that their files used, so one security's prices may be under an
old code, a new code and an ISIN. `Quotes` gathers them into one series for each listing. If two
loads have a price for the same day, the later load wins. The prices are used for market values, for
baskets, and to value the parts of a corporate action whose record gives no values.
"""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.events import Source
from ledger.domain.names import Identifiers
from ledger.domain.policy import PriceBasis
from ledger.domain.prices import Bar, PricesRecorded, SeriesKey, unpack_series
from projections.log.facts import EffectiveFacts
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.figures import Figure

# An issue's first price can be used to value an action only if it is this soon after the ex-date.
FIRST_TRADES_WITHIN = dt.timedelta(days=31)


class Quote(NamedTuple):
    """A listing's loaded prices for one day. `unit` is their currency or minor unit, like GBX."""

    bar: Bar
    unit: str | None
    file: Source

    @property
    def source(self) -> Source:
        """The file and line that the prices came from."""
        return self.file.model_copy(update={"line": self.bar.line})

    @property
    def currency(self) -> str | None:
        return self.unit and currency_of(self.unit)

    def price(self, basis: PriceBasis) -> Decimal | None:
        """Return one of the day's prices in the whole currency, or None if it is missing or 0."""
        bar = self.bar
        middle = (bar.high + bar.low) / 2 if bar.high and bar.low else None
        price = {"close": bar.close, "open": bar.open, "mid": middle, "vwap": bar.vwap}[basis]
        return in_whole_currency(price, self.unit) if price else None


class _SeriesDetails(NamedTuple):
    """What all the rows of one stored series have in common."""

    unit: str | None
    file: Source
    isin: str | None


class Prices:
    """One listing's prices, by date. A day's row is kept as text until it is needed."""

    def __init__(self, rows: dict[dt.date, tuple[str, _SeriesDetails]]) -> None:
        self._rows = rows
        self.dates = sorted(rows)

    def __contains__(self, date: dt.date) -> bool:
        return date in self._rows

    def on(self, date: dt.date) -> Quote:
        """Return the quote for a date, which must be one of `dates`."""
        row, series = self._rows[date]
        return Quote(Bar.from_stored_row(row), series.unit, series.file)

    def close_on(self, date: dt.date) -> tuple[Decimal, str | None]:
        """Return a day's close in the whole currency, and that currency.

        This parses only the close, so it is quicker than `on` over many days.
        """
        row, (unit, _, _) = self._rows[date]
        return in_whole_currency(Decimal(row.split(",", 3)[2]), unit), unit and currency_of(unit)

    def last_traded(self, date: dt.date) -> dt.date | None:
        """Return the latest day up to `date` that has a close. A close of 0 means no trade."""
        place = bisect_right(self.dates, date)
        days = (self.dates[n] for n in reversed(range(place)))
        return next((day for day in days if self.close_on(day)[0]), None)

    def has_close_from(self, date: dt.date) -> bool:
        """Return whether there is a price on or after a date."""
        return bool(self.dates) and self.dates[-1] >= date

    def filled_from(self, other: "Prices", first: dt.date) -> "Prices":
        """Return these prices, with the other's for any day from `first` on that they lack."""
        return Prices({day: row for day, row in other._rows.items() if day >= first} | self._rows)

    @property
    def isin(self) -> str | None:
        """The ISIN that the file gave with the latest price, if it gave one."""
        return self._rows[self.dates[-1]][1].isin if self.dates else None


class Quotes:
    """The prices of every listing. Each listing's are read when they are first needed.

    Attributes:
        last_dates_needed: For each security, the last day whose price was requested through
            `prices_needed_until`. The read models replay the security's holders again if a price up
            to that day is loaded.
    """

    def __init__(
        self, facts: EffectiveFacts, master: SecurityMaster, resolved_policy: ResolvedPolicy
    ) -> None:
        self._facts = facts
        self._master = master
        self._resolved_policy = resolved_policy
        self._prices: dict[Listing, Prices] = {}
        self.has_any = facts.has("prices")
        self.last_dates_needed: dict[Security, dt.date] = {}
        self._is_empty = not facts.has("prices")

    def of(self, listing: Listing) -> Prices:
        """Return all of a listing's prices. For stored rows, use `prices_needed_until`."""
        if listing not in self._prices:
            self._prices[listing] = Prices({} if self._is_empty else dict(self._rows_of(listing)))
        return self._prices[listing]

    def between(self, listing: Listing, first: dt.date, last: dt.date) -> dict[dt.date, Quote]:
        """Return the listing's quotes from `first` to `last` inclusive, by date."""
        prices = self.prices_needed_until(listing, last)
        dates = prices.dates[bisect_left(prices.dates, first) : bisect_right(prices.dates, last)]
        return {date: prices.on(date) for date in dates}

    def close(
        self, name: str, listing: Listing, date: dt.date, currency: str | None
    ) -> Figure | None:
        """Return the close on exactly this date as a figure called `name`, or None.

        `currency` is used if the price has no currency of its own.
        """
        prices = self.prices_needed_until(listing, date)
        if date not in prices or not (price := (quote := prices.on(date)).price("close")):
            return None
        note = f"the {name} is the close of {date} ({quote.source})"
        return Figure(name, price, quote.currency or currency, note=note)

    def first_common_quotes(
        self, listings: Sequence[Listing], date: dt.date, basis: PriceBasis
    ) -> list[Quote] | None:
        """Return the listings' quotes on the first day from an ex-date on which all have a price.

        Return None if there is no such day within `FIRST_TRADES_WITHIN`.
        """
        series = [self.between(listing, date, date + FIRST_TRADES_WITHIN) for listing in listings]
        for day in series[0]:
            if all(day in quotes and quotes[day].price(basis) for quotes in series):
                return [quotes[day] for quotes in series]
        return None

    def prices_needed_until(self, listing: Listing, date: dt.date) -> Prices:
        """Return all of a listing's prices, noting that the caller needs those up to `date`."""
        self.note_needed(listing.security, date)
        return self.of(listing)

    def note_needed(self, security: Security, date: dt.date) -> None:
        """Note that a security's prices up to a date could change the replay."""
        if date > self.last_dates_needed.get(security, dt.date.min):
            self.last_dates_needed[security] = date

    @contextmanager
    def not_noting_dates(self) -> Iterator[None]:
        """Leave `last_dates_needed` as it is, whatever prices are looked for inside the block."""
        noted, self.last_dates_needed = self.last_dates_needed, {}
        try:
            yield
        finally:
            self.last_dates_needed = noted

    def _rows_of(self, listing: Listing) -> Iterator[tuple[dt.date, tuple[str, _SeriesDetails]]]:
        """Yield the listing's stored rows in the order of loading, so that later rows win.

        A row belongs to the listing if the name that it was loaded under meant the listing on the
        row's date.
        """
        by_key: dict[SeriesKey, tuple[bool | None, str | None]] = {}
        for event, series_key, rows in self._series_of(listing.security):
            ids = series_key.security
            if series_key not in by_key:
                by_key[series_key] = (
                    self._always_means(ids, listing),
                    self._unit(series_key, listing),
                )
            always_means, unit = by_key[series_key]
            if always_means is False:
                continue
            series = _SeriesDetails(unit, event.source, ids.isin)
            for row in rows:
                date = _date(row[:10])
                if always_means or self._means_on(ids, listing, date):
                    yield date, (row, series)

    def _series_of(self, security: Security) -> list[tuple[PricesRecorded, SeriesKey, list[str]]]:
        """Return the stored series under any of a security's identifiers, in order of loading."""

        def filed_under(
            identifiers: Iterable[str],
        ) -> list[tuple[PricesRecorded, SeriesKey, list[str]]]:
            return [
                (event, *unpack_series(series))
                for identifier in sorted(identifiers)
                for event in self._facts.prices_under(identifier)
                for series in event.sheet.series[identifier]
            ]

        identifiers = {period.identifier for period in security.codes + security.isins}
        identifiers |= {security.secid} if security.secid else set()
        found = filed_under(identifiers)
        # A series with no rows points to the identifier under which its rows are filed.
        found += filed_under(
            {series_key.filing_identifiers[0] for _, series_key, rows in found if not rows}
            - identifiers
        )
        return sorted(found, key=lambda series: series[0].load)

    def _unit(self, series_key: SeriesKey, listing: Listing) -> str | None:
        listed = Listing(listing.security, listing.exchange or series_key.security.exchange)
        return series_key.currency or self._resolved_policy.quote_unit(listed, None)

    def _always_means(self, ids: Identifiers, listing: Listing) -> bool | None:
        """Return whether a name means the listing, or None if that depends on the date."""
        if not ids.is_on(listing.exchange):
            return False
        master = self._master
        periods = [*master.periods_with_code(ids), *master.by_isin.get(ids.isin or "", ())]
        is_shared = len({period.security for period in periods}) > 1
        return None if is_shared else self._means_on(ids, listing, dt.date.min)

    def _means_on(self, ids: Identifiers, listing: Listing, date: dt.date) -> bool:
        """Return whether a name unambiguously means the listing's security on a date."""
        match = self._master.find_by_any(ids, date)
        likeliest = [found.security for found in match.listings[:1]]
        return len(match.rivals) < 2 and likeliest == [listing.security]


_date = cache(dt.date.fromisoformat)  # so that millions of rows share a few thousand dates
