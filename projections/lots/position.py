"""One account's lots in one security, and the choice of which lots a disposal relieves.

A sale of 150 units from two lots of 100 must take all of one lot and half of the other. The relief
method in the policy decides which. `Position.pick` makes that choice without changing anything, and
`Position.remove` then carries it out.
"""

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

# Three thirds of a holding do not add up exactly, so a difference this small is treated as zero.
DUST = Decimal("1e-12")
# Costs per unit are rounded to this before sorting, so that equal costs compare as equal.
_UNIT_COST_GRID = Decimal("1e-15")

_SortKey = tuple[int | Decimal, ...]


def _oldest_first(lot: Lot) -> _SortKey:
    return lot.acquired.toordinal(), lot.received.toordinal(), lot.sequence, -lot.tacked_days


def _newest_first(lot: Lot) -> _SortKey:
    return tuple(-part for part in _oldest_first(lot))


def _dearest_first(lot: Lot) -> _SortKey:
    return -(lot.basis / lot.units).quantize(_UNIT_COST_GRID), *_oldest_first(lot)


_RELIEF_ORDER: dict[Method, Callable[[Lot], _SortKey]] = {
    "fifo": _oldest_first,
    "lifo": _newest_first,
    "hifo": _dearest_first,
    "min-tax": _dearest_first,  # used alone only if there is no price, as in a transfer
    "average": _oldest_first,  # every unit costs the same, so this decides only the dates
}


class Portion(NamedTuple):
    """The units that a disposal takes from one lot, with their share of the lot's basis."""

    lot: Lot
    units: Decimal
    basis: Figure


class Position:
    """The lots that one account holds in one security. It is false when it holds none.

    Every change to a lot goes through this class, which appends the new state to `lot_states`. The
    whole replay shares that list, and reads from it what was held on each day.

    The lots stay sorted for the relief method that was last used, so that a run of sales does not
    sort them again each time. Use `Position.lots` when the order matters.

    Attributes:
        ended: The final state of each lot that has no units left, in the order in which they ended.
    """

    def __init__(self, lot_states: list[Lot]) -> None:
        self._lot_states = lot_states
        self._lots: list[Lot] = []
        self._sorted_for: Method | None = None
        self.ended: list[Lot] = []

    def __bool__(self) -> bool:
        return bool(self._lots)

    def __iter__(self) -> Iterator[Lot]:
        """Iterate over the lots that are held, in no particular order."""
        return iter(self._lots)

    @property
    def lots(self) -> list[Lot]:
        """The lots that are held, oldest first."""
        return sorted(self._lots, key=_oldest_first)

    @property
    def units(self) -> Decimal:
        return sum((lot.units for lot in self._lots), ZERO)

    @property
    def exchange(self) -> str | None:
        """The oldest lot's exchange, which decides which listing's version of an action is used."""
        return min(self._lots, key=_oldest_first).listing.exchange if self._lots else None

    def add(self, lot: Lot) -> None:
        """Add a new lot, keeping the lots in the order of the relief method last used."""
        self._lot_states.append(lot)
        if self._sorted_for is None:
            self._lots.append(lot)
        else:
            insort(self._lots, lot, key=_RELIEF_ORDER[self._sorted_for])

    def update(self, changed: Iterable[Lot]) -> None:
        """Replace lots with their new states. A lot with no units left moves to `ended`."""
        if by_id := {lot.id: lot for lot in changed}:
            self._lot_states += [by_id[lot.id] for lot in self._lots if lot.id in by_id]
            self._lots = self._surviving([by_id.get(lot.id, lot) for lot in self._lots])
            self._sorted_for = None

    def pick(
        self,
        units: Decimal | None,
        method: Method,
        lot_name: str | None,
        since: dt.date | None,
        tax_per_unit: Callable[[Lot], Decimal] | None = None,
    ) -> list[Portion]:
        """Return the portions that a disposal would take. No lot is changed.

        If too few units are held, the portions add up to less than was asked for.

        Args:
            units: How many units to take, or None for all.
            method: The relief method, which gives the order in which lots are taken.
            lot_name: A lot's id or a purchase row's id. If it is given, only those lots are taken,
                and the other means of choosing are ignored.
            since: If it is given, lots that were received before this day are left out.
            tax_per_unit: For the min-tax method, the tax on selling one unit of a lot.
        """
        if self._sorted_for != method:
            self._lots.sort(key=_RELIEF_ORDER[method])
            self._sorted_for = method
        portions = []
        lots = [lot for lot in self._lots if lot.received >= since] if since else self._lots
        if tax_per_unit and method == "min-tax":
            lots = sorted(lots, key=lambda lot: tax_per_unit(lot).quantize(_UNIT_COST_GRID))
        if lot_name is not None:
            lots = self._lots_named(lot_name)
        for lot in lots:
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
        """Take the portions out of their lots. Any part of a lot that is left stays held."""
        remainders = [remainder_of(portion, cause) for portion in portions]
        if all(self._lots[index] is portion.lot for index, portion in enumerate(portions)):
            # Usually the portions are the first lots in the list, which then stays sorted.
            self._lot_states += remainders
            self._lots[: len(remainders)] = self._surviving(remainders)
        else:
            self.update(remainders)

    def average_costs(self, cause: Cause) -> None:
        """Give every unit the average cost of the lots that are in the same currency."""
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
                    lot.next_state(cause, lot.units, share, ("basis at average cost", share))
                    for lot, share in zip(lots, shares, strict=True)
                )

    def replace_with_pool(self, pool: Lot, merged: Iterable[Lot]) -> None:
        """Replace the lots with one pooled lot, as the UK's section 104 holding requires.

        `merged` are the final, empty states of the other lots. The pool may have the id of a lot
        that a sale used up on the same day, and that lot then no longer counts as ended.
        """
        for index in reversed(range(len(self.ended))):
            if self.ended[index].cause.date < pool.cause.date:
                break
            if self.ended[index].id == pool.id:
                del self.ended[index]
        self._lot_states += (lots := [*merged, pool])
        self._lots = self._surviving(lots)

    def _surviving(self, lots: list[Lot]) -> list[Lot]:
        """Return the lots that still have units, and add the others to `ended`."""
        self.ended += [lot for lot in lots if not lot.units]
        return [lot for lot in lots if lot.units]

    def _lots_named(self, name: str) -> list[Lot]:
        """Return the lot with this id, or else the lots that descend from the row with this id."""
        if by_id := [lot for lot in self._lots if lot.id == name]:
            return by_id
        descendants = [lot for lot in self.lots if lot.purchase.row_id == name]
        # A lot that was transferred in may descend from another account's row with the same id.
        return [lot for lot in descendants if lot.purchase.account == lot.account] or descendants


def remainder_of(portion: Portion, cause: Cause) -> Lot:
    """Return the next state of a lot, after the portion has been taken from it."""
    lot = portion.lot
    units = Figure("lot units", lot.units) - Figure("units relieved", portion.units)
    basis = lot.cost("lot basis") - portion.basis.called("basis relieved")
    workings = ("basis relieved", portion.basis), ("units", units), ("basis", basis)
    return lot.next_state(cause, units.value, basis, *workings)
