"""The rows of US Form 8949, which lists each disposal.

The form sorts disposals into boxes A to C if they are short-term, and D to F if they are long-term.
Within a term, the first box is for a sale whose basis the broker reports on Form 1099-B, the second
for a sale that is reported without its basis, and the third for one that is not reported. A wash
sale has code W, and its disallowed loss is the adjustment.

`AmericanNetting` lists these rows, and totals them by box for Schedule D.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO, figure_text, in_cents, reported
from ledger.domain.records import EventCode
from ledger.domain.tables import table
from ledger.domain.taxpayers import Taxpayer
from projections.lots.tax_item import TaxItem
from projections.tax.countries.us.rules import sold_on
from projections.tax.netting import ItemAnnotator, Year
from projections.values.rows import Form8949Row

# Form 1099-B reports sales and exchanges, so a gain or loss from these events is not on it.
_NOT_REPORTED = (EventCode.RCAP, EventCode.DIV, "worthless")
_BOXES = {"short": ("A", "B", "C"), "long": ("D", "E", "F")}


class Form8949Entry(NamedTuple):
    """One disposal's box, adjustment code and amounts, which are rounded to the cent."""

    box: str | None  # None if the term is unknown
    code: str | None
    proceeds: Decimal
    basis: Decimal
    adjustment: Decimal

    @property
    def amounts(self) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """The proceeds, basis, adjustment and gain. The gain comes from the rounded amounts."""
        gain = self.proceeds - self.basis + self.adjustment
        return self.proceeds, self.basis, self.adjustment, gain


def entry_for(item: TaxItem, taxpayer: Taxpayer) -> Form8949Entry:
    """Return the form's entry for a gain or loss. An unknown basis counts as 0."""
    is_reported = (
        item.account not in taxpayer.without_1099b and item.cause.event not in _NOT_REPORTED
    )
    is_covered = item.lot is not None and item.lot.acquired >= table("us")["dates"]["covered"]
    boxes = _BOXES.get(item.term or "")
    proceeds = in_cents(item.proceeds.value)
    basis = in_cents(item.basis.value if item.basis else ZERO)
    # Rounding must not leave a cent of gain or loss on a sale whose whole loss is disallowed.
    adjustment = in_cents(item.taxable or ZERO) - proceeds + basis if item.disallowed else ZERO
    box = None
    if boxes:
        with_basis, without_basis, not_reported = boxes
        reported_box = with_basis if is_covered else without_basis
        box = reported_box if is_reported else not_reported
    return Form8949Entry(box, "W" if item.disallowed else None, proceeds, basis, adjustment)


def rows_of(
    year: Year, items: Sequence[TaxItem], taxpayer: Taxpayer, annotate: ItemAnnotator
) -> Iterator[Form8949Row]:
    """Yield the year's disposals by box and date. A figure that is unknown is left blank."""
    entries = [(entry_for(item, taxpayer), item) for item in items if item.kind == "gain"]
    for entry, item in sorted(entries, key=lambda pair: (pair[0].box or "Z", pair[1].date)):
        is_known = item.basis is not None
        security, exchange = item.listing
        units = "" if item.units is None else f"{figure_text(item.units)} sh. "
        item_id, review = annotate(item)
        yield Form8949Row(
            account=item.account,
            year=str(year),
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
