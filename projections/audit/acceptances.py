"""Sign-off: which review items a person has accepted, and which may be accepted.

An acceptance is of one item, and of the figures that the person could see behind it. The item's id
covers its input and what it says is wrong. `Acceptances.figures_behind` covers the account's
holding and tax rows in the item's securities on the item's own date, and any tax rows that its
input gives later, as on a pay date. If either changes, the item is open again.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal, localcontext

from ledger.domain.caching import cached_property
from ledger.domain.decimals import CONTEXT, ZERO, plain
from ledger.domain.loads import ItemAccepted
from projections.lots.history import lots_held_on
from projections.lots.lot import Lot, short_digest
from projections.lots.tax_item import TaxItem
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.values.findings import ReviewCode, ReviewFinding
from projections.values.review_rows import review_item
from projections.values.rows import ReviewItem

# An item with one of these codes always means that some figure is missing, or is not yet final.
_LEAVE_A_FIGURE_UNKNOWN = (
    *(ReviewCode.BEYOND_HOLDING, ReviewCode.LOT_NOT_FOUND, ReviewCode.UNMATCHED_CASH),
    *(ReviewCode.NO_ELECTION, ReviewCode.MISSING_RATE, ReviewCode.PROVISIONAL),
    *(ReviewCode.FACTOR_ONLY, ReviewCode.UNMATCHED_ELECTION, ReviewCode.CASH_DUE),
)
# Totals are compared to this precision, so that the order of a sum cannot matter.
_PRECISION = Decimal("1e-9")

_Holding = tuple[str | None, Security]


def signed(item: ReviewItem, acceptance: ItemAccepted) -> ReviewItem:
    """Return the item, marked with who accepted it, when and why."""
    who, when = acceptance.user, acceptance.recorded.date()
    return item.model_copy(
        update={"accepted_by": who, "accepted_on": when, "reason": acceptance.reason}
    )


class Acceptances:
    """Applies the acceptances in force, by the ids of their items, to one replay's findings."""

    def __init__(self, in_force: Mapping[str, ItemAccepted], replay: Replay) -> None:
        self._in_force = in_force
        self._replay = replay
        self._items: dict[ReviewFinding, ReviewItem] = {}
        self._later: dict[dt.date, Acceptances] = {}

    def item_of(self, finding: ReviewFinding) -> ReviewItem:
        """Return a finding's public row, which says whether it is accepted."""
        if finding not in self._items:
            item = review_item(finding)
            acceptance = self._in_force.get(item.item)
            if acceptance and self._has_the_figures_of(acceptance, finding):
                item = signed(item, acceptance)
            self._items[finding] = item
        return self._items[finding]

    def is_accepted(self, finding: ReviewFinding) -> bool:
        return bool(self._in_force) and self.item_of(finding).accepted_by is not None

    def figures_behind(self, finding: ReviewFinding) -> str:
        """Return a digest of the holdings and the tax rows that a finding is about.

        Books store this digest, so a change to its format would reopen every accepted item.
        """
        totals: dict[tuple[object, ...], Decimal] = defaultdict(Decimal)
        securities = finding.securities if finding.has_own_date else ()
        with localcontext(CONTEXT):
            for holding in {(finding.account, security) for security in securities}:
                for lot in self._lots_on(finding.date, holding):
                    totals["units", lot.acquired] += lot.units
                    totals["basis", lot.acquired, lot.currency] += lot.basis
                for item in self._tax_items.get(holding, ()):
                    if item.date != finding.date and finding.source not in item.cause.sources:
                        continue
                    what = item.cause.event, item.kind, item.currency, item.term, item.discountable
                    totals["proceeds", *what] += item.proceeds.value
                    totals["taxable", *what] += item.taxable or ZERO
                    if item.tax_credit:
                        totals["franking", *what] += item.tax_credit.amount.value
            figures = (
                f"{' '.join(map(str, key))} {plain(total.quantize(_PRECISION))}"
                for key, total in totals.items()
            )
            return short_digest(sorted(figures))

    def leaves_a_figure_unknown(self, finding: ReviewFinding) -> bool:
        """Return whether the finding means that a figure is missing, and not merely in doubt."""
        if finding.is_held_back or finding.flag.code in _LEAVE_A_FIGURE_UNKNOWN:
            return True
        return any(
            item.basis is None
            and finding in item.findings
            # Otherwise another finding is the reason, and this one only flags the same holding.
            and not any(other.flag.code in _LEAVE_A_FIGURE_UNKNOWN for other in item.findings)
            for portfolio in self._replay.portfolios.values()
            for item in portfolio.tax_items
        )

    def _has_the_figures_of(self, acceptance: ItemAccepted, finding: ReviewFinding) -> bool:
        if acceptance.figures == self.figures_behind(finding):
            return True
        # A report for an earlier date may end before a payment or a match that was checked.
        date = acceptance.as_of
        if date <= self._replay.as_of:
            return False
        if date not in self._later:
            self._later[date] = Acceptances({}, self._replay.at(date))
        return acceptance.figures == self._later[date].figures_behind(finding)

    def _lots_on(self, date: dt.date, holding: _Holding) -> list[Lot]:
        account, security = holding
        portfolio = self._replay.portfolios.get(account or "")
        return lots_held_on(date, portfolio.histories.get(security, [])) if portfolio else []

    @cached_property
    def _tax_items(self) -> dict[_Holding, list[TaxItem]]:
        items: dict[_Holding, list[TaxItem]] = defaultdict(list)
        for portfolio in self._replay.portfolios.values():
            for item in portfolio.tax_items:
                items[item.account, item.listing.security].append(item)
        return items
