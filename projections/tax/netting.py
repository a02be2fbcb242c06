"""Netting one taxpayer's gains and losses for one tax year.

The base `Netting` is what the `edi` rules use: the tax year is the calendar year, losses are set
against gains, and unused losses are carried forward. Each country's subclass adds its own tax year,
reliefs and return. `TaxpayerYears` calls `Netting.net` for each year in order, and
`projections.reports` turns each `NettedYear` into rows.
"""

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
    """The first and last days of a tax year. It prints as "2024" or as "2024-25"."""

    first: dt.date
    last: dt.date

    def __str__(self) -> str:
        is_calendar = self.first.year == self.last.year
        return str(self.first.year) if is_calendar else f"{self.first.year}-{self.last:%y}"


# A function that returns a taxable item's id and the review codes that are open on the item.
ItemAnnotator = Callable[[TaxItem], tuple[str, str | None]]


class GainOrLoss(NamedTuple):
    """One gain (positive) or loss (negative), as the law counts them.

    The law may count several taxable items as one disposal. `item` is then the first of them, and
    supplies the date and the other attributes that decide how the amount is taxed.
    """

    amount: Decimal
    item: TaxItem


class ReturnFigure(NamedTuple):
    """One amount for a tax return. `line` is empty for a working figure that has no line."""

    form: str
    line: str
    description: str
    amount: Decimal


@dataclass(slots=True)
class NettedYear:
    """One taxpayer's totals for one tax year, in one currency.

    The net gain is gains − losses − losses_used − discount − exempt, or 0 if that is negative. The
    US is the exception: there a negative net gain is the part of a net loss that may be deducted.

    Attributes:
        items: The year's taxable items.
        brought_forward: The unused losses of earlier years.
        income: The year's income, including any tax credits that the country counts.
        losses: The losses made in this year, as a positive amount.
        losses_used: The part of the losses brought forward that this year uses.
        discount: Australia's CGT discount.
        exempt: The part of the UK's annual exempt amount that this year uses.
        carried_forward: The losses carried forward to the next year.
        payable: The tax at the policy's rates, or None if the policy lacks a rate that is needed.
    """

    year: Year
    items: Sequence[TaxItem]
    brought_forward: Losses
    income: Decimal = ZERO
    tax_credits: Decimal = ZERO
    gains: Decimal = ZERO
    losses: Decimal = ZERO
    losses_used: Decimal = ZERO
    discount: Decimal = ZERO
    exempt: Decimal = ZERO
    net_gain: Decimal = ZERO
    carried_forward: Losses = field(default_factory=Losses)
    payable: Decimal | None = None


