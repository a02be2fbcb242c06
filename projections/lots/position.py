"""One account's lots in one security, and the choice of which lots a disposal relieves.

A sale of 150 units from two lots of 100 must take all of one lot and half of the other. The relief
method in the policy decides which. `Position.pick` makes that choice without changing any figure,
and `Position.remove` then carries it out.
"""

import datetime as dt
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from operator import attrgetter, indexOf
from typing import NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Method
from projections.lots.average_cost import AverageCost
from projections.lots.held_lots import HeldLots, WholeHolding
from projections.lots.history import Clock, History
from projections.lots.lot import Cause, Lot
from projections.lots.relief_order import RELIEF_ORDER
from projections.values.figures import Figure, summed

# Three thirds of a holding do not add up exactly, so a difference this small is treated as zero.
DUST = Decimal("1e-12")

# For the min-tax method, a function that takes the lots dearest first, and puts them in order.
Ranking = Callable[[list[Lot]], Iterable[Lot]]

_id_of = attrgetter("id")


class Portion(NamedTuple):
    """The units that a disposal takes from one lot, with their share of the lot's basis."""

    lot: Lot
    units: Decimal
    basis: Figure


class Position:
    """The lots that one account holds in one security. It is false when it holds none.

    Every change to a lot goes through this class, which appends the new state to the `history`.

    The lots stay sorted for the relief method that was last used, so that a run of sales does not
    sort them again each time. Use `Position.lots` when the order matters. Under the average method
    their cost may be in a pool, which is shared out as soon as anything reads them.

    Attributes:
        ended: The final state of each lot that has no units left, in the order in which they ended.
        currencies: The currency of every lot that the position has ever had.
        first_acquired: The earliest date on which any of those lots was acquired.
    """

    def __init__(self, history: History, clock: Clock) -> None:
        self._history = history
        self._clock = clock
        self._lots: list[Lot] = []
        self._sorted_for: Method | None = None
        self._held: HeldLots | None = None
        self._pool: AverageCost | None = None
        self._outside_pool: dict[str, Lot] = {}  # by id, while there is a pool
        self.ended: list[Lot] = []
        self.currencies: set[str | None] = set()
        self.first_acquired = dt.date.max

    def __bool__(self) -> bool:
        return bool(self._lots)

    def __iter__(self) -> Iterator[Lot]:
        """Iterate over the lots that are held, in no particular order."""
        self._share_out_pool()
        return iter(self._lots)

    @property
    def lots(self) -> list[Lot]:
        """The lots that are held, oldest first."""
        return self._held_lots().lots.copy()

    @property
    def units(self) -> Decimal:
        return self._held_lots().units

    @property
    def exchange(self) -> str | None:
        """The oldest lot's exchange, which decides which listing's version of an action is used."""
        return self._held_lots().lots[0].listing.exchange if self._lots else None

    def as_held_overnight(self, *, by_purchase: bool) -> WholeHolding | None:
        """Return the lots as one holding, or None if they are unlike or have changed today."""
        today = self._clock.today
        if not self._lots or self._history[-1][0] == today:
            return None
        return self._held_lots().as_a_whole(today, by_purchase=by_purchase)

    def add(self, lot: Lot) -> None:
        """Add a new lot, keeping the lots in the order of the relief method last used."""
        self._history.append((self._clock.today, lot))
        self.currencies.add(lot.currency)
        if lot.acquired < self.first_acquired:
            self.first_acquired = lot.acquired
        if self._pool:
            self._outside_pool[lot.id] = lot
        if self._held and not self._held.append(lot):
            self._held = None
        if self._sorted_for is None or (self._held and self._sorted_for == "fifo"):
            self._lots.append(lot)
            return
        key = RELIEF_ORDER[self._sorted_for]
        if not self._lots or key(self._lots[-1]) <= key(lot):
            self._lots.append(lot)
        else:
            insort(self._lots, lot, key=key)

    def update(self, changed: Iterable[Lot]) -> None:
        """Replace lots with their new states. A lot with no units left moves to `ended`."""
        if not (by_id := {lot.id: lot for lot in changed}):
            return
        self._share_out_pool()
        self._sorted_for = None
        if len(by_id) == 1:
            self._replace(*by_id.values())
            return
        self._record(by_id[lot.id] for lot in self._lots if lot.id in by_id)
        self._lots = self._surviving([by_id.get(lot.id, lot) for lot in self._lots])

    def pick(
        self,
        units: Decimal | None,
        method: Method,
        lot_name: str | None,
        since: dt.date | None,
        ranking: Ranking | None = None,
    ) -> list[Portion]:
        """Return the portions that a disposal would take. No lot's units or cost are changed.

        If too few units are held, the portions add up to less than was asked for.

        Args:
            units: How many units to take, or None for all.
            method: The relief method, which gives the order in which lots are taken.
            lot_name: A lot's id or a purchase row's id. If it is given, only those lots are taken,
                and the other means of choosing are ignored.
            since: If it is given, lots that were received before this day are left out.
            ranking: The order of the min-tax method, if the disposal has a price.
        """
        if method != "average" or lot_name or since:
            self._share_out_pool()
        self._sort_for(method)
        lots = [lot for lot in self._lots if lot.received >= since] if since else self._lots
        candidates: Iterable[Lot] = lots
        if lot_name is not None:
            candidates = self._lots_named(lot_name)
        elif ranking and method == "min-tax":
            candidates = ranking(lots)
        elif self._pool:
            candidates = self._taken_out_of(self._pool)
        portions: list[Portion] = []
        if units is not None and units < DUST:
            return portions
        for lot in candidates:
            basis = lot.cost("lot basis")
            if units is None or lot.units - units < DUST:
                portions.append(Portion(lot, lot.units, basis))
            else:
                share = basis * Figure("units relieved", units) / Figure("lot units", lot.units)
                portions.append(Portion(lot, units, share))
            if units is not None and (units := units - lot.units) < DUST:
                break
        return portions

    def remove(self, portions: list[Portion], cause: Cause) -> None:
        """Take the portions out of their lots. Any part of a lot that is left stays held."""
        for portion in portions:
            self._replace(remainder_of(portion, cause))

    def move_out(self, cause: Cause) -> list[Lot]:
        """Give up all the lots and return them, for the caller to add to another position."""
        lots, self._lots = self.lots, []
        self._record(lot.next_state(cause, ZERO, Figure("nothing", ZERO)) for lot in lots)
        return lots

    def average_costs(self, cause: Cause) -> None:
        """Give every unit the average cost of the lots that are in the same currency."""
        if len(self.currencies) > 1:
            by_currency: dict[str | None, list[Lot]] = defaultdict(list)
            for lot in self.lots:
                by_currency[lot.currency].append(lot)
            for lots in by_currency.values():
                if not _have_one_unit_cost(lots):
                    self.update(_pool_of(lots, cause).at_average_cost(lots))
            return
        if self._pool and not self._pool.units:
            self._share_out_pool()
        if not self._pool and _have_one_unit_cost(self._lots):
            return
        self._sort_for("average")
        self._pool = _pool_of(self._lots, cause, self._pool, self._outside_pool.values())
        self._outside_pool = {}
        self._record([self._pool])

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
        self._record(lots := [*merged, pool])
        self._lots = self._surviving(lots)

    def _held_lots(self) -> HeldLots:
        if self._held is None:
            self._held = HeldLots(self)
        return self._held

    def _sort_for(self, method: Method) -> None:
        if self._sorted_for != method:
            self._lots.sort(key=RELIEF_ORDER[method])
            self._sorted_for = method

    def _taken_out_of(self, pool: AverageCost) -> Iterator[Lot]:
        """Yield the lots in order, taking each out of the pool only when it is asked for."""
        for lot in self._lots:
            if lot.id not in self._outside_pool:
                self._replace(pool.take_out(lot))
            yield self._outside_pool[lot.id]

    def _share_out_pool(self) -> None:
        """Give each lot in the pool its share of the cost. That changes no figure."""
        if (pool := self._pool) is None:
            return
        pooled = [lot for lot in self._lots if lot.id not in self._outside_pool]
        pool.shared_among = pool.at_average_cost(pooled)
        by_id = {lot.id: lot for lot in pool.shared_among}
        self._lots = [by_id.get(lot.id, lot) for lot in self._lots]
        self._pool = None

    def _replace(self, state: Lot) -> None:
        """Put a lot's new state in the place of its last."""
        place = indexOf(map(_id_of, self._lots), state.id)
        self._history.append((self._clock.today, state))
        self._held = None
        if state.units:
            self._lots[place] = state
            if self._pool:
                self._outside_pool[state.id] = state
        else:
            del self._lots[place]
            self._outside_pool.pop(state.id, None)
            self.ended.append(state)

    def _record(self, entries: Iterable[Lot | AverageCost]) -> None:
        self._history += [(self._clock.today, entry) for entry in entries]
        self._held = None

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


def _pool_of(
    lots: list[Lot], cause: Cause, earlier: AverageCost | None = None, joining: Iterable[Lot] = ()
) -> AverageCost:
    """Return a pool of the lots. With an `earlier` pool, only those `joining` it are added up."""
    added = list(joining) if earlier else lots
    units = sum((lot.units for lot in added), earlier.units if earlier else ZERO)
    costs = [lot.cost("") for lot in added]
    cost = summed("pool basis", [earlier.cost, *costs] if earlier else costs)
    cost.note = f"the pool is the account's {len(lots)} lots of the security before this row"
    return AverageCost(cause, lots[0], units, cost)


def _have_one_unit_cost(lots: list[Lot]) -> bool:
    """Return whether averaging would leave every lot's basis as it is."""
    units, basis = sum(lot.units for lot in lots), sum((lot.basis for lot in lots), ZERO)
    return all(abs(basis * lot.units / units - lot.basis) <= DUST for lot in lots)
