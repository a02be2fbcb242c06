"""How each source marks a day's cash dividends as ordinary, special or property income.

Only one source's version of a dividend is applied, and another source may be the one that calls the
dividend special. So the marks of every source are gathered here, including those on price factors,
and each is matched with a dividend by its amount. `Payouts` uses the result.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.caching import cached_property
from ledger.domain.currencies import in_whole_currency
from ledger.domain.decimals import ZERO
from ledger.domain.events import Source
from ledger.domain.factors import FactorRecord
from ledger.domain.records import EventCode
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.baskets.constituent import BasketPosition
from projections.baskets.dividend_wording import Wording, wording_of
from projections.securities.master import Security

_ONE_OFF_PERIODS = ("SPL", "ONE", "MEM", "SPECIAL")
# Two amounts are the same dividend if they differ by no more than this share.
_SAME_AMOUNT = Decimal("0.005")
# An amount estimated from a factor may differ by more, because the factor is rounded and its
# vendor's close may not be the one in the book.
_SAME_AS_A_FACTOR = Decimal("0.05")

_Day = tuple[Security, dt.date]


class DividendMark(NamedTuple):
    """One source's record of one dividend, and the class that the record gives it.

    Attributes:
        wording: The class, or None if the record gives none.
        feed: A key that is equal for all the records of one feed, listing and choice.
        cash: The dividend's amount, if the record gives one that can be compared.
        factor: The price factor, from which the amount is estimated otherwise.
        lists_every_dividend: Whether the feed's only record of a day can be taken to be that day's
            only dividend, whatever its amount.
    """

    wording: Wording | None
    source: Source
    feed: object
    cash: Decimal | None = None
    factor: Decimal | None = None
    lists_every_dividend: bool = True

    @property
    def is_notable(self) -> bool:
        """Whether the record marks the dividend as anything but clearly ordinary."""
        return self.wording not in (None, Wording("ordinary"))

    def matches(self, action: Action, close: Decimal) -> bool:
        """Return whether the record is one of the action's own, or has the action's amount."""
        paid = cash_of(action)
        if self.source in action.sources:
            return True
        if self.cash:
            return abs(paid - self.cash) <= self.cash * _SAME_AMOUNT
        implied = (1 - self.factor) * close if self.factor else ZERO
        return abs(paid - implied) <= implied * _SAME_AS_A_FACTOR


class DividendMarks:
    """Every source's marks on cash dividends, by security and ex-date."""

    def __init__(self, reference_data: ReferenceData) -> None:
        self._reference_data = reference_data

    def of(
        self, action: Action, position: BasketPosition
    ) -> tuple[list[DividendMark], list[DividendMark]]:
        """Return the marks that belong to this dividend, and the notable marks that might."""
        events = self._reference_data.events_on(action.date, *position.listing)
        others = [options.default for options in events if options.default.is_cash_dividend]
        others = [other for other in others if other.sources != action.sources]
        marks = self._by_day.get((action.security, action.date), [])
        in_feed = Counter(mark.feed for mark in marks)
        certain, possible = [], []
        for mark in marks:
            if any(mark.source in other.sources for other in others):
                continue
            matches_another = any(mark.matches(other, position.cum_price) for other in others)
            is_only = not others and in_feed[mark.feed] == 1 and mark.lists_every_dividend
            matches_this = mark.matches(action, position.cum_price)
            if mark.source in action.sources or is_only or (matches_this and not matches_another):
                certain.append(mark)
            elif matches_this or not matches_another:
                possible.append(mark)
        already_marked = [_wording_of(other) for other in others]
        return certain, [m for m in possible if m.is_notable and m.wording not in already_marked]

    @cached_property
    def _by_day(self) -> dict[_Day, list[DividendMark]]:
        found: dict[_Day, list[DividendMark]] = defaultdict(list)
        for day, mark in (*self._in_actions(), *self._overruled(), *self._in_factors()):
            found[day].append(mark)
        return found

    def _in_actions(self) -> Iterator[tuple[_Day, DividendMark]]:
        """Yield the marks on the vendors' dividend actions."""
        for security, actions in self._reference_data.actions.items():
            for action in actions:
                if action.is_cash_dividend and action.feed:
                    feed = action.feed, action.listing.exchange, action.choice or 1
                    mark = DividendMark(
                        _wording_of(action), action.sources[0], feed, cash_of(action)
                    )
                    yield (security, action.date), mark

    def _overruled(self) -> Iterator[tuple[_Day, DividendMark]]:
        """Yield the marks on vendors' dividends that a manual action has replaced.

        A user who corrects a vendor's amount does not mean to change the dividend's class.
        """
        for builder in self._reference_data.overridden:
            key, first = builder.record_set.key, builder.record_set.record_events[0]
            if key.event == EventCode.DIV and builder.stock.listing:
                payout, description = first.record.payout, first.record.description
                wording = Wording(payout) if payout else wording_of(description)
                mark = DividendMark(
                    wording, first.source, (key.feed, key.exchange, key.choice or 1)
                )
                yield (builder.stock.listing.security, key.date), mark

    def _in_factors(self) -> Iterator[tuple[_Day, DividendMark]]:
        """Yield the marks on the dividends' price factors."""
        for in_force, listing in self._reference_data.factor_listings:
            record = in_force.event.record
            if record.is_cash_dividend:
                # Databento's amount may be in another currency than the dividend that was applied.
                cash = record.cash if record.vendor == "af" else None
                mark = DividendMark(
                    wording=_wording_in(record),
                    source=in_force.event.source,
                    feed=(record.vendor, in_force.feed_listing, record.choice or 1),
                    cash=cash and in_whole_currency(cash, record.currency),
                    factor=record.factor,
                    lists_every_dividend=record.is_ordinary_dividend,
                )
                yield (listing.security, record.date), mark


def cash_of(action: Action) -> Decimal:
    """Return the action's total cash for each share, counting a missing amount as 0."""
    return sum((leg.value or ZERO for leg in action.cash), ZERO)


def _wording_of(action: Action) -> Wording | None:
    """Return the class that an action's Payout or description gives it."""
    if action.payout and (action.payout != "pid" or action.pid_share is None):
        return Wording(action.payout)
    return wording_of(action.description)


def _wording_in(record: FactorRecord) -> Wording | None:
    """Return the class that a price factor's period, type or description gives it."""
    if record.period in _ONE_OFF_PERIODS or not record.is_ordinary_dividend:
        return Wording("special")
    return wording_of(record.detail) or wording_of(record.period)
