"""Netting an Australian income year, and the labels of the tax return.

A year starts on 1 July. Losses are used before the CGT discount is applied (s 102-5), so they are
set first against the gains that have no discount. For example, a discountable gain of 4,000 and a
loss of 500 give an individual a net gain of (4,000 − 500) / 2 = 1,750. Franking credits are added
to income, and then deducted from the tax.
"""

from collections.abc import Iterator, Sequence
from decimal import ROUND_DOWN, Decimal
from typing import Literal

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.policy import Losses
from ledger.domain.tables import in_force
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au.reform import DEFERRED, START
from projections.tax.countries.au.rules import discount_of
from projections.tax.netting import NettedYear, Netting, ReturnFigure, Year
from projections.tax.subtotals import Category, Subtotals

# The types of taxpayer who are refunded any franking credits that exceed their tax.
_REFUNDED_TO = ("individual", "super-fund")


class AustralianNetting(Netting):
    """Nets an income year under Australian rules."""

    year_starts = 7, 1
    has_return = True

    def subtotals(self, items: Sequence[TaxItem]) -> Subtotals:
        subtotals = super().subtotals(items)
        subtotals.figures["franking credits"] = sum(map(_credit, items), ZERO)
        return subtotals

    def totalled(self, year: Year, subtotals: Subtotals, brought_forward: Losses) -> NettedYear:
        netted = super().totalled(year, subtotals, brought_forward)
        netted.tax_credits = subtotals.figure("franking credits")
        return netted

    def category_of(self, item: TaxItem, kind: Literal["gain", "loss"]) -> Category:
        share = discount_of(self.taxpayer, item.date) if item.discountable else None
        discount = share.as_integer_ratio() if share else None
        return Category(kind, self.rate_on(item), None, discount, item.cause.event == DEFERRED)

    def income_from(self, item: TaxItem) -> Decimal:
        """Return a dividend grossed up by its franking credit."""
        return super().income_from(item) + _credit(item)

    def relief_order(self, category: Category) -> tuple[object, ...]:
        """Return a sort key: deferred gains, then gains with no discount, then the rest.

        Deferred gains arise only under the rules from 1 July 2027, which put them first.
        """
        return not category.is_deferred, bool(category.discount), *super().relief_order(category)

    def rate_on(self, item: TaxItem) -> Decimal | None:
        """Return the policy's rate, raised to any legal minimum on an individual's gain.

        The minimum applies from 1 July 2027, and not to a deferred gain.
        """
        rate = super().rate_on(item)
        has_floor = item.kind == "gain" and item.cause.event != DEFERRED
        if rate is None or not has_floor or self.taxpayer.type != "individual":
            return rate
        return max(rate, Decimal(in_force("au", "minimum_rate", item.date)))

    def payable(self, netted: NettedYear, gains: list[tuple[Category, Decimal]]) -> Decimal | None:
        """Return the tax less franking credits. A negative amount is a refund."""
        if (tax := super().payable(netted, gains)) is None:
            return None
        tax -= netted.tax_credits
        return tax if self.taxpayer.type in _REFUNDED_TO else max(tax, ZERO)

    def add_return_figures(self, figures: dict[str, Decimal], items: Sequence[TaxItem]) -> None:
        for item in items:
            if item.kind == "gain":
                if item.indexation:
                    figures["indexed"] += max(item.taxable or ZERO, ZERO)
            elif item.tax_credit:
                figures["franked"] += item.tax_credit.covered.value
            elif _is_foreign(item):
                figures["foreign"] += item.taxable or ZERO

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the labels of an individual's return. Other returns ask for the same figures."""
        gains = netted.subtotals.of_kind("gain")
        discountable = sum((gain for category, gain in gains if category.discount), ZERO)
        indexed, franked, foreign = map(netted.subtotals.figure, ("indexed", "franked", "foreign"))
        net_gain = netted.net_gain.quantize(ONE, ROUND_DOWN)
        for label, description, amount in (
            ("", "gains that may be discounted", discountable),
            ("", "indexed gains", indexed),
            ("", "other gains", netted.gains - discountable - indexed),
            ("18H", "total current year capital gains", netted.gains),
            ("", "current year capital losses", netted.losses),
            ("", "earlier years' losses applied", netted.losses_used),
            ("", "CGT discount", netted.discount),
            ("18A", "net capital gain, in whole dollars", net_gain),
            ("18V", "net capital losses carried forward", netted.carried_forward.total),
        ):
            yield ReturnFigure("capital gains", label, description, amount)
        rest = netted.income - netted.tax_credits - franked - foreign
        yield ReturnFigure("dividends", "11S", "income with no franking given", rest)
        yield ReturnFigure("dividends", "11T", "franked amount", franked)
        yield ReturnFigure("dividends", "11U", "franking credits", netted.tax_credits)
        yield ReturnFigure("dividends", "", "unfranked income from shares listed abroad", foreign)

    def cautions(self, netted: NettedYear) -> Iterator[str]:
        is_small = netted.tax_credits <= in_force("au", "small_shareholder", netted.year.last)
        if netted.tax_credits and not (is_small and self.taxpayer.type == "individual"):
            yield "its franking credits are subject to the 45-day rule, which is not tested"
        if netted.year.first >= START and netted.gains:
            yield "the rules from 1 July 2027 follow the explanatory memorandum, not the Act"


def _is_foreign(item: TaxItem) -> bool:
    """Return whether income is from shares that are not quoted in AUD."""
    currency = QUOTE_UNITS.get(item.listing.exchange) or item.proceeds.as_traded.currency
    return currency != "AUD"


def _credit(item: TaxItem) -> Decimal:
    """Return the item's franking credit, or 0 if it has none or its taxable amount is unknown."""
    return item.tax_credit.amount.value if item.tax_credit and item.basis else ZERO
