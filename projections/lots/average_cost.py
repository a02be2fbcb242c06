"""The pool that holds a position's cost under the average method.

Each sale gives every unit the average cost. Restating every lot for every sale would take time in
proportion to both, so the cost is kept in a pool, and a lot is given its share only when it is sold
or something else needs its basis. The lots still decide the dates of the units that are sold.
"""

from collections.abc import Sequence
from decimal import Decimal

from projections.lots.lot import Cause, Lot
from projections.values.figures import Figure, adding_up_to


class AverageCost:
    """A position's cost as one averaging left it. Each averaging makes a new pool.

    Attributes:
        cause: The row or the action for which the cost was averaged.
        first: The position's oldest lot at that time, which shows whose pool this is.
        units: The units of the lots that are still in the pool.
        cost: The cost of those units.
        shared_among: Those lots with their shares of the cost, once it has been shared out.
    """

    __slots__ = ("_averaged", "cause", "cost", "first", "shared_among", "units")

    def __init__(self, cause: Cause, first: Lot, units: Decimal, cost: Figure) -> None:
        self.cause = cause
        self.first = first
        self.units = units
        self.cost = cost
        self.shared_among: list[Lot] | None = None
        self._averaged = cost, Figure("pool units", units)

    def take_out(self, lot: Lot) -> Lot:
        """Remove one lot from the pool, and return its state at the average cost."""
        share = self._share_of(lot)
        if lot.units == self.units:
            (share,) = adding_up_to(self.cost, [share])
        self.units -= lot.units
        self.cost = (self.cost - share).called(self.cost.label)
        return self._restated(lot, share)

    def at_average_cost(self, lots: Sequence[Lot]) -> list[Lot]:
        """Return the states at the average cost of all the lots that are still in the pool."""
        if not lots:
            return []
        shares = adding_up_to(self.cost, list(map(self._share_of, lots)))
        return list(map(self._restated, lots, shares))

    def as_one_lot(self) -> Lot:
        """Return a lot with the pool's units and cost, and otherwise like its oldest lot."""
        return self.first.next_state(self.cause, self.units, self.cost)

    def _share_of(self, lot: Lot) -> Figure:
        cost, units = self._averaged
        return cost * Figure("lot units", lot.units) / units

    def _restated(self, lot: Lot, share: Figure) -> Lot:
        return lot.next_state(self.cause, lot.units, share, ("basis at average cost", share))
