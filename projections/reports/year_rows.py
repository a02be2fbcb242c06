"""Making a `YearEnd` for each of a taxpayer's tax years.

`projections.tax` nets each year's gains and losses. This module turns the result into the rows of
the yearly reports, and attaches the review items that could change them. Those include items of
earlier years, if losses were carried forward from them.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, in_cents, reported
from ledger.domain.taxpayers import Taxpayer
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.tax_item import TaxItem, with_ids
from projections.reports.review_impact import ImpactFinder
from projections.reports.source import YearEnd
from projections.tax.netting import NettedYear, Netting
from projections.tax.subtotals import MAY_BE_PAID_LATER
from projections.tax.years import (
    AssessedYear,
    TaxpayerYears,
    every_item,
    items_by_year,
    subtotals_for_return,
)
from projections.values.findings import ReviewCode, ReviewFinding
from projections.values.review_rows import sorted_review_items
from projections.values.rows import Form8949Row, ReturnLine, ReviewItem, TaxYear

# A year that carries losses forward passes its review items on to the next, because an item might
# turn income into a gain and so change those losses. Items with these codes cannot, and are left
# out, unless they flag a gain.
_CANNOT_MOVE_LOSSES = (
    *(ReviewCode.CURRENCY, ReviewCode.MISSING_RATE, ReviewCode.STALE_RATE),
    *(ReviewCode.PRIOR_PERIOD, ReviewCode.PROVISIONAL),
)
# The fields of a year that are unknown if the basis of any of its disposals is.
_GAIN_FIELDS = ("gains", "losses", "losses_used", "discount", "exempt", "net_gain")


class YearEndBuilder:
    """Yields one taxpayer's year ends when it is iterated.

    With `in_full`, a year also has a row for each disposal, if the rules have a form that lists
    them.

    Attributes:
        subtotals: The sums of each year that has any item.
    """

    def __init__(
        self, jurisdiction: Jurisdiction, as_of: dt.date, impacts: ImpactFinder, *, in_full: bool
    ) -> None:
        self._items = items_by_year(every_item(jurisdiction, as_of))
        self.subtotals = {
            key: subtotals_for_return(jurisdiction, items) for key, items in self._items.items()
        }
        self._years = TaxpayerYears(jurisdiction.taxpayer, self.subtotals, as_of)
        self._impacts = impacts
        self._accounts = [portfolio.account for portfolio in jurisdiction.portfolios]
        self._lists_disposals = in_full and self._years.netting.lists_disposals
        self._ids: dict[int, str] = {}  # each tax row's id, by the identity of its item
        if self._lists_disposals:
            for portfolio in jurisdiction.portfolios:
                self._ids.update((id(item), name) for name, item in with_ids(portfolio.tax_items))

    def __iter__(self) -> Iterator[YearEnd]:
        impacts = [
            impact
            for account in self._accounts
            for impact in self._impacts.of_account(account, "tax")
        ]
        # By currency, the previous year's review items that could change the losses it carried.
        carried: dict[str | None, list[ReviewItem]] = {}
        # By currency, the flags on earlier years' gains, which could change those losses too.
        inherited: dict[str | None, set[ReviewFinding]] = defaultdict(set)
        for assessed in self._years:
            netted, currency = assessed
            items = self._items.get(assessed.key, [])
            flagged = [item for item in items if item.findings]
            findings = inherited[currency].union(*(item.findings for item in flagged))
            inherited[currency].update(*(item.findings for item in flagged if item.kind == "gain"))
            review = self._impacts.items_of(findings)
            others = [impact.item for impact in impacts if impact.touches_tax(*netted.year)]
            if others := others + carried.get(currency, []):
                review = sorted_review_items([*review, *others])
            may_be_gains = [item for item in review if item.code not in _CANNOT_MOVE_LOSSES]
            carried[currency] = may_be_gains if netted.carried_forward.total else []
            disposals = self._disposal_rows(netted, items)
            yield year_end_of(self._years, assessed, min(self._accounts), review, disposals)

    def _disposal_rows(self, netted: NettedYear, items: list[TaxItem]) -> list[Form8949Row]:
        if not self._lists_disposals:
            return []
        with localcontext(CONTEXT):
            return list(self._years.netting.disposal_rows(netted.year, items, self._id_and_review))

    def _id_and_review(self, item: TaxItem) -> tuple[str, str | None]:
        return self._ids[id(item)], self._impacts.review_codes(item.findings)


def year_end_of(
    years: TaxpayerYears,
    assessed: AssessedYear,
    account: str,
    review: list[ReviewItem],
    disposals: list[Form8949Row],
) -> YearEnd:
    """Return one of a taxpayer's year ends. `account` is the first of the taxpayer's accounts."""
    netted, netting = assessed.netted, years.netting
    codes = " ".join(sorted({item.code for item in review if not item.accepted_by})) or None
    with localcontext(CONTEXT):
        return YearEnd(
            account=account,
            rules=netting.taxpayer.rules,
            row=_row(netting.taxpayer, assessed, codes),
            starts=netted.year.first.year,
            is_quiet=not (netted.has_items or netted.net_gain),
            lines=list(_lines(netting, netted, codes)),
            form_8949=disposals,
            review=review,
            cautions=[*years.warnings, *netting.cautions(netted), *_pay_date_warning(netted)],
        )


def _row(taxpayer: Taxpayer, assessed: AssessedYear, review: str | None) -> TaxYear:
    """Return the summary row, with a blank for each figure that depends on an unknown basis."""
    netted = assessed.netted
    has_gains, has_income = netted.is_known("gain"), netted.is_known("income")
    return TaxYear(
        account=taxpayer.name,
        year=str(netted.year),
        rules=taxpayer.rules,
        income=_rounded_if(has_income, netted.income),
        franking=reported(netted.tax_credits),
        **{name: _rounded_if(has_gains, getattr(netted, name)) for name in _GAIN_FIELDS},
        losses_carried=_rounded_if(has_gains, netted.carried_forward.total),
        payable=_rounded_if(has_gains and has_income, netted.payable),
        currency=assessed.currency,
        review=review,
    )


def _lines(netting: Netting, netted: NettedYear, review: str | None) -> Iterator[ReturnLine]:
    """Yield the lines of the year's tax return."""
    for form, line, description, amount in netting.return_figures(netted):
        is_known = netted.is_known("income" if form == "dividends" else "gain")
        yield ReturnLine(
            account=netting.taxpayer.name,
            year=str(netted.year),
            form=form,
            line=line or None,
            description=description,
            amount=_rounded_if(is_known, in_cents(amount)),
            review=review,
        )


def _pay_date_warning(netted: NettedYear) -> Iterator[str]:
    """Yield one warning if income near the year's end has no pay date to decide its year."""
    if netted.subtotals.figure(MAY_BE_PAID_LATER):
        yield (
            f"income that went ex in the last month of {netted.year} may have been paid "
            "after it; load a manual action that gives its Pay Date"
        )


def _rounded_if(is_known: bool, figure: Decimal | None) -> Decimal | None:
    return reported(figure) if is_known and figure is not None else None
