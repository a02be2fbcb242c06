"""Netting a US tax year, and the lines of Schedule D.

Short-term and long-term results are netted separately, and then against each other. Only a limited
net loss may be deducted from other income, and the rest is carried forward with its term (§§ 1211,
1212). For example, an individual with a short-term loss of 2,000 and a long-term loss of 4,000
deducts 3,000, and carries forward a long-term loss of 3,000.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Losses
from ledger.domain.tables import in_force
from projections.lots.tax_item import TaxItem
from projections.tax.countries.us.form_8949 import entry_for, rows_of
from projections.tax.netting import ItemAnnotator, NettedYear, Netting, ReturnFigure, Year
from projections.tax.subtotals import Subtotals
from projections.values.rows import Form8949Row

# The line of Schedule D that totals each box of Form 8949.
_LINES = {"A": "1b", "B": "2", "C": "3", "D": "8b", "E": "9", "F": "10"}
_COLUMNS = ("(d) proceeds", "(e) basis", "(g) adjustment", "(h) gain or loss")


class AmericanNetting(Netting):
    """Nets a tax year under US rules."""

    has_return = True
    lists_disposals = True

    def net(self, year: Year, subtotals: Subtotals, brought_forward: Losses) -> NettedYear:
        """Return the year's totals. A negative net gain is the loss that may be deducted.

        A net long-term gain is taxed at the policy's `gain` rate, and the rest at its `income`
        rate.
        """
        netted = self.totalled(year, subtotals, brought_forward)
        short, long = self._by_term(netted)
        limit = Decimal(in_force("us", "loss_limit", year.last)[self.taxpayer.type])
        netted.net_gain = max(short + long, -limit)
        # The Capital Loss Carryover Worksheet: the deduction comes out of short-term losses first.
        deducted = max(-netted.net_gain, ZERO)
        long_absorbed = max(short, ZERO) + max(deducted - max(-short, ZERO), ZERO)
        netted.carried_forward = Losses(
            short=max(-short - max(long, ZERO) - deducted, ZERO),
            long=max(-long - long_absorbed, ZERO),
        )
        netted.losses_used = max(brought_forward.total - netted.carried_forward.total, ZERO)
        if rates := self.taxpayer.rates_on(year.last):
            at_gain_rate = max(min(long, short + long), ZERO)
            at_income_rate = max(netted.income + netted.net_gain - at_gain_rate, ZERO)
            netted.payable = at_income_rate * rates.income + at_gain_rate * rates.gain
        return netted

    def add_return_figures(self, figures: dict[str, Decimal], items: Sequence[TaxItem]) -> None:
        """Add up each column of Form 8949 by box, under the description of its line."""
        for entry in (entry_for(item, self.taxpayer) for item in items if item.kind == "gain"):
            for column, amount in zip(_COLUMNS, entry.amounts, strict=True):
                figures[f"box {entry.box}: {column}"] += amount

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the lines of Schedule D, which total the rows of Form 8949, and the carryover."""
        brought_forward, carried = netted.brought_forward, netted.carried_forward
        overall = ZERO
        for term, boxes, earlier, (carryover_line, net_line) in (
            ("short", "ABC", brought_forward.amount + brought_forward.short, ("6", "7")),
            ("long", "DEF", brought_forward.long, ("14", "15")),
        ):
            net = -earlier
            for box in boxes:
                names = [f"box {box}: {column}" for column in _COLUMNS]
                for name in (name for name in names if name in netted.subtotals.figures):
                    amount = netted.subtotals.figure(name)
                    yield ReturnFigure("Schedule D", _LINES[box], name, amount)
                net += netted.subtotals.figure(names[-1])
            yield ReturnFigure(
                "Schedule D", carryover_line, f"{term}-term loss carryover", -earlier
            )
            yield ReturnFigure("Schedule D", net_line, f"net {term}-term gain or loss", net)
            overall += net
        yield ReturnFigure("Schedule D", "16", "net gain or loss", overall)
        if overall < 0:
            yield ReturnFigure("Schedule D", "21", "loss allowed", max(overall, netted.net_gain))
        yield ReturnFigure("carryover", "8", "short-term loss carried to next year", carried.short)
        yield ReturnFigure("carryover", "13", "long-term loss carried to next year", carried.long)

    def disposal_rows(
        self, year: Year, items: Sequence[TaxItem], annotate: ItemAnnotator
    ) -> Iterator[Form8949Row]:
        return rows_of(year, items, self.taxpayer, annotate)

    def cautions(self, netted: NettedYear) -> Iterator[str]:
        if netted.brought_forward.amount:
            yield "opening_losses were taken as short-term; write { short = …, long = … }"

    def _by_term(self, netted: NettedYear) -> tuple[Decimal, Decimal]:
        """Return the net short-term and long-term results, after the losses brought forward.

        A loss that was brought forward with no term counts as short-term.
        """
        results, brought_forward = netted.subtotals.of_kind("gain", "loss"), netted.brought_forward
        long = sum((amount for category, amount in results if category.term == "long"), ZERO)
        short = sum((amount for _, amount in results), ZERO) - long
        return short - brought_forward.amount - brought_forward.short, long - brought_forward.long
