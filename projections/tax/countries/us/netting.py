"""A year by Schedule D: each term is netted apart, and only so much loss may be deducted."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Losses
from ledger.domain.tables import in_force
from projections.lots.tax_item import TaxItem
from projections.tax.countries.us.form_8949 import entry_for, rows_of
from projections.tax.netting import ItemLabels, Netted, Netting, ReturnFigure, Year
from projections.values.rows import Form8949Row

_LINES = {"A": "1b", "B": "2", "C": "3", "D": "8b", "E": "9", "F": "10"}
_COLUMNS = ("(d) proceeds", "(e) basis", "(g) adjustment", "(h) gain or loss")


class AmericanNetting(Netting):
    has_return = True
    lists_disposals = True

    def net(self, year: Year, items: Sequence[TaxItem], brought: Losses) -> Netted:
        netted = self.totalled(year, items, brought)
        short, long = self._by_term(netted)
        limit = Decimal(in_force("us", "loss_limit", year.last)[self.taxpayer.type])
        netted.net_gain = max(short + long, -limit)
        # The Capital Loss Carryover Worksheet: the deduction comes out of short-term losses first.
        deducted = max(-netted.net_gain, ZERO)
        long_absorbed = max(short, ZERO) + max(deducted - max(-short, ZERO), ZERO)
        netted.carried = Losses(
            short=max(-short - max(long, ZERO) - deducted, ZERO),
            long=max(-long - long_absorbed, ZERO),
        )
        netted.losses_used = max(brought.total - netted.carried.total, ZERO)
        if rates := self.taxpayer.rates_on(year.last):
            preferred = max(min(long, short + long), ZERO)
            ordinary = max(netted.income + netted.net_gain - preferred, ZERO)
            netted.payable = ordinary * rates.income + preferred * rates.gain
        return netted

    def lines(self, netted: Netted) -> Iterator[ReturnFigure]:
        entries = [entry_for(item, self.taxpayer) for item in netted.items if item.kind == "gain"]
        brought, carried = netted.brought, netted.carried
        overall = ZERO
        for term, boxes, earlier, lines in (
            ("short", "ABC", brought.amount + brought.short, ("6", "7")),
            ("long", "DEF", brought.long, ("14", "15")),
        ):
            net = -earlier
            for box in boxes:
                rows = [entry.amounts for entry in entries if entry.box == box]
                totals = [sum(column, ZERO) for column in zip(*rows, strict=True)]
                for column, amount in zip(_COLUMNS, totals, strict=False):
                    yield ReturnFigure("Schedule D", _LINES[box], f"box {box}: {column}", amount)
                net += totals[-1] if totals else ZERO
            yield ReturnFigure("Schedule D", lines[0], f"{term}-term loss carryover", -earlier)
            yield ReturnFigure("Schedule D", lines[1], f"net {term}-term gain or loss", net)
            overall += net
        yield ReturnFigure("Schedule D", "16", "net gain or loss", overall)
        if overall < 0:
            yield ReturnFigure("Schedule D", "21", "loss allowed", max(overall, netted.net_gain))
        yield ReturnFigure("carryover", "8", "short-term loss carried to next year", carried.short)
        yield ReturnFigure("carryover", "13", "long-term loss carried to next year", carried.long)

    def disposal_rows(self, netted: Netted, labels: ItemLabels) -> Iterator[Form8949Row]:
        return rows_of(netted, self.taxpayer, labels)

    def cautions(self, netted: Netted) -> Iterator[str]:
        if netted.brought.amount:
            yield "opening_losses were taken as short-term; write { short = …, long = … }"

    def _by_term(self, netted: Netted) -> tuple[Decimal, Decimal]:
        results, brought = self.results(netted.items), netted.brought
        long = sum((amount for amount, item in results if item.term == "long"), ZERO)
        short = sum((amount for amount, _ in results), ZERO) - long
        return short - brought.amount - brought.short, long - brought.long
