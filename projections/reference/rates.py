"""Looking up the exchange rates that a book holds.

A loaded pair can be used in either direction, and two pairs that share a currency give a cross
rate. For example, the ECB's EUR/USD and EUR/AUD together convert USD to AUD. If two loads have a
rate for the same pair and day, the later load wins.
"""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.caching import cached_property
from ledger.domain.decimals import CONTEXT, ONE, plain
from ledger.domain.rates import Fixing, Pair, RatesRecorded
from projections.log.facts import EffectiveFacts
from projections.values.figures import Figure


class _Leg(NamedTuple):
    """One loaded rate, and whether it is used in the opposite direction."""

    pair: Pair
    fixing: Fixing
    file: str
    is_inverted: bool

    def __str__(self) -> str:
        (base, quote), (date, line, rate) = self.pair, self.fixing
        return f"1 {base} was {plain(rate)} {quote} on {date} ({self.file} line {line})"


class Rate(NamedTuple):
    """The price of one unit of a currency in the currency `quote`.

    It has one leg for a direct or an inverted rate, two for a cross rate, and none if the two
    currencies are the same.
    """

    quote: str
    legs: tuple[_Leg, ...]

    @property
    def value(self) -> Decimal:
        value = ONE
        for leg in self.legs:
            value = (CONTEXT.divide if leg.is_inverted else CONTEXT.multiply)(
                value, leg.fixing.rate
            )
        return value

    @property
    def date(self) -> dt.date:
        """The date of the oldest leg, which shows how stale the rate is."""
        return min((leg.fixing.date for leg in self.legs), default=dt.date.max)

    def applied_to(self, money: Figure) -> Figure:
        """Convert money. The formula shows each leg as its file gives it, for checking."""
        for leg in self.legs:
            rate = Figure("/".join(leg.pair), leg.fixing.rate, note=str(leg))
            money = money / rate if leg.is_inverted else money * rate
        return money.in_currency(self.quote)


class Rates:
    """The exchange rates in force. Each pair is parsed when it is first needed.

    Attributes:
        last_dates_needed: For each account, the last day for which it asked for a rate. The read
            models use these to decide whether a newly loaded rate could change its figures.
    """

    def __init__(self, facts: EffectiveFacts) -> None:
        self._facts = facts
        self.last_dates_needed: dict[str, dt.date] = {}
        self._series: dict[Pair, tuple[list[dt.date], dict[dt.date, _Leg]]] = {}

    def latest(
        self, base: str, quote: str, date: dt.date, account: str | None = None
    ) -> Rate | None:
        """Return the most recent rate on or before a date, or None if there is none.

        If a direct rate and a cross rate have the same date, the direct rate is used. `account` is
        the account whose lots or tax need the rate.
        """
        if base == quote:
            return Rate(quote, ())
        if account:
            self.last_dates_needed[account] = max(date, self.last_dates_needed.get(account, date))
        shared = sorted(self._partners[base] & self._partners[quote])
        routes = [[(base, quote)], *([(base, via), (via, quote)] for via in shared)]
        rates = []
        for route in routes:
            legs = tuple(leg for pair in route if (leg := self._leg(pair, date)))
            if len(legs) == len(route):
                rates.append(Rate(quote, legs))
                if rates[-1].date == date:
                    break
        return max(rates, key=lambda rate: rate.date, default=None)

    @cached_property
    def _partners(self) -> dict[str, set[str]]:
        """For each currency, the currencies with which it has a loaded rate."""
        partners = defaultdict(set)
        for base, quote in {pair for event in self._facts.rates for pair in event.sheet.pairs}:
            partners[base].add(quote)
            partners[quote].add(base)
        return partners

    def _leg(self, pair: Pair, date: dt.date) -> _Leg | None:
        """Return the latest loaded rate for a pair, in either direction, on or before a date."""
        if pair not in self._series:
            legs = {leg.fixing.date: leg for e in self._facts.rates for leg in _legs(e, pair)}
            self._series[pair] = sorted(legs), legs
        dates, legs = self._series[pair]
        place = bisect_right(dates, date)
        return legs[dates[place - 1]] if place else None


def _legs(event: RatesRecorded, pair: Pair) -> list[_Leg]:
    """Return one file's rates for a pair, in either direction.

    The requested direction comes last, so that it wins if the file has both.
    """
    return [
        _Leg(loaded_pair, fixing, event.source.file, is_inverted=loaded_pair != pair)
        for loaded_pair in ((pair[1], pair[0]), pair)
        for fixing in event.sheet.fixings(loaded_pair)
    ]
