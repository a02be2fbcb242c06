"""Making a `YearEnd` for each of a taxpayer's tax years.

`projections.tax` nets each year's gains and losses. This module turns the result into the rows of
the yearly reports, and attaches the review items that could change them. Those include items of
earlier years, if losses were carried forward from them.
"""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, in_cents, reported
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.tax_item import TaxItem, with_ids
from projections.reports.review_impact import ImpactFinder
from projections.reports.source import YearEnd
from projections.tax.years import AssessedYear, TaxpayerYears
from projections.values.findings import ReviewCode
from projections.values.review_rows import sorted_review_items
from projections.values.rows import Form8949Row, ReturnLine, ReviewItem, TaxYear

# Where a feed gives no day of payment, income this near a year's end may belong to the next.
_PAID_WITHIN = dt.timedelta(days=31)
# A year that carries losses forward passes its review items on to the next, because an item might
# turn income into a gain and so change those losses. Items with these codes cannot, and are left
# out. If such an item flags a gain, later years still get it from
# `AssessedYear.inherited_findings`.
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
    """

    def __init__(
        self, jurisdiction: Jurisdiction, as_of: dt.date, impacts: ImpactFinder, *, in_full: bool
    ) -> None:
        self._jurisdiction = jurisdiction
        self._taxpayer = jurisdiction.taxpayer
        self._years = TaxpayerYears(jurisdiction, as_of)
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
        for assessed in self._years:
            netted = assessed.netted
            findings = {
                *assessed.inherited_findings,
                *(f for item in netted.items for f in item.findings),
            }
            review = self._impacts.items_of(findings)
            review += [impact.item for impact in impacts if impact.touches_tax(*netted.year)]
            review = sorted_review_items([*review, *carried.get(assessed.currency, ())])
            may_be_gains = [item for item in review if item.code not in _CANNOT_MOVE_LOSSES]
            codes = " ".join(sorted({item.code for item in review if not item.accepted_by})) or None
            known = {kind: assessed.is_known(kind) for kind in ("gain", "income")}
            with localcontext(CONTEXT):
                carried[assessed.currency] = may_be_gains if netted.carried_forward.total else []
                cautions = *self._years.warnings, *self._years.netting.cautions(netted)
                year_end = YearEnd(
                    account=min(self._accounts),
                    rules=self._taxpayer.rules,
                    row=self._row(assessed, known, codes),
                    starts=netted.year.first.year,
                    is_quiet=not (netted.items or netted.net_gain),
                    lines=list(self._lines(assessed, known, codes)),
                    form_8949=self._disposal_rows(assessed),
                    review=review,
                    cautions=[*cautions, *self._pay_date_warning(assessed)],
                )
            yield year_end

    def _row(self, assessed: AssessedYear, known: dict[str, bool], review: str | None) -> TaxYear:
        """Return the summary row. `known` says whether every "gain" and "income" has a basis."""
        netted = assessed.netted
        return TaxYear(
            account=self._taxpayer.name,
            year=str(netted.year),
            rules=self._taxpayer.rules,
            income=_rounded_if(known["income"], netted.income),
            franking=reported(netted.tax_credits),
            **{name: _rounded_if(known["gain"], getattr(netted, name)) for name in _GAIN_FIELDS},
            losses_carried=_rounded_if(known["gain"], netted.carried_forward.total),
            payable=_rounded_if(all(known.values()), netted.payable),
            currency=assessed.currency,
            review=review,
        )

    def _lines(
        self, assessed: AssessedYear, known: dict[str, bool], review: str | None
    ) -> Iterator[ReturnLine]:
        """Yield the lines of the year's tax return."""
        for form, line, description, amount in self._years.netting.return_figures(assessed.netted):
            yield ReturnLine(
                account=self._taxpayer.name,
                year=str(assessed.netted.year),
                form=form,
                line=line or None,
                description=description,
                amount=_rounded_if(
                    known["income" if form == "dividends" else "gain"], in_cents(amount)
                ),
                review=review,
            )

    def _disposal_rows(self, assessed: AssessedYear) -> list[Form8949Row]:
        if not self._lists_disposals:
            return []
        return list(self._years.netting.disposal_rows(assessed.netted, self._id_and_review))

    def _id_and_review(self, item: TaxItem) -> tuple[str, str | None]:
        return self._ids[id(item)], self._impacts.review_codes(item.findings)

    def _pay_date_warning(self, assessed: AssessedYear) -> Iterator[str]:
        """Yield one warning if income near the year's end has no pay date to decide its year."""
        if not self._jurisdiction.is_national_law:
            return
        year, actions = assessed.netted.year, self._jurisdiction.reference_data.actions
        for item in assessed.netted.items:
            if item.kind == "income" and year.last - item.date < _PAID_WITHIN:
                security_actions = actions.get(item.listing.security, ())
                if any(action.date == item.date and not action.paid for action in security_actions):
                    yield (
                        f"income that went ex in the last month of {year} may have been paid "
                        "after it; load a manual action that gives its Pay Date"
                    )
                    return


def _rounded_if(is_known: bool, figure: Decimal | None) -> Decimal | None:
    return reported(figure) if is_known and figure is not None else None
