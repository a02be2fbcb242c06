"""The level during a day: the opening shares and the day's divisor, at the latest quotes."""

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
from projections.baskets.reports import BasketReports, placed
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag, codes_of
from projections.values.rows import BasketLevel

_REMEDY = "add it to the quotes"


class Intraday:
    def __init__(
        self, membership: Membership, returns: Return, day: dt.date, ticks: list[Tick]
    ) -> None:
        self._membership = membership
        self._day = day
        self._walk = walk = DailyCalculation(membership, returns, day - dt.timedelta(days=1))
        if not walk.closes or walk.market.day_after(walk.closes[-1].date) != day:
            raise LotbookError(
                f"basket {membership.basket.name} does not open on {day}. "
                "Date the quotes on a business day after its start."
            )
        self._eve = walk.closes[-1].date
        self._quoted: dict[BasketPosition, tuple[Decimal, str | None]] = {}
        self._rates: dict[tuple[str | None, str], Decimal] = {}
        self._unused: list[Tick] = []
        self._own: dict[str, ReviewFinding] = {}
        with localcontext(CONTEXT):
            self._divisor = walk.open(day)
            self._reports = reports = BasketReports(walk)
            self._inherited = reports.findings(self._eve, day)
            self.levels = list(self._levels(ticks)) if self._divisor else []

    @property
    def findings(self) -> list[ReviewFinding]:
        return [*self._inherited, *(placed(f, self._membership) for f in self._own.values())]

    @property
    def warnings(self) -> list[str]:
        lines = [tick.line for tick in self._unused]
        unused = (
            [f"quotes of no member were passed over ({len(lines)}, from line {min(lines)})"]
            if lines
            else []
        )
        # `review` never sees these, as quotes are not recorded.
        return [*self._reports.warnings(), *unused, *self._own]

    def _levels(self, ticks: list[Tick]) -> Iterator[BasketLevel]:
        ticks = sorted(ticks, key=lambda tick: tick.time or dt.time.min)
        for time, together in groupby(ticks, key=lambda tick: tick.time):
            for tick in together:
                self._take(tick)
            flags = [finding.flag for finding in self._inherited]
            value = sum((self._value_of(line, flags) for line in self._walk.at_open), ZERO)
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
        if not isinstance(tick.subject, Identifiers):
            base, quote = tick.subject
            self._rates |= {(base, quote): tick.price, (quote, base): ONE / tick.price}
            return
        reference_data, lines = self._membership.reference_data, self._walk.composition.lines
        listings = reference_data.master.find(tick.subject, self._day).listings
        held = [lines[x.security] for x in listings if x.security in lines]
        line = next((line for line in held if tick.subject.is_on(line.listing.exchange)), None)
        if line is None:
            self._unused.append(tick)
            return
        # With no currency, a quote is in the unit of the closes.
        last = line.prices.last_traded(self._eve)
        usual = line.prices.on(last).unit if last else None
        unit = (
            tick.currency
            or usual
            or reference_data.resolved_policy.quote_unit(line.listing, self._day)
        )
        currency = currency_of(unit) if unit else line.currency
        self._quoted[line] = in_whole_currency(tick.price, unit), currency

    def _value_of(self, line: BasketPosition, flags: list[ReviewFlag]) -> Decimal:
        price, currency = self._quoted.get(line, (line.price, line.currency))
        if line not in self._quoted and not line.is_halted:
            name = line.name_on(self._day)
            flag = ReviewFlag(ReviewCode.STALE_PRICE, f"{name} is at its opening price; {_REMEDY}")
            flags.append(self._noted(flag, name))
        return line.held * price * self._fx(str(currency), flags)

    def _fx(self, currency: str, flags: list[ReviewFlag]) -> Decimal:
        own, rates = self._membership.basket.currency, self._rates
        if currency == own or (currency, own) in rates:
            return rates.get((currency, own), ONE)
        for base, via in rates:
            if base == currency and (via, own) in rates:
                return rates[base, via] * rates[via, own]
        flag = ReviewFlag(
            ReviewCode.STALE_RATE, f"{currency}/{own} is at its last close; {_REMEDY}"
        )
        flags.append(self._noted(flag, None))
        try:
            return self._walk.market.rate(currency, own, self._eve).value
        except HeldBack:
            raise LotbookError(f"there is no rate for {currency}/{own}. Add it.") from None

    def _noted(self, flag: ReviewFlag, name: str | None) -> ReviewFlag:
        self._own.setdefault(flag.message, ReviewFinding(flag, self._day, name, (), None))
        return flag
