"""One taxpayer's tax years, netted in order so that unused losses are carried forward.

The tax summary, the tax return, `what-if` and the comparison of two replays all build a
`TaxpayerYears` from a finished replay and iterate over it. A refresh of the read models may also
build one from stored subtotals.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import localcontext
from typing import NamedTuple, Self

from ledger.domain.decimals import CONTEXT
from ledger.domain.policy import Losses
from ledger.domain.taxpayers import Taxpayer
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem
from projections.tax.countries import NETTINGS
from projections.tax.netting import NettedYear
from projections.tax.subtotals import MAY_BE_PAID_LATER, Subtotals

# Where a feed gives no day of payment, income this near a year's end may belong to the next.
_PAID_WITHIN = dt.timedelta(days=31)

# A currency, and the calendar year in which a tax year starts. Currencies are never summed.
YearKey = tuple[str | None, int]


class AssessedYear(NamedTuple):
    """A taxpayer's tax year in one currency, after its gains and losses have been netted."""

    netted: NettedYear
    currency: str | None

    @property
    def key(self) -> YearKey:
        return self.currency, self.netted.year.first.year


class TaxpayerYears:
    """The tax years of one taxpayer, across all their accounts, up to the as-of date.

    Iterating yields an `AssessedYear` for each currency and year.

    Attributes:
        warnings: What applies to every one of the years.
    """

    def __init__(
        self, taxpayer: Taxpayer, subtotals: Mapping[YearKey, Subtotals], as_of: dt.date
    ) -> None:
        self.netting = NETTINGS[taxpayer.rules](taxpayer)
        self._subtotals = subtotals
        # The cap keeps the end of the last year within the range of `date`.
        self._last_year = self.netting.year_of(min(as_of, dt.date(9000, 1, 1))).first.year
        self._currencies = sorted({each for each, _ in subtotals}, key=lambda each: each or "")
        self._opening_losses = taxpayer.opening_losses
        self.warnings: list[str] = []
        if self._opening_losses.total and len(self._currencies) > 1:
            self._opening_losses = Losses()
            self.warnings.append("opening_losses were not used, as there are several currencies")

    @classmethod
    def of(cls, jurisdiction: Jurisdiction, as_of: dt.date) -> Self:
        """Return the years of a replay's taxpayer, without the figures for their returns."""
        netting = NETTINGS[jurisdiction.taxpayer.rules](jurisdiction.taxpayer)
        by_year = items_by_year(every_item(jurisdiction, as_of))
        with localcontext(CONTEXT):
            subtotals = {key: netting.subtotals(items) for key, items in by_year.items()}
        return cls(jurisdiction.taxpayer, subtotals, as_of)

    def __iter__(self) -> Iterator[AssessedYear]:
        """Yield every year from the first that has a taxable item, including later empty years.

        The policy's `opening_losses` are brought into that first year.
        """
        for currency in self._currencies:
            brought_forward = self._opening_losses
            first = min(start for each, start in self._subtotals if each == currency)
            for start in range(first, self._last_year + 1):
                year = self.netting.year_from(start)
                subtotals = self._subtotals.get((currency, start)) or Subtotals()
                with localcontext(CONTEXT):
                    netted = self.netting.net(year, subtotals, brought_forward)
                yield AssessedYear(netted, currency)
                brought_forward = netted.carried_forward


def every_item(jurisdiction: Jurisdiction, as_of: dt.date) -> dict[Portfolio, list[TaxItem]]:
    """Return the items of each of a taxpayer's accounts, up to a date."""
    return {
        portfolio: [item for item in portfolio.tax_items if item.cause.date <= as_of]
        for portfolio in jurisdiction.portfolios
    }


def items_by_year(items: Mapping[Portfolio, Iterable[TaxItem]]) -> dict[YearKey, list[TaxItem]]:
    """Group the items of one taxpayer's accounts by currency and tax year."""
    by_year: dict[YearKey, list[TaxItem]] = defaultdict(list)
    for portfolio, in_account in items.items():
        year_of = NETTINGS[portfolio.jurisdiction.taxpayer.rules].year_of
        first, last = dt.date.max, dt.date.min
        for item in in_account:
            if not first <= item.cause.date <= last:
                first, last = year_of(item.cause.date)
            by_year[portfolio.currency or item.currency, first.year].append(item)
    return by_year


def subtotals_for_return(jurisdiction: Jurisdiction, items: list[TaxItem]) -> Subtotals:
    """Add up one year's items, with all that its summary, its return and its warnings need."""
    netting = NETTINGS[jurisdiction.taxpayer.rules](jurisdiction.taxpayer)
    with localcontext(CONTEXT):
        subtotals = netting.subtotals(items)
        netting.add_return_figures(subtotals.figures, items)
    if jurisdiction.is_national_law:
        subtotals.figures[MAY_BE_PAID_LATER] += sum(
            may_be_paid_later(jurisdiction, item) for item in items
        )
    return subtotals


def may_be_paid_later(jurisdiction: Jurisdiction, item: TaxItem) -> bool:
    """Return whether an item is income near its year's end, with no pay date to decide the year."""
    if item.kind != "income" or not jurisdiction.is_national_law:
        return False
    if NETTINGS[jurisdiction.taxpayer.rules].year_of(item.date).last - item.date >= _PAID_WITHIN:
        return False
    actions = jurisdiction.reference_data.actions.get(item.listing.security, ())
    return any(action.date == item.date and not action.paid for action in actions)
