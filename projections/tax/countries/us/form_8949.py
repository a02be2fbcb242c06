"""A disposal as a row of Form 8949."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO, in_cents, reported, spelled
from ledger.domain.records import EventCode
from ledger.domain.tables import table
from ledger.domain.taxpayers import Taxpayer
from projections.lots.tax_item import TaxItem
from projections.tax.countries.us.rules import sold_on
from projections.tax.netting import ItemLabels, Netted
from projections.values.rows import Form8949Row

# A broker's Form 1099-B has sales and exchanges, and none of these.
_NOT_REPORTED = (EventCode.RCAP, EventCode.DIV, "worthless")


class Form8949Entry(NamedTuple):
    box: str | None  # None if the term is unknown
    code: str | None
    proceeds: Decimal
    basis: Decimal
    adjustment: Decimal

    @property
    def amounts(self) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """In cents, so that each row adds up as it is printed."""
        gain = self.proceeds - self.basis + self.adjustment
        return self.proceeds, self.basis, self.adjustment, gain


def entry_for(item: TaxItem, taxpayer: Taxpayer) -> Form8949Entry:
    is_reported = (
        item.account not in taxpayer.without_1099b and item.cause.event not in _NOT_REPORTED
    )
    is_covered = item.lot is not None and item.lot.acquired >= table("us")["dates"]["covered"]
    boxes = {"short": "ABC", "long": "DEF"}.get(item.term or "")
    proceeds, basis = (
        in_cents(item.proceeds.value),
        in_cents(item.basis.value if item.basis else ZERO),
    )
    # Rounding must not leave a cent of gain or loss on a sale that was washed whole.
    adjustment = in_cents(item.taxable or ZERO) - proceeds + basis if item.disallowed else ZERO
    box = boxes and boxes[(0 if is_covered else 1) if is_reported else 2]
    return Form8949Entry(box, "W" if item.disallowed else None, proceeds, basis, adjustment)


def rows_of(netted: Netted, taxpayer: Taxpayer, labels: ItemLabels) -> Iterator[Form8949Row]:
    """Yield the year's disposals by box and date. A figure that is unknown is left blank."""
    entries = [(entry_for(item, taxpayer), item) for item in netted.items if item.kind == "gain"]
    for entry, item in sorted(entries, key=lambda pair: (pair[0].box or "Z", pair[1].date)):
        is_known, (security, exchange) = item.basis is not None, item.listing
        units = "" if item.units is None else f"{spelled(item.units)} sh. "
        item_id, review = labels(item)
        yield Form8949Row(
            account=item.account,
            year=str(netted.year),
            box=entry.box,
            description=f"{units}{security.name_on(item.date, exchange)}",
            acquired=item.lot.acquired if item.lot else item.held_from,
            sold=sold_on(item),
            proceeds=reported(entry.proceeds) if item.proceeds.currency == "USD" else None,
            basis=reported(entry.basis) if is_known else None,
            code=entry.code,
            adjustment=entry.adjustment if entry.code else None,
            gain=reported(entry.amounts[-1]) if is_known else None,
            item=item_id,
            review=review,
        )
