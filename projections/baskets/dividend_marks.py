"""How each source marks a day's cash dividends.

Only one source's version of a dividend is applied, and it may not be the one that says that the
dividend is special. So the marks of every source are gathered here, price factors included, and
each is matched with a dividend by its amount.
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
_SAME_AMOUNT = Decimal("0.005")
# A factor is rounded, and its vendor's close may not be the one in the book.
_SAME_AS_A_FACTOR = Decimal("0.05")

_Day = tuple[Security, dt.date]


class Marking(NamedTuple):
    """One source's record of one dividend. Its wording is None if it has no mark."""

    wording: Wording | None
    source: Source
    feed: object
    cash: Decimal | None = None
    factor: Decimal | None = None
    lists_every_dividend: bool = True

    @property
    def is_notable(self) -> bool:
        return self.wording not in (None, Wording("ordinary"))

    def fits(self, action: Action, close: Decimal) -> bool:
        paid = cash_of(action)
        if self.source in action.sources:
            return True
        if self.cash:
            return abs(paid - self.cash) <= self.cash * _SAME_AMOUNT
        implied = (1 - self.factor) * close if self.factor else ZERO
        return abs(paid - implied) <= implied * _SAME_AS_A_FACTOR


class Markings:
    def __init__(self, reference_data: ReferenceData) -> None:
        self._reference_data = reference_data

    def of(self, action: Action, line: BasketPosition) -> tuple[list[Marking], list[Marking]]:
        """Return the marks that are this dividend's, and the notable ones that may be."""
        offers = self._reference_data.offers_on(action.date, *line.listing)
        others = [o.default for o in offers if o.default.is_cash_dividend]
        others = [other for other in others if other.sources != action.sources]
        markings = self._by_day.get((action.security, action.date), [])
        in_feed = Counter(marking.feed for marking in markings)
        own, unplaced = [], []
        for marking in markings:
            if any(marking.source in other.sources for other in others):
                continue
            fits_another = any(marking.fits(other, line.cum) for other in others)
            is_only = not others and in_feed[marking.feed] == 1 and marking.lists_every_dividend
            if (
                marking.source in action.sources
                or is_only
                or (marking.fits(action, line.cum) and not fits_another)
            ):
                own.append(marking)
            elif marking.fits(action, line.cum) or not fits_another:
                unplaced.append(marking)
        already_marked = [_wording_of(other) for other in others]
        return own, [m for m in unplaced if m.is_notable and m.wording not in already_marked]

    @cached_property
    def _by_day(self) -> dict[_Day, list[Marking]]:
        found: dict[_Day, list[Marking]] = defaultdict(list)
        for day, marking in (*self._in_actions(), *self._overruled(), *self._in_factors()):
            found[day].append(marking)
        return found

    def _in_actions(self) -> Iterator[tuple[_Day, Marking]]:
        for security, actions in self._reference_data.actions.items():
            for action in actions:
                if action.is_cash_dividend and action.feed:
                    feed = action.feed, action.listing.exchange, action.choice or 1
                    marking = Marking(_wording_of(action), action.sources[0], feed, cash_of(action))
                    yield (security, action.date), marking

    def _overruled(self) -> Iterator[tuple[_Day, Marking]]:
        """Someone who corrects a vendor's amount by hand does not mean to change its class."""
        for builder in self._reference_data.outranked:
            key, first = builder.record_set.key, builder.record_set.events[0]
            if key.event == EventCode.DIV and builder.stock.listing:
                payout, description = first.record.payout, first.record.description
                wording = Wording(payout) if payout else wording_of(description)
                marking = Marking(wording, first.source, (key.feed, key.exchange, key.choice or 1))
                yield (builder.stock.listing.security, key.date), marking

    def _in_factors(self) -> Iterator[tuple[_Day, Marking]]:
        for standing, listing in self._reference_data.placed_factors:
            record = standing.event.record
            if record.is_cash_dividend:
                # Databento's may be in another currency than the dividend that was applied.
                cash = record.cash if record.vendor == "af" else None
                marking = Marking(
                    wording=_wording_in(record),
                    source=standing.event.source,
                    feed=(record.vendor, standing.teller, record.choice or 1),
                    cash=cash and in_whole_currency(cash, record.currency),
                    factor=record.factor,
                    lists_every_dividend=record.is_ordinary_dividend,
                )
                yield (listing.security, record.date), marking


def cash_of(action: Action) -> Decimal:
    return sum((leg.value or ZERO for leg in action.cash), ZERO)


def _wording_of(action: Action) -> Wording | None:
    if action.payout and (action.payout != "pid" or action.pid_share is None):
        return Wording(action.payout)
    return wording_of(action.description)


def _wording_in(record: FactorRecord) -> Wording | None:
    if record.period in _ONE_OFF_PERIODS or not record.is_ordinary_dividend:
        return Wording("special")
    return wording_of(record.detail) or wording_of(record.period)
