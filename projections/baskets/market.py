"""Prices and rates as a basket sees them: the last there is, with a note of each that is stale."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.baskets import Basket
from ledger.domain.currencies import is_known_currency
from ledger.domain.decimals import ONE
from projections.actions.reference_data import ReferenceData
from projections.baskets.constituent import BasketPosition
from projections.reference.rates import Rate
from projections.securities.master import Listing
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_A_DAY = dt.timedelta(days=1)
_SATURDAY = 5
_Gap = Listing | tuple[str, str]  # of a price, or of a rate


class Market:
    def __init__(self, basket: Basket, reference_data: ReferenceData) -> None:
        self._basket = basket
        self.reference_data = reference_data
        self._holidays = frozenset(basket.holidays)
        self._closed = {(mic, day) for mic, days in basket.closed.items() for day in days}
        self._rates: dict[tuple[str, str, dt.date], Rate] = {}
        self._fx: dict[tuple[str | None, dt.date], Decimal] = {}
        self._gaps: dict[dt.date, dict[_Gap, None]] = defaultdict(dict)
        self._currencies = {basket.currency: basket.start}  # each with the first day of its use

    def day_after(self, date: dt.date) -> dt.date:
        """The basket's next business day."""
        date += _A_DAY
        while date.weekday() >= _SATURDAY or date in self._holidays:
            date += _A_DAY
        return date

    def line_for(self, listing: Listing) -> BasketPosition:
        return BasketPosition(listing, self.reference_data.quotes.of(listing))

    def note_no_close(self, line: BasketPosition, date: dt.date) -> None:
        if not line.is_halted and (line.listing.exchange, date) not in self._closed:
            self._gaps[date][line.listing] = None

    def fx(self, line: BasketPosition, date: dt.date) -> Decimal:
        """What one unit of the line's currency is worth in the basket's."""
        if line.currency == self._basket.currency:
            return ONE
        if (fx := self._fx.get((line.currency, date))) is None:
            if line.currency is None:
                raise HeldBack(
                    ReviewCode.CURRENCY,
                    f"the currency of {line.name_on(date)} is not known; "
                    "name its exchange, or give its prices a currency column",
                )
            fx = self.rate(line.currency, self._basket.currency, date).value
            self._fx[line.currency, date] = fx
        return fx

    def rate(self, base: str, quote: str, date: dt.date) -> Rate:
        if (base, quote, date) not in self._rates:
            rate = self.reference_data.rates.latest(base, quote, date)
            if rate is None:
                message = f"there is no rate from {base} to {quote} by {date}; load one"
                raise HeldBack(ReviewCode.MISSING_INPUT, message)
            if rate.date < date:
                self._gaps[date][base, quote] = None
            self._rates[base, quote, date] = rate
            self._currencies.setdefault(base, date)
            self._currencies.setdefault(quote, date)
        return self._rates[base, quote, date]

    def unknown_currencies(self) -> Iterator[ReviewFinding]:
        """A vendor's file may hold such a code, and so may a book from an earlier release."""
        for code, date in self._currencies.items():
            if not is_known_currency(code):
                message = f"{code} is not a currency code; load the file that has it, corrected"
                yield ReviewFinding(ReviewFlag(ReviewCode.CURRENCY, message), date, None, (), None)

    def converted(self, money: Figure, currency: str | None, date: dt.date) -> Figure:
        if money.currency is None or currency is None:
            return money
        return self.rate(money.currency, currency, date).applied_to(money)

    def stale_on(self, date: dt.date, line: BasketPosition | None = None) -> Iterator[ReviewFlag]:
        own = (line.listing, (line.currency, self._basket.currency)) if line else None
        for gap in self._gaps.get(date, ()):
            if own is None or gap in own:
                yield ReviewFlag(
                    ReviewCode.STALE_PRICE if isinstance(gap, Listing) else ReviewCode.STALE_RATE,
                    "",
                )

    def findings(self, first: dt.date, last: dt.date) -> Iterator[ReviewFinding]:
        """One for each security or pair, since a holiday on one exchange leaves many gaps."""
        days: dict[_Gap, list[dt.date]] = defaultdict(list)
        for date in sorted(date for date in self._gaps if first <= date <= last):
            for gap in self._gaps[date]:
                days[gap].append(date)
        for gap, (date, *later) in days.items():
            when = f"{date} and {len(later)} more days up to {later[-1]}" if later else str(date)
            if isinstance(gap, Listing):
                message = (
                    f"there is no close for {when}, so the last price stands; load it, type a "
                    "SUSP, or list the day in the basket's holidays or closed"
                )
                name = gap.security.name_on(date, gap.exchange)
                yield ReviewFinding(
                    ReviewFlag(ReviewCode.STALE_PRICE, message), date, name, (gap.security,), None
                )
            else:
                message = (
                    f"there is no {'/'.join(gap)} rate for {when}, so the last stands; load it"
                )
                yield ReviewFinding(
                    ReviewFlag(ReviewCode.STALE_RATE, message), date, None, (), None
                )
