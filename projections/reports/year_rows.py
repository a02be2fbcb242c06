"""The schedule of tax years."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, in_cents, reported
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.tax_item import TaxItem, with_ids
from projections.reports.review_impact import Impacts
from projections.reports.source import YearEnd
from projections.tax.years import Assessed, Years
from projections.values.findings import ReviewCode
from projections.values.review_rows import in_order, review_items
from projections.values.rows import Form8949Row, ReturnLine, ReviewItem, TaxYear

# Where a feed gives no day of payment, income this near a year's end may belong to the next.
_PAID_WITHIN = dt.timedelta(days=31)
# These cannot turn income into a gain. Where they touch a gain, later years inherit them from it.
_CANNOT_MOVE_LOSSES = (
    *(ReviewCode.CURRENCY, ReviewCode.MISSING_RATE, ReviewCode.STALE_RATE),
    *(ReviewCode.PRIOR_PERIOD, ReviewCode.PROVISIONAL),
)
_OF_GAINS = ("gains", "losses", "losses_used", "discount", "exempt", "net_gain")


class YearEnds:
    """One taxpayer's."""

    def __init__(
        self, rules: Jurisdiction, as_of: dt.date, impacts: Impacts, *, in_full: bool
    ) -> None:
        """Only `in_full` do they have a row for each disposal."""
        self._rules = rules
        self._taxpayer = rules.taxpayer
        self._years = Years(rules, as_of)
        self._impacts = impacts
        self._accounts = [portfolio.account for portfolio in rules.portfolios]
        self._has_form = in_full and self._years.netting.lists_disposals
        portfolios = rules.portfolios if self._has_form else ()
        self._ids = {id(item): name for p in portfolios for name, item in with_ids(p.tax)}

    def __iter__(self) -> Iterator[YearEnd]:
        impacts = [c for account in self._accounts for c in self._impacts.of(account, "tax")]
        # The items of each currency's last year that could have changed the losses it carried.
        carried: dict[str | None, list[ReviewItem]] = {}
        for assessed in self._years:
            netted = assessed.netted
            borne = {*assessed.inherited, *(f for item in netted.items for f in item.flags)}
            review = review_items(self._impacts.still_open(borne))
            review += [impact.item for impact in impacts if impact.touches_tax(*netted.year)]
            review = in_order([*review, *carried.get(assessed.currency, ())])
            may_be_gains = [item for item in review if item.code not in _CANNOT_MOVE_LOSSES]
            codes = " ".join(sorted({item.code for item in review})) or None
            known = {kind: assessed.is_known(kind) for kind in ("gain", "income")}
            with localcontext(CONTEXT):
                carried[assessed.currency] = may_be_gains if netted.carried.total else []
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
                    cautions=[*cautions, *self._about_payment(assessed)],
                )
            yield year_end

    def _row(self, assessed: Assessed, known: dict[str, bool], review: str | None) -> TaxYear:
        netted = assessed.netted
        return TaxYear(
            account=self._taxpayer.name,
            year=str(netted.year),
            rules=self._taxpayer.rules,
            income=_if(known["income"], netted.income),
            franking=reported(netted.tax_credits),
            **{name: _if(known["gain"], getattr(netted, name)) for name in _OF_GAINS},
            losses_carried=_if(known["gain"], netted.carried.total),
            payable=_if(all(known.values()), netted.payable),
            currency=assessed.currency,
            review=review,
        )

    def _lines(
        self, assessed: Assessed, known: dict[str, bool], review: str | None
    ) -> Iterator[ReturnLine]:
        for form, line, description, amount in self._years.netting.lines(assessed.netted):
            yield ReturnLine(
                account=self._taxpayer.name,
                year=str(assessed.netted.year),
                form=form,
                line=line or None,
                description=description,
                amount=_if(known["income" if form == "dividends" else "gain"], in_cents(amount)),
                review=review,
            )

    def _disposal_rows(self, assessed: Assessed) -> list[Form8949Row]:
        if not self._has_form:
            return []
        return list(self._years.netting.disposal_rows(assessed.netted, self._labels_of))

    def _labels_of(self, item: TaxItem) -> tuple[str, str | None]:
        return self._ids[id(item)], self._impacts.flags(item.flags)

    def _about_payment(self, assessed: Assessed) -> Iterator[str]:
        year, actions = assessed.netted.year, self._rules.reference_data.actions
        for item in assessed.netted.items if self._rules.is_national_law else ():
            if item.kind == "income" and year.last - item.date < _PAID_WITHIN:
                own = actions.get(item.listing.security, ())
                if any(action.date == item.date and not action.paid for action in own):
                    yield (
                        f"income that went ex in the last month of {year} may have been paid "
                        "after it; type its Pay Date"
                    )
                    return


def _if(is_known: bool, figure: Decimal | None) -> Decimal | None:
    return reported(figure) if is_known and figure is not None else None
