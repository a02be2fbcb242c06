"""A basket's business days and exchange rates, and the record of missing prices and rates.

A basket must have a level on every business day, so a missing close or rate is replaced by the last
one available. `Market` remembers each such gap, so that the reports can flag that day. Each
`DailyCalculation` has its own `Market`.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.baskets import Basket
from ledger.domain.currencies import is_known_currency
from ledger.domain.decimals import ONE, figure_text
from projections.actions.reference_data import ReferenceData
from projections.baskets.constituent import BasketPosition
from projections.reference.rates import Rate
from projections.securities.master import Listing
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_A_DAY = dt.timedelta(days=1)
_SATURDAY = 5
_Gap = Listing | tuple[str, str]  # a listing with no close, or a currency pair with no rate


class Market:
    """The market data for one calculation of one basket, and the gaps that were found in it."""

    def __init__(self, basket: Basket, reference_data: ReferenceData) -> None:
        self._basket = basket
        self.reference_data = reference_data
        self._holidays = frozenset(basket.holidays)
        self._closed = {(mic, day) for mic, days in basket.closed.items() for day in days}
        self._rates: dict[tuple[str, str, dt.date], Rate] = {}
        self._fx: dict[tuple[str | None, dt.date], Decimal] = {}
        # By day, the price or the rate that was used in place of each missing one.
        self._gaps: dict[dt.date, dict[_Gap, Decimal]] = defaultdict(dict)
        self._currencies = {basket.currency: basket.start}  # each with the first day of its use

    def day_after(self, date: dt.date) -> dt.date:
        """Return the basket's next business day."""
        date += _A_DAY
        while date.weekday() >= _SATURDAY or date in self._holidays:
            date += _A_DAY
        return date

    def position_for(self, listing: Listing) -> BasketPosition:
        """Return an empty position in the listing, with its loaded closes."""
        return BasketPosition(listing, self.reference_data.quotes.of(listing))

    def note_no_close(self, position: BasketPosition, date: dt.date) -> None:
        """Record a missing close, unless the constituent is halted or its exchange is closed."""
        if not position.is_halted and (position.listing.exchange, date) not in self._closed:
            self._gaps[date][position.listing] = position.price

    def fx(self, position: BasketPosition, date: dt.date) -> Decimal:
        """Return what one unit of the position's currency is worth in the basket's currency."""
        if position.currency == self._basket.currency:
            return ONE
        if (fx := self._fx.get((position.currency, date))) is None:
            if position.currency is None:
                raise HeldBack(
                    ReviewCode.CURRENCY,
                    f"the currency of {position.name_on(date)} is not known; "
                    "name its exchange, or give its prices a currency column",
                )
            fx = self.rate(position.currency, self._basket.currency, date).value
            self._fx[position.currency, date] = fx
        return fx

    def rate(self, base: str, quote: str, date: dt.date) -> Rate:
        """Return the latest rate by that date, and record a gap if it is from an earlier day.

        Raises `HeldBack` if there is no rate at all.
        """
        if (base, quote, date) not in self._rates:
            rate = self.reference_data.rates.latest(base, quote, date)
            if rate is None:
                message = f"there is no rate from {base} to {quote} by {date}; load one"
                raise HeldBack(ReviewCode.MISSING_INPUT, message)
            if rate.date < date:
                self._gaps[date][base, quote] = rate.value
            self._rates[base, quote, date] = rate
            self._currencies.setdefault(base, date)
            self._currencies.setdefault(quote, date)
        return self._rates[base, quote, date]

    def unknown_currencies(self) -> Iterator[ReviewFinding]:
        """Yield a finding for each currency in use that is not a known currency code.

        Such a code can come from a vendor's file, or from a book made by an earlier release.
        """
        for code, date in self._currencies.items():
            if not is_known_currency(code):
                message = f"{code} is not a currency code; load the file that has it, corrected"
                yield ReviewFinding(ReviewFlag(ReviewCode.CURRENCY, message), date, None, (), None)

    def converted(self, money: Figure, currency: str | None, date: dt.date) -> Figure:
        """Return the money in that currency, or unchanged if either currency is unknown."""
        if money.currency is None or currency is None:
            return money
        return self.rate(money.currency, currency, date).applied_to(money)

    def stale_on(
        self, date: dt.date, position: BasketPosition | None = None
    ) -> Iterator[ReviewFlag]:
        """Yield a flag with no message for each gap on that date.

        With `position`, only the gaps in its price or its exchange rate count.
        """
        relevant = (
            (position.listing, (position.currency, self._basket.currency)) if position else None
        )
        for gap in self._gaps.get(date, ()):
            if relevant is None or gap in relevant:
                is_price = isinstance(gap, Listing)
                yield ReviewFlag(ReviewCode.STALE_PRICE if is_price else ReviewCode.STALE_RATE, "")

    def findings(self, first: dt.date, last: dt.date) -> Iterator[ReviewFinding]:
        """Yield a finding for each security or currency pair with gaps from `first` to `last`.

        One finding covers all its days, because an exchange's holidays can leave many gaps.
        """
        days: dict[_Gap, list[dt.date]] = defaultdict(list)
        for date in sorted(date for date in self._gaps if first <= date <= last):
            for gap in self._gaps[date]:
                days[gap].append(date)
        for gap, (date, *later) in days.items():
            when = f"{date} and {len(later)} more days up to {later[-1]}" if later else str(date)
            used = " ".join(figure_text(self._gaps[day][gap]) for day in (date, *later))
            if isinstance(gap, Listing):
                message = (
                    f"there is no close for {when}, so the last price was used; load the close, "
                    "enter a SUSP action, or list the day under the basket's holidays or closed"
                )
                name = gap.security.name_on(date, gap.exchange)
                yield ReviewFinding(
                    ReviewFlag(ReviewCode.STALE_PRICE, message),
                    date,
                    name,
                    (gap.security,),
                    None,
                    terms=used,
                )
            else:
                message = (
                    f"there is no {'/'.join(gap)} rate for {when}, so the last was used; load it"
                )
                yield ReviewFinding(
                    ReviewFlag(ReviewCode.STALE_RATE, message), date, None, (), None, terms=used
                )
