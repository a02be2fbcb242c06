"""One account's lots in one security, and the choice of which of them leave."""

import datetime as dt
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Method
from projections.lots.lot import Cause, Lot
from projections.values.figures import Figure, pro_rata, summed

# Thirds never add up exactly. A difference below the last reported place is no difference.
DUST = Decimal("1e-12")
_UNIT_COST_GRID = Decimal("1e-15")

_SortKey = tuple[int | Decimal, ...]


def _oldest_first(lot: Lot) -> _SortKey:
    return lot.acquired.toordinal(), lot.received.toordinal(), lot.sequence, -lot.tacked


def _newest_first(lot: Lot) -> _SortKey:
    return tuple(-part for part in _oldest_first(lot))


def _dearest_first(lot: Lot) -> _SortKey:
    return -(lot.basis / lot.units).quantize(_UNIT_COST_GRID), *_oldest_first(lot)


_RELIEF_ORDER: dict[Method, Callable[[Lot], _SortKey]] = {
    "fifo": _oldest_first,
    "lifo": _newest_first,
    "hifo": _dearest_first,
    "min-tax": _dearest_first,  # where there is no price, as in a transfer
    "average": _oldest_first,  # every unit costs the same, so this decides only the dates
}


class Portion(NamedTuple):
    """The part of a lot that leaves."""

    lot: Lot
    units: Decimal
    basis: Figure


class Position:
    def __init__(self, changes: list[Lot]) -> None:
        """Each new state of a lot is added to `changes`."""
        self._changes = changes
        self._lots: list[Lot] = []
        self._sorted_for: Method | None = None
        self.ended: list[Lot] = []  # the last states of those that are gone

    def __bool__(self) -> bool:
        return bool(self._lots)

    def __iter__(self) -> Iterator[Lot]:
        """In no particular order."""
        return iter(self._lots)

    @property
    def lots(self) -> list[Lot]:
        """Oldest first."""
        return sorted(self._lots, key=_oldest_first)

    @property
    def units(self) -> Decimal:
        return sum((lot.units for lot in self._lots), ZERO)

    @property
    def exchange(self) -> str | None:
        return min(self._lots, key=_oldest_first).listing.exchange if self._lots else None

    def add(self, lot: Lot) -> None:
        self._changes.append(lot)
        if self._sorted_for is None:
            self._lots.append(lot)
        else:
            insort(self._lots, lot, key=_RELIEF_ORDER[self._sorted_for])

    def update(self, changed: Iterable[Lot]) -> None:
        """Put lots in the place of their earlier states. One with no units is gone."""
        if by_id := {lot.id: lot for lot in changed}:
            self._changes += [by_id[lot.id] for lot in self._lots if lot.id in by_id]
            self._lots = self._surviving([by_id.get(lot.id, lot) for lot in self._lots])
            self._sorted_for = None

    def pick(
        self,
        units: Decimal | None,
        method: Method,
        named: str | None,
        since: dt.date | None,
        burden: Callable[[Lot], Decimal] | None = None,
    ) -> list[Portion]:
        """What would leave: `units`, or all, or as many as there are of those received `since`."""
        if self._sorted_for != method:
            self._lots.sort(key=_RELIEF_ORDER[method])
            self._sorted_for = method
        portions = []
        lots = [lot for lot in self._lots if lot.received >= since] if since else self._lots
        if burden and method == "min-tax":
            lots = sorted(lots, key=lambda lot: burden(lot).quantize(_UNIT_COST_GRID))
        for lot in lots if named is None else self._named(named):
            if units is not None and units < DUST:
                break
            basis = lot.cost("lot basis")
            if units is None or lot.units - units < DUST:
                portions.append(Portion(lot, lot.units, basis))
            else:
                share = basis * Figure("units relieved", units) / Figure("lot units", lot.units)
                portions.append(Portion(lot, units, share))
            units = None if units is None else units - lot.units
        return portions

    def remove(self, portions: list[Portion], cause: Cause) -> None:
        left = [remainder_of(portion, cause) for portion in portions]
        if all(self._lots[place] is portion.lot for place, portion in enumerate(portions)):
            # The usual case, and one that leaves the order as it is.
            self._changes += left
            self._lots[: len(left)] = self._surviving(left)
        else:
            self.update(left)

    def level(self, cause: Cause) -> None:
        """Give every unit the average cost. Currencies are averaged apart."""
        pools: dict[str | None, list[Lot]] = defaultdict(list)
        for lot in self.lots:
            pools[lot.currency].append(lot)
        for lots in pools.values():
            note = f"the pool is the account's {len(lots)} lots of the security before this row"
            pool = summed("pool basis", (lot.cost("") for lot in lots))
            pool.note = note
            shares = pro_rata(pool, [lot.units for lot in lots], of="pool units")
            if any(abs(s.value - lot.basis) > DUST for s, lot in zip(shares, lots, strict=True)):
                self.update(
                    lot.changed(cause, lot.units, share, ("basis at average cost", share))
                    for lot, share in zip(lots, shares, strict=True)
                )

    def become(self, pool: Lot, merged: Iterable[Lot]) -> None:
        """One lot takes the place of them all. It may be one that a sale has just used up."""
        for place in reversed(range(len(self.ended))):
            if self.ended[place].cause.date < pool.cause.date:
                break
            if self.ended[place].id == pool.id:
                del self.ended[place]
        self._changes += (lots := [*merged, pool])
        self._lots = self._surviving(lots)

    def _surviving(self, lots: list[Lot]) -> list[Lot]:
        self.ended += [lot for lot in lots if not lot.units]
        return [lot for lot in lots if lot.units]

    def _named(self, name: str) -> list[Lot]:
        """The lot with this id; or what a buy with this id has become, the oldest first."""
        if by_id := [lot for lot in self._lots if lot.id == name]:
            return by_id
        traced = [lot for lot in self.lots if lot.purchase.row_id == name]
        # A lot that was transferred in may trace to another account's row with the same id.
        return [lot for lot in traced if lot.purchase.account == lot.account] or traced


def remainder_of(portion: Portion, cause: Cause) -> Lot:
    lot = portion.lot
    units = Figure("lot units", lot.units) - Figure("units relieved", portion.units)
    basis = lot.cost("lot basis") - portion.basis.called("basis relieved")
    workings = ("basis relieved", portion.basis), ("units", units), ("basis", basis)
    return lot.changed(cause, units.value, basis, *workings)
