"""One taxpayer's years, each netted with the losses that the one before left."""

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
from projections.tax.netting import Netted
from projections.values.findings import ReviewFinding


class Assessed(NamedTuple):
    netted: Netted
    currency: str | None
    inherited: tuple[
        ReviewFinding, ...
    ]  # doubts about earlier gains, which the losses carried may bear

    def is_known(self, kind: str) -> bool:
        return all(item.basis is not None for item in self.netted.items if item.kind == kind)


class Years:
    def __init__(self, rules: Jurisdiction, as_of: dt.date) -> None:
        self.rules = rules
        self.netting = NETTINGS[rules.taxpayer.rules](rules.taxpayer)
        self.warnings: list[str] = []
        self._last = self.netting.year_of(min(as_of, dt.date(9000, 1, 1))).first.year
        # Currencies are never summed, so an account with none of its own has a year in each.
        self._items: dict[str | None, dict[int, list[TaxItem]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for portfolio in rules.portfolios:
            for item in (item for item in portfolio.tax if item.date <= as_of):
                year = self.netting.year_of(item.date).first.year
                self._items[portfolio.currency or item.currency][year].append(item)

    def __iter__(self) -> Iterator[Assessed]:
        """From the first with an item, which the opening losses are brought into."""
        opening = self.rules.taxpayer.opening_losses
        if opening.total and len(self._items) > 1:
            opening = Losses()
            self.warnings.append("opening_losses were not used, as there are several currencies")
        for currency, years in sorted(self._items.items(), key=lambda pair: pair[0] or ""):
            brought, inherited = opening, dict[ReviewFinding, None]()
            for start in range(min(years), self._last + 1):
                items = years.get(start, [])
                with localcontext(CONTEXT):
                    netted = self.netting.net(self.netting.year_from(start), items, brought)
                yield Assessed(netted, currency, tuple(inherited))
                brought = netted.carried
                inherited |= {f: None for item in items if item.kind == "gain" for f in item.flags}
