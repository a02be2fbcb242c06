"""Netting an Australian income year, and the labels of the tax return.

A year starts on 1 July. Losses are used before the CGT discount is applied (s 102-5), so they are
set first against the gains that have no discount. For example, a discountable gain of 4,000 and a
loss of 500 give an individual a net gain of (4,000 − 500) / 2 = 1,750. Franking credits are added
to income, and then deducted from the tax.
"""

from collections.abc import Iterator, Sequence
from decimal import ROUND_DOWN, Decimal

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.policy import Losses
from ledger.domain.tables import in_force
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au.reform import DEFERRED, START
from projections.tax.countries.au.rules import discount_of
from projections.tax.netting import NettedYear, Netting, ReturnFigure, Year

# The types of taxpayer who are refunded any franking credits that exceed their tax.
_REFUNDED_TO = ("individual", "super-fund")


class AustralianNetting(Netting):
    """Nets an income year under Australian rules."""

    year_starts = 7, 1
    has_return = True

    def totalled(self, year: Year, items: Sequence[TaxItem], brought_forward: Losses) -> NettedYear:
        netted = super().totalled(year, items, brought_forward)
        netted.tax_credits = sum(map(_credit, items), ZERO)
        return netted

    def income_from(self, item: TaxItem) -> Decimal:
        """Return a dividend grossed up by its franking credit."""
        return super().income_from(item) + _credit(item)

    def relief_order(self, item: TaxItem) -> tuple[object, ...]:
        """Return a sort key: deferred gains, then gains with no discount, then the rest.

        Deferred gains arise only under the rules from 1 July 2027, which put them first.
        """
        return item.cause.event != DEFERRED, bool(item.discountable), *super().relief_order(item)

    def discount_on(self, gain: Decimal, item: TaxItem) -> Decimal:
        share = discount_of(self.taxpayer, item.date)
        return gain * share.numerator / share.denominator if item.discountable else ZERO

    def rate_on(self, item: TaxItem) -> Decimal | None:
        """Return the policy's rate, raised to any legal minimum on an individual's gain.

        The minimum applies from 1 July 2027, and not to a deferred gain.
        """
        rate = super().rate_on(item)
        has_floor = item.kind == "gain" and item.cause.event != DEFERRED
        if rate is None or not has_floor or self.taxpayer.type != "individual":
            return rate
        return max(rate, Decimal(in_force("au", "minimum_rate", item.date)))

    def payable(self, netted: NettedYear, gains: list[tuple[Decimal, TaxItem]]) -> Decimal | None:
        """Return the tax less franking credits. A negative amount is a refund."""
        if (tax := super().payable(netted, gains)) is None:
            return None
        tax -= netted.tax_credits
        return tax if self.taxpayer.type in _REFUNDED_TO else max(tax, ZERO)

    def return_figures(self, netted: NettedYear) -> Iterator[ReturnFigure]:
        """Yield the labels of an individual's return. Other returns ask for the same figures."""
        gains = [result for result in self.results(netted.items) if result.amount > 0]
        discountable = sum((gain for gain, item in gains if item.discountable), ZERO)
        indexed = sum((gain for gain, item in gains if item.indexation), ZERO)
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
        income = [item for item in netted.items if item.kind == "income"]
        foreign = sum((item.taxable or ZERO for item in income if _is_foreign(item)), ZERO)
        franked = sum((item.tax_credit.covered.value for item in income if item.tax_credit), ZERO)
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
    """Return whether income is unfranked, and from shares that are not quoted in AUD."""
    currency = QUOTE_UNITS.get(item.listing.exchange) or item.proceeds.as_traded.currency
    return not item.tax_credit and currency != "AUD"


def _credit(item: TaxItem) -> Decimal:
    """Return the item's franking credit, or 0 if it has none or its taxable amount is unknown."""
    return item.tax_credit.amount.value if item.tax_credit and item.basis else ZERO
