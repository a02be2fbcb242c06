"""Netting a UK tax year, and the boxes of form SA108.

A tax year starts on 6 April. All of the year's losses are set against its gains, and earlier losses
are then used only to bring the gains down to the annual exempt amount. The base `Netting` does that
arithmetic, and this module supplies the exempt amount and the return.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from ledger.domain.decimals import ONE, ZERO, reported
from ledger.domain.tables import in_force, table
from projections.lots.tax_item import TaxItem
from projections.tax.netting import GainOrLoss, NettedYear, Netting, ReturnFigure, Year

_DATES = table("uk")["dates"]


class BritishNetting(Netting):
    """Nets a tax year under UK rules."""

    year_starts = 4, 6
    has_return = True

    def results(self, items: Sequence[TaxItem]) -> list[GainOrLoss]:
        """Return one gain or loss for each day and security.

        A day's sales of one security are one disposal, however they were matched (s 105).
        """
        disposals: dict[object, list[GainOrLoss]] = defaultdict(list)
        for result in super().results(items):
            disposals[result.item.date, result.item.listing.security].append(result)
        return [
            GainOrLoss(sum((r.amount for r in parts), ZERO), parts[0].item)
            for parts in disposals.values()
        ]

    def exempt_amount(self, year: Year) -> Decimal:
        return Decimal(in_force("uk", "exempt_amount", year.first)[self.taxpayer.type])

    def add_return_figures(self, figures: dict[str, Decimal], items: Sequence[TaxItem]) -> None:
        """Add up the disposals. The form shows proceeds before fees, and the fees as costs."""
        for item in (item for item in items if item.kind == "gain"):
            figures["proceeds"] += item.proceeds.value + (item.fees or ZERO)
            figures["costs"] += (item.basis.value if item.basis else ZERO) + (item.fees or ZERO)
        for gain, item in self.results(items):
            figures["disposals"] += 1
            if gain > 0 and item.date >= _DATES["rate_change"]:
                figures["gains at the new rates"] += gain

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the boxes of SA108 in whole pounds, rounded in the taxpayer's favour."""
        figure = netted.subtotals.figure
        for box, description, amount, rounding in (
            ("23", "number of disposals", figure("disposals"), ROUND_FLOOR),
            ("24", "disposal proceeds", figure("proceeds"), ROUND_FLOOR),
            ("25", "allowable costs", figure("costs"), ROUND_CEILING),
            ("26", "gains in the year, before losses", netted.gains, ROUND_FLOOR),
            ("27", "losses in the year", netted.losses, ROUND_CEILING),
            ("45", "losses brought forward and used", netted.losses_used, ROUND_CEILING),
            ("47", "losses to be carried forward", netted.carried_forward.total, ROUND_CEILING),
            ("", "annual exempt amount used", netted.exempt, ROUND_CEILING),
            ("", "taxable gain", netted.net_gain, ROUND_FLOOR),
        ):
            yield ReturnFigure("SA108", box, description, reported(amount).quantize(ONE, rounding))
        if netted.year.first < (change := _DATES["rate_change"]) <= netted.year.last:
            later = figure("gains at the new rates")
            description = f"gains from {change}, on which box 51 is worked out"
            yield ReturnFigure("SA108", "", description, reported(later).quantize(ONE, ROUND_FLOOR))

    def cautions(self, netted: NettedYear) -> Iterator[str]:
        if netted.gains and not _DATES["pooling"] <= netted.year.first <= _DATES["known_until"]:
            yield f"the exempt amount of {netted.year} is not known, so the nearest year's was used"
