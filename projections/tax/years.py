"""One taxpayer's tax years, netted in order so that unused losses are carried forward.

The tax summary, the tax return, `what-if` and the comparison of two replays all build a
`TaxpayerYears` from a finished replay and iterate over it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT
from ledger.domain.policy import Losses
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.tax_item import TaxItem
from projections.tax.countries import NETTINGS
from projections.tax.netting import NettedYear
from projections.values.findings import ReviewFinding


class AssessedYear(NamedTuple):
    """One netted tax year in one currency.

    `inherited_findings` holds the flags on the gains and losses of all earlier years. They apply to
    this year too, because they could change the losses brought forward.
    """

    netted: NettedYear
    currency: str | None
    inherited_findings: tuple[ReviewFinding, ...]

    def is_known(self, kind: str) -> bool:
        """Return whether every item of this kind, "gain" or "income", has a known amount."""
        return all(item.basis is not None for item in self.netted.items if item.kind == kind)


class TaxpayerYears:
    """The tax years of one taxpayer, across all their accounts, up to the as-of date.

    Iterating yields an `AssessedYear` for each currency and year, and may add to `warnings`.
    """

    def __init__(self, jurisdiction: Jurisdiction, as_of: dt.date) -> None:
        self._jurisdiction = jurisdiction
        self.netting = NETTINGS[jurisdiction.taxpayer.rules](jurisdiction.taxpayer)
        self.warnings: list[str] = []
        # The cap keeps the end of the last year within the range of `date`.
        self._last_year = self.netting.year_of(min(as_of, dt.date(9000, 1, 1))).first.year
        # Currencies are never summed, so the items are grouped by currency and then by year.
        self._items: dict[str | None, dict[int, list[TaxItem]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for portfolio in jurisdiction.portfolios:
            for item in (item for item in portfolio.tax_items if item.date <= as_of):
                year = self.netting.year_of(item.date).first.year
                self._items[portfolio.currency or item.currency][year].append(item)

    def __iter__(self) -> Iterator[AssessedYear]:
        """Yield every year from the first that has a taxable item, including later empty years.

        The policy's `opening_losses` are brought into that first year.
        """
        opening = self._jurisdiction.taxpayer.opening_losses
        if opening.total and len(self._items) > 1:
            opening = Losses()
            self.warnings.append("opening_losses were not used, as there are several currencies")
        for currency, years in sorted(self._items.items(), key=lambda pair: pair[0] or ""):
            brought_forward, inherited = opening, dict[ReviewFinding, None]()
            for start in range(min(years), self._last_year + 1):
                items = years.get(start, [])
                with localcontext(CONTEXT):
                    netted = self.netting.net(self.netting.year_from(start), items, brought_forward)
                yield AssessedYear(netted, currency, tuple(inherited))
                brought_forward = netted.carried_forward
                inherited |= {
                    f: None for item in items if item.kind == "gain" for f in item.findings
                }
