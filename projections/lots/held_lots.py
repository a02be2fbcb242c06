"""A position's lots taken together, for the actions that treat every unit alike.

A taxable dividend is the same on each unit, whatever the unit cost. So it is worked out once on the
`WholeHolding`, and divided among the lots only when a report asks for them. `Position` keeps a
`HeldLots` up to date as lots are added, so that a dividend takes the same time however many lots
there are.
"""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO
from projections.lots.lot import Lot, Purchase
from projections.lots.relief_order import oldest_first


class PurchaseUnits(NamedTuple):
    """The lots that descend from one purchase: the oldest, their number and their total units."""

    oldest: Lot
    lot_count: int
    units: Decimal


class WholeHolding(NamedTuple):
    """The lots that an account held overnight, which all have one listing and one currency.

    Attributes:
        date: The day at whose start the lots were held.
        lots_ever: A list that begins with the lots, oldest first. Later lots may follow them.
        purchases: The units by purchase, oldest first. It is empty unless units are to be issued.
    """

    date: dt.date
    units: Decimal
    lot_count: int
    lots_ever: list[Lot]
    purchases: tuple[PurchaseUnits, ...]

    @property
    def lots(self) -> list[Lot]:
        return self.lots_ever[: self.lot_count]


class HeldLots:
    """The lots of a position, oldest first, with their totals.

    A new lot can be added at the end. Any other change needs a new `HeldLots`, which is why a
    `WholeHolding` can share the list.
    """

    __slots__ = ("_by_purchase", "_is_uniform", "_last_place", "_terms", "lots", "units")

    def __init__(self, lots: Iterable[Lot]) -> None:
        self.lots = sorted(lots, key=oldest_first)
        self.units = sum([lot.units for lot in self.lots], ZERO)
        self._last_place = oldest_first(self.lots[-1]) if self.lots else ()
        self._terms = _terms_of(self.lots[0]) if self.lots else ()
        self._is_uniform: bool | None = None
        self._by_purchase: dict[Purchase, PurchaseUnits] | None = None

    def append(self, lot: Lot) -> bool:
        """Add a lot if it is newer than all the others, and return whether it was."""
        if not self.lots or (place := oldest_first(lot)) <= self._last_place:
            return False
        self._last_place = place
        if self._is_uniform:
            self._is_uniform = _terms_of(lot) == self._terms
        if self._by_purchase is not None:
            _count_in(self._by_purchase, lot)
        self.lots.append(lot)
        self.units += lot.units
        return True

    def as_a_whole(self, date: dt.date, *, by_purchase: bool) -> WholeHolding | None:
        """Return the lots as one holding, or None if there is only one or they are not alike.

        Two lots that have the same place in the order count as unlike, because rows that were
        derived from the stored lots could not tell which came first.
        """
        if self._is_uniform is None:
            is_ordered = len(set(map(oldest_first, self.lots))) == len(self.lots)
            self._is_uniform = is_ordered and len(set(map(_terms_of, self.lots))) == 1
        if len(self.lots) < 2 or not self._is_uniform:
            return None
        purchases = tuple(self._purchases().values()) if by_purchase else ()
        return WholeHolding(date, self.units, len(self.lots), self.lots, purchases)

    def _purchases(self) -> dict[Purchase, PurchaseUnits]:
        if self._by_purchase is None:
            self._by_purchase = {}
            for lot in self.lots:
                _count_in(self._by_purchase, lot)
        return self._by_purchase


def _terms_of(lot: Lot) -> tuple[object, ...]:
    """Return what decides the currency and the price of an action on the lot."""
    return lot.listing, lot.currency, lot.traded and lot.traded.currency


def _count_in(by_purchase: dict[Purchase, PurchaseUnits], lot: Lot) -> None:
    oldest, lot_count, units = by_purchase.get(lot.purchase) or (lot, 0, ZERO)
    by_purchase[lot.purchase] = PurchaseUnits(oldest, lot_count + 1, units + lot.units)
