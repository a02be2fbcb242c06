"""Netting one taxpayer's year. This is the plain way, on which each country's builds."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import ClassVar, NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Losses
from ledger.domain.taxpayers import Taxpayer
from projections.lots.tax_item import TaxItem
from projections.values.rows import Form8949Row


class Year(NamedTuple):
    first: dt.date
    last: dt.date

    def __str__(self) -> str:
        is_calendar = self.first.year == self.last.year
        return str(self.first.year) if is_calendar else f"{self.first.year}-{self.last:%y}"


# Gives a taxable item's id, and the review codes that are open on it.
ItemLabels = Callable[[TaxItem], tuple[str, str | None]]


class Result(NamedTuple):
    """One gain or loss, as the law counts them, and an item that tells what kind it is."""

    amount: Decimal
    item: TaxItem


class ReturnFigure(NamedTuple):
    form: str
    line: str
    description: str
    amount: Decimal


@dataclass(slots=True)
class Netted:
    """gains − losses − losses_used − discount − exempt is the net gain, if that is above 0."""

    year: Year
    items: Sequence[TaxItem]
    brought: Losses
    income: Decimal = ZERO
    tax_credits: Decimal = ZERO
    gains: Decimal = ZERO
    losses: Decimal = ZERO
    losses_used: Decimal = ZERO  # of earlier years
    discount: Decimal = ZERO
    exempt: Decimal = ZERO
    net_gain: Decimal = ZERO
    carried: Losses = field(default_factory=Losses)
    payable: Decimal | None = None


class Netting:
    starts: ClassVar[tuple[int, int]] = 1, 1  # the month and the day
    has_return: ClassVar[bool] = False  # whether `lines` gives the figures of a tax return
    lists_disposals: ClassVar[bool] = False  # whether that return has a row for each disposal

    def __init__(self, taxpayer: Taxpayer) -> None:
        self.taxpayer = taxpayer

    @classmethod
    @cache
    def year_from(cls, year: int) -> Year:
        return Year(
            dt.date(year, *cls.starts), dt.date(year + 1, *cls.starts) - dt.timedelta(days=1)
        )

    @classmethod
    def year_of(cls, date: dt.date) -> Year:
        return cls.year_from(date.year - ((date.month, date.day) < cls.starts))

    def net(self, year: Year, items: Sequence[TaxItem], brought: Losses) -> Netted:
        """Items whose amount is unknown are left out."""
        netted = self.totalled(year, items, brought)
        after_losses, allowance = netted.gains - netted.losses, self.exempt_amount(year)
        netted.losses_used = min(brought.total, max(after_losses - allowance, ZERO))
        netted.exempt = min(allowance, max(after_losses, ZERO))
        netted.carried = Losses(amount=brought.total - netted.losses_used - min(after_losses, ZERO))
        relief = netted.losses + netted.losses_used + netted.exempt
        charged = []
        for gain, item in sorted(self.results(items), key=lambda r: self.relief_order(r.item)):
            relieved = min(relief, max(gain, ZERO))
            relief, left = relief - relieved, max(gain, ZERO) - relieved
            discount = self.discount_on(left, item)
            netted.discount += discount
            netted.net_gain += left - discount
            charged.append((left - discount, item))
        netted.payable = self.payable(netted, charged)
        return netted

    def totalled(self, year: Year, items: Sequence[TaxItem], brought: Losses) -> Netted:
        amounts = [result.amount for result in self.results(items)]
        return Netted(
            year,
            items,
            brought,
            income=sum((self.income_from(i) for i in items if i.kind == "income"), ZERO),
            gains=sum((amount for amount in amounts if amount > 0), ZERO),
            losses=-sum((amount for amount in amounts if amount < 0), ZERO),
        )

    def payable(self, netted: Netted, gains: list[tuple[Decimal, TaxItem]]) -> Decimal | None:
        """Each amount at the policy's rate of its day. None if a day has none."""
        income = [(self.income_from(item), item) for item in netted.items if item.kind == "income"]
        rated = [(amount, self.rate_on(item)) for amount, item in (*income, *gains) if amount]
        if not self.taxpayer.rates or any(rate is None for _, rate in rated):
            return None
        return sum((amount * (rate or ZERO) for amount, rate in rated), ZERO)

    def results(self, items: Sequence[TaxItem]) -> list[Result]:
        return [Result(item.taxable or ZERO, item) for item in items if item.kind == "gain"]

    def income_from(self, item: TaxItem) -> Decimal:
        return item.taxable or ZERO

    def rate_on(self, item: TaxItem) -> Decimal | None:
        if (rates := self.taxpayer.rates_on(item.date)) is None:
            return None
        return rates.income if item.kind == "income" else rates.gain

    def relief_order(self, item: TaxItem) -> tuple[object, ...]:
        """Losses go against the most heavily taxed gains first."""
        return (-(self.rate_on(item) or ZERO),)

    def discount_on(self, gain: Decimal, item: TaxItem) -> Decimal:
        return ZERO

    def exempt_amount(self, year: Year) -> Decimal:
        return ZERO

    def lines(self, netted: Netted) -> Iterator[ReturnFigure]:
        """The figures for the return. The manual's rules have none."""
        return iter(())

    def disposal_rows(self, netted: Netted, labels: ItemLabels) -> Iterator[Form8949Row]:
        """Yield a row for each disposal, if the country's return lists them one by one."""
        return iter(())

    def cautions(self, netted: Netted) -> Iterator[str]:
        return iter(())
