"""A basket's level during a day, from a file of quotes.

The basket is calculated up to the previous close and then opened, which fixes the day's shares and
divisor. Each time in the file then gives one level, at the latest quotes. A price or a rate with no
quote yet keeps its opening value, and is flagged. The quotes are not recorded in the book.
"""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal, localcontext
from itertools import groupby

from ledger.domain.baskets import Return
from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.decimals import CONTEXT, ONE, ZERO, reported
from ledger.domain.errors import LotbookError
from ledger.domain.names import Identifiers
from ledger.domain.ticks import Tick
from projections.baskets.constituent import BasketPosition
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.membership import Membership
from projections.baskets.reports import BasketReports, with_basket_name
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag, codes_of
from projections.values.rows import BasketLevel

_REMEDY = "add it to the quotes"


class Intraday:
    """The levels of one basket during one day. Constructing it calculates `levels`."""

    def __init__(
        self, membership: Membership, returns: Return, day: dt.date, ticks: list[Tick]
    ) -> None:
        self._membership = membership
        self._day = day
        calculation = DailyCalculation(membership, returns, day - dt.timedelta(days=1))
        self._calculation = calculation
        closes = calculation.closes
        if not closes or calculation.market.day_after(closes[-1].date) != day:
            raise LotbookError(
                f"basket {membership.basket.name} does not open on {day}. "
                "Date the quotes on a business day after its start."
            )
        self._previous_day = closes[-1].date
        self._quoted: dict[BasketPosition, tuple[Decimal, str | None]] = {}
        self._rates: dict[tuple[str | None, str], Decimal] = {}
        self._unused: list[Tick] = []
        self._missing_quotes: dict[str, ReviewFinding] = {}
        with localcontext(CONTEXT):
            self._divisor = calculation.open(day)
            self._reports = reports = BasketReports(calculation)
            self._findings_at_open = reports.findings(self._previous_day, day)
            self.levels = list(self._levels(ticks)) if self._divisor else []

    @property
    def findings(self) -> list[ReviewFinding]:
        """The findings up to the day's open, and those about missing quotes."""
        return [
            *self._findings_at_open,
            *(with_basket_name(f, self._membership) for f in self._missing_quotes.values()),
        ]

    @property
    def warnings(self) -> list[str]:
        """The basket's usual warnings, and those about unused and missing quotes."""
        numbers = [tick.line for tick in self._unused]
        unused = []
        if numbers:
            unused = [
                f"quotes for non-members were ignored ({len(numbers)}, from line {min(numbers)})"
            ]
        # Missing quotes are warnings too, because quotes are not recorded and `review` lacks them.
        return [*self._reports.warnings(), *unused, *self._missing_quotes]

    def _levels(self, ticks: list[Tick]) -> Iterator[BasketLevel]:
        ticks = sorted(ticks, key=lambda tick: tick.time or dt.time.min)
        for time, together in groupby(ticks, key=lambda tick: tick.time):
            for tick in together:
                self._take(tick)
            flags = [finding.flag for finding in self._findings_at_open]
            value = sum(
                (self._value_of(position, flags) for position in self._calculation.at_open), ZERO
            )
            yield BasketLevel(
                date=self._day,
                time=time,
                level=reported(value / self._divisor),
                divisor=reported(self._divisor),
                market_value=reported(value),
                currency=self._membership.basket.currency,
                review=codes_of(flags),
            )

    def _take(self, tick: Tick) -> None:
        """Keep a quote as the latest exchange rate or constituent's price, or note it as unused."""
        if not isinstance(tick.subject, Identifiers):
            base, quote = tick.subject
            self._rates |= {(base, quote): tick.price, (quote, base): ONE / tick.price}
            return
        reference_data = self._membership.reference_data
        positions = self._calculation.composition.positions
        listings = reference_data.master.find(tick.subject, self._day).listings
        held = [
            positions[listing.security] for listing in listings if listing.security in positions
        ]
        position = next(
            (position for position in held if tick.subject.is_on(position.listing.exchange)), None
        )
        if position is None:
            self._unused.append(tick)
            return
        # With no currency, a quote is in the unit of the closes.
        last = position.prices.last_traded(self._previous_day)
        usual = position.prices.on(last).unit if last else None
        unit = (
            tick.currency
            or usual
            or reference_data.resolved_policy.quote_unit(position.listing, self._day)
        )
        currency = currency_of(unit) if unit else position.currency
        self._quoted[position] = in_whole_currency(tick.price, unit), currency

    def _value_of(self, position: BasketPosition, flags: list[ReviewFlag]) -> Decimal:
        """Return a position's value at the latest quotes, adding to `flags` if one is missing."""
        price, currency = self._quoted.get(position, (position.price, position.currency))
        if position not in self._quoted and not position.is_halted:
            name = position.name_on(self._day)
            flag = ReviewFlag(ReviewCode.STALE_PRICE, f"{name} is at its opening price; {_REMEDY}")
            flags.append(self._noted(flag, name))
        return position.held * price * self._fx(str(currency), flags)

    def _fx(self, currency: str, flags: list[ReviewFlag]) -> Decimal:
        """Return the rate to the basket's currency: quoted, crossed, or else the previous day's."""
        target, rates = self._membership.basket.currency, self._rates
        if currency == target or (currency, target) in rates:
            return rates.get((currency, target), ONE)
        for base, via in rates:
            if base == currency and (via, target) in rates:
                return rates[base, via] * rates[via, target]
        flag = ReviewFlag(
            ReviewCode.STALE_RATE, f"{currency}/{target} is at its last close; {_REMEDY}"
        )
        flags.append(self._noted(flag, None))
        try:
            return self._calculation.market.rate(currency, target, self._previous_day).value
        except HeldBack:
            raise LotbookError(
                f"there is no rate for {currency}/{target}. Add it to the quotes."
            ) from None

    def _noted(self, flag: ReviewFlag, name: str | None) -> ReviewFlag:
        """Record a missing quote as a finding, once for each message, and return its flag."""
        self._missing_quotes.setdefault(
            flag.message, ReviewFinding(flag, self._day, name, (), None)
        )
        return flag
