"""The order in which each relief method takes a position's lots."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from heapq import merge

from ledger.domain.policy import Method
from projections.lots.lot import Lot

# Amounts per unit are rounded to this before sorting, so that equal amounts compare as equal.
_UNIT_GRID = Decimal("1e-15")

_SortKey = tuple[int | Decimal, ...]
# A test that picks out lots which the law taxes alike, such as those that are held long-term.
TaxClass = Callable[[Lot], bool]


def oldest_first(lot: Lot) -> _SortKey:
    return lot.acquired.toordinal(), lot.received.toordinal(), lot.sequence, -lot.tacked_days


def _newest_first(lot: Lot) -> _SortKey:
    return tuple(-part for part in oldest_first(lot))


def _dearest_first(lot: Lot) -> _SortKey:
    return -(lot.basis / lot.units).quantize(_UNIT_GRID), *oldest_first(lot)


RELIEF_ORDER: dict[Method, Callable[[Lot], _SortKey]] = {
    "fifo": oldest_first,
    "lifo": _newest_first,
    "hifo": _dearest_first,
    "min-tax": _dearest_first,  # used alone only if there is no price, as in a transfer
    "average": oldest_first,  # every unit costs the same, so this decides only the dates
}


def least_taxed_first(
    dearest_first: list[Lot],
    tax_per_unit: Callable[[Lot], Decimal],
    classes: Sequence[TaxClass] | None,
) -> Iterable[Lot]:
    """Return the lots in order of the tax on selling one unit, and then dearest first.

    Within each of the `classes` a dearer lot never bears more tax, so only the next lot of each
    class has to be assessed. If `classes` is None, every lot is assessed.
    """

    def rank(lot: Lot) -> _SortKey:
        return tax_per_unit(lot).quantize(_UNIT_GRID), *_dearest_first(lot)

    if classes is None:
        return sorted(dearest_first, key=rank)
    return merge(*(filter(is_in_class, dearest_first) for is_in_class in classes), key=rank)
