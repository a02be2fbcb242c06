"""A disposal as a row of Form 8949."""

from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO, in_cents
from ledger.domain.records import EventCode
from ledger.domain.tables import table
from ledger.domain.taxpayers import Taxpayer
from projections.lots.tax_item import TaxItem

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