class Netting:
    """Nets one taxpayer's tax years. A country overrides the steps in which its law differs."""

    year_starts: ClassVar[tuple[int, int]] = 1, 1  # the month and day on which a tax year starts
    has_return: ClassVar[bool] = False  # whether `return_figures` gives the figures of a tax return
    lists_disposals: ClassVar[bool] = False  # whether that return has a row for each disposal

    def __init__(self, taxpayer: Taxpayer) -> None:
        self.taxpayer = taxpayer

    @classmethod
    @cache
    def year_from(cls, year: int) -> Year:
        """Return the tax year that starts in this calendar year."""
        return Year(
            dt.date(year, *cls.year_starts),
            dt.date(year + 1, *cls.year_starts) - dt.timedelta(days=1),
        )

    @classmethod
    def year_of(cls, date: dt.date) -> Year:
        """Return the tax year that contains the date."""
        is_before_start = (date.month, date.day) < cls.year_starts
        return cls.year_from(date.year - 1 if is_before_start else date.year)

    def net(self, year: Year, items: Sequence[TaxItem], brought_forward: Losses) -> NettedYear:
        """Return the year's totals after losses, the exempt amount and any discount.

        The year's own losses are used in full. Losses brought forward are used only as far as is
        needed to bring the gains down to the exempt amount. These reliefs are set against the gains
        in `relief_order`, and any discount applies to what is left of each gain. An item whose
        amount is unknown counts as 0.
        """
        netted = self.totalled(year, items, brought_forward)
        after_losses, allowance = netted.gains - netted.losses, self.exempt_amount(year)
        netted.losses_used = min(brought_forward.total, max(after_losses - allowance, ZERO))
        netted.exempt = min(allowance, max(after_losses, ZERO))
        netted.carried_forward = Losses(
            amount=brought_forward.total - netted.losses_used - min(after_losses, ZERO)
        )
        relief = netted.losses + netted.losses_used + netted.exempt
        chargeable = []
        for gain, item in sorted(self.results(items), key=lambda r: self.relief_order(r.item)):
            relieved = min(relief, max(gain, ZERO))
            relief, remaining = relief - relieved, max(gain, ZERO) - relieved
            discount = self.discount_on(remaining, item)
            netted.discount += discount
            netted.net_gain += remaining - discount
            chargeable.append((remaining - discount, item))
        netted.payable = self.payable(netted, chargeable)
        return netted

    def totalled(self, year: Year, items: Sequence[TaxItem], brought_forward: Losses) -> NettedYear:
        """Return the year's income, gains and losses, before anything is netted."""
        amounts = [result.amount for result in self.results(items)]
        return NettedYear(
            year,
            items,
            brought_forward,
            income=sum((self.income_from(i) for i in items if i.kind == "income"), ZERO),
            gains=sum((amount for amount in amounts if amount > 0), ZERO),
            losses=-sum((amount for amount in amounts if amount < 0), ZERO),
        )

    def payable(self, netted: NettedYear, gains: list[tuple[Decimal, TaxItem]]) -> Decimal | None:
        """Return the tax on the income and on `gains`, which are the gains left after all reliefs.

        Each amount is taxed at the policy's rate for its date. The result is None if the policy has
        no rates, or none for one of those dates.
        """
        income = [(self.income_from(item), item) for item in netted.items if item.kind == "income"]
        rated = [(amount, self.rate_on(item)) for amount, item in (*income, *gains) if amount]
        if not self.taxpayer.rates or any(rate is None for _, rate in rated):
            return None
        return sum((amount * (rate or ZERO) for amount, rate in rated), ZERO)

    def results(self, items: Sequence[TaxItem]) -> list[GainOrLoss]:
        """Return the gains and losses among the items. By default each item counts separately."""
        return [GainOrLoss(item.taxable or ZERO, item) for item in items if item.kind == "gain"]

    def income_from(self, item: TaxItem) -> Decimal:
        """Return the amount that an item of income adds to the year's income."""
        return item.taxable or ZERO

    def rate_on(self, item: TaxItem) -> Decimal | None:
        """Return the policy's tax rate for the item, or None if it has none for that date."""
        if (rates := self.taxpayer.rates_on(item.date)) is None:
            return None
        return rates.income if item.kind == "income" else rates.gain

    def relief_order(self, item: TaxItem) -> tuple[object, ...]:
        """Return a sort key by which losses are set against the most heavily taxed gains first."""
        return (-(self.rate_on(item) or ZERO),)

    def discount_on(self, gain: Decimal, item: TaxItem) -> Decimal:
        """Return the discount on `gain`, which is what losses have left of the item's gain."""
        return ZERO

    def exempt_amount(self, year: Year) -> Decimal:
        """Return the amount of the year's gains that is free of tax."""
        return ZERO

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the figures for the year's tax return. The `edi` rules have no return."""
        return iter(())

    def disposal_rows(self, netted: NettedYear, annotate: ItemAnnotator) -> Iterator[Form8949Row]:
        """Yield a row for each disposal, if the country's return lists them one by one."""
        return iter(())

    def cautions(self, netted: NettedYear) -> Iterator[str]:
        """Yield warnings about what the year's figures assume or leave out."""
        return iter(())
