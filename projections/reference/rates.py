"""The exchange rates that the book holds. A later load corrects an earlier one."""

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
    """A loaded rate, and whether it is wanted the other way round."""

    pair: Pair
    fixing: Fixing
    file: str
    is_inverted: bool

    def __str__(self) -> str:
        (base, quote), (date, line, rate) = self.pair, self.fixing
        return f"1 {base} was {plain(rate)} {quote} on {date} ({self.file} line {line})"


class Rate(NamedTuple):
    """What one unit of a currency costs in `quote`: as loaded, inverted, or crossed."""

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
        """Of its oldest leg."""
        return min((leg.fixing.date for leg in self.legs), default=dt.date.max)

    def applied_to(self, money: Figure) -> Figure:
        """With the rates as their files print them, so that each can be found there."""
        for leg in self.legs:
            rate = Figure("/".join(leg.pair), leg.fixing.rate, note=str(leg))
            money = money / rate if leg.is_inverted else money * rate
        return money.in_currency(self.quote)


class Rates:
    def __init__(self, facts: EffectiveFacts) -> None:
        self._facts = facts
        self.asked: dt.date | None = None  # the last day whose rate could matter
        self._series: dict[Pair, tuple[list[dt.date], dict[dt.date, _Leg]]] = {}

    def latest(self, base: str, quote: str, date: dt.date) -> Rate | None:
        """The freshest up to that date. Of one day's, a pair's own comes before a cross."""
        if base == quote:
            return Rate(quote, ())
        self.asked = max(date, self.asked or date)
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
        partners = defaultdict(set)
        for base, quote in {pair for event in self._facts.rates for pair in event.sheet.pairs}:
            partners[base].add(quote)
            partners[quote].add(base)
        return partners

    def _leg(self, pair: Pair, date: dt.date) -> _Leg | None:
        if pair not in self._series:
            legs = {leg.fixing.date: leg for e in self._facts.rates for leg in _legs(e, pair)}
            self._series[pair] = sorted(legs), legs
        dates, legs = self._series[pair]
        place = bisect_right(dates, date)
        return legs[dates[place - 1]] if place else None


def _legs(event: RatesRecorded, pair: Pair) -> list[_Leg]:
    """A file that has the pair both ways round is taken the way that was asked for."""
    return [
        _Leg(told, fixing, event.source.file, is_inverted=told != pair)
        for told in ((pair[1], pair[0]), pair)
        for fixing in event.sheet.fixings(told)
    ]
