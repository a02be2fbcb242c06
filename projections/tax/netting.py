"""Netting one taxpayer's gains and losses for one tax year.

The base `Netting` is what the `edi` rules use: the tax year is the calendar year, losses are set
against gains, and unused losses are carried forward. Each country's subclass adds its own tax year,
reliefs and return. A year's items are first added up into `Subtotals`. `TaxpayerYears` then
calls `Netting.net` for each year in order, and `projections.reports` turns each `NettedYear` into
rows.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import ClassVar, Literal, NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.policy import Losses
from ledger.domain.taxpayers import Taxpayer
from projections.lots.tax_item import TaxItem
from projections.tax.subtotals import UNKNOWN, Category, Subtotals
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
        subtotals: The sums of the year's taxable items.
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
    subtotals: Subtotals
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

    @property
    def has_items(self) -> bool:
        return bool(self.subtotals.amounts)

    def is_known(self, kind: str) -> bool:
        """Return whether every item of this kind, "gain" or "income", has a known amount."""
        return not self.subtotals.figure(UNKNOWN[kind])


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

    def subtotals(self, items: Sequence[TaxItem]) -> Subtotals:
        """Add up one year's items, as far as `net` needs. An unknown amount counts as 0."""
        subtotals = Subtotals()
        for amount, item in self.results(items):
            subtotals.amounts[self.category_of(item, "loss" if amount < 0 else "gain")] += amount
        for item in items:
            if item.kind == "income":
                subtotals.amounts[Category("income", self.rate_on(item))] += self.income_from(item)
            if item.basis is None:
                subtotals.figures[UNKNOWN[item.kind]] += 1
        return subtotals

    def add_return_figures(self, figures: dict[str, Decimal], items: Sequence[TaxItem]) -> None:
        """Add to a year's subtotals the further sums that `return_figures` needs."""

    def net(self, year: Year, subtotals: Subtotals, brought_forward: Losses) -> NettedYear:
        """Return the year's totals after losses, the exempt amount and any discount.

        The year's own losses are used in full. Losses brought forward are used only as far as is
        needed to bring the gains down to the exempt amount. These reliefs are set against the gains
        in `relief_order`, and any discount applies to what is left of each gain.
        """
        netted = self.totalled(year, subtotals, brought_forward)
        after_losses, allowance = netted.gains - netted.losses, self.exempt_amount(year)
        netted.losses_used = min(brought_forward.total, max(after_losses - allowance, ZERO))
        netted.exempt = min(allowance, max(after_losses, ZERO))
        netted.carried_forward = Losses(
            amount=brought_forward.total - netted.losses_used - min(after_losses, ZERO)
        )
        relief = netted.losses + netted.losses_used + netted.exempt
        chargeable = []
        gains = sorted(subtotals.of_kind("gain"), key=lambda pair: self.relief_order(pair[0]))
        for category, gain in gains:
            relieved = min(relief, gain)
            relief, remaining = relief - relieved, gain - relieved
            numerator, denominator = category.discount or (0, 1)
            discount = remaining * numerator / denominator
            netted.discount += discount
            netted.net_gain += remaining - discount
            chargeable.append((category, remaining - discount))
        netted.payable = self.payable(netted, chargeable)
        return netted

    def totalled(self, year: Year, subtotals: Subtotals, brought_forward: Losses) -> NettedYear:
        """Return the year's income, gains and losses, before anything is netted."""
        income, gains, losses = map(subtotals.total, ("income", "gain", "loss"))
        return NettedYear(year, subtotals, brought_forward, income, gains=gains, losses=-losses)

    def payable(self, netted: NettedYear, gains: list[tuple[Category, Decimal]]) -> Decimal | None:
        """Return the tax on the income and on `gains`, which are the gains left after all reliefs.

        Each amount is taxed at the policy's rate for its date. The result is None if the policy has
        no rates, or none for one of those dates.
        """
        taxed = (*netted.subtotals.of_kind("income"), *gains)
        rated = [(amount, category.rate) for category, amount in taxed if amount]
        if not self.taxpayer.rates or any(rate is None for _, rate in rated):
            return None
        return sum((amount * (rate or ZERO) for amount, rate in rated), ZERO)

    def category_of(self, item: TaxItem, kind: Literal["gain", "loss"]) -> Category:
        """Return the category in which a gain or a loss is added up."""
        return Category(kind, self.rate_on(item), item.term)

    def results(self, items: Sequence[TaxItem]) -> list[GainOrLoss]:
        """Return the gains and losses among the items. By default each item counts separately."""
        return [GainOrLoss(item.taxable or ZERO, item) for item in items if item.kind == "gain"]

    def income_from(self, item: TaxItem) -> Decimal:
        """Return the amount that an item of income adds to the year's income."""
        return item.taxable or ZERO

    def rate_on(self, item: TaxItem) -> Decimal | None:
        """Return the policy's tax rate for the item, or None if it has none for that date."""
        if not self.taxpayer.rates or (rates := self.taxpayer.rates_on(item.date)) is None:
            return None
        return rates.income if item.kind == "income" else rates.gain

    def relief_order(self, category: Category) -> tuple[object, ...]:
        """Return a sort key by which losses are set against the most heavily taxed gains first."""
        return -(category.rate or ZERO), category.rate is not None

    def exempt_amount(self, year: Year) -> Decimal:
        """Return the amount of the year's gains that is free of tax."""
        return ZERO

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the figures for the year's tax return. The `edi` rules have no return."""
        return iter(())

    def disposal_rows(
        self, year: Year, items: Sequence[TaxItem], annotate: ItemAnnotator
    ) -> Iterator[Form8949Row]:
        """Yield a row for each disposal, if the country's return lists them one by one."""
        return iter(())

    def cautions(self, netted: NettedYear) -> Iterator[str]:
        """Yield warnings about what the year's figures assume or leave out."""
        return iter(())
