"""The schedule of taxable items."""

from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, with_ids
from projections.reports.review_impact import Impacts
from projections.reports.source import KeyedTaxRow
from projections.values.figures import Figure
from projections.values.rows import TaxRow


def taxed_in(portfolio: Portfolio, impacts: Impacts) -> list[KeyedTaxRow]:
    with localcontext(CONTEXT):
        return list(_taxed(portfolio, impacts))


def _taxed(portfolio: Portfolio, impacts: Impacts) -> Iterator[KeyedTaxRow]:
    disallows_losses = portfolio.rules.disallows_losses
    restatements = impacts.restatements(portfolio.account)
    for name, item in with_ids(portfolio.tax):
        security, stock, review = item.listing.security, item.stock, None
        if item.flags or restatements:
            restated = restatements.get((security, item.date))
            review = impacts.flags(item.flags, *filter(None, [restated]))
        yield KeyedTaxRow(
            _row(name, item, disallows_losses, review), security.key, stock.key if stock else None
        )


def _row(name: str, item: TaxItem, disallows_losses: bool, review: str | None) -> TaxRow:
    (security, exchange), cause, lot, taxable = item.listing, item.cause, item.lot, item.taxable
    return TaxRow(
        account=item.account,
        date=cause.date,
        security=security.name_on(cause.date, exchange),
        event=cause.event,
        kind=item.kind,
        status=cause.status,
        lot=lot.id if lot else None,
        units=None if item.units is None else reported(item.units),
        acquired=lot.acquired if lot else None,
        proceeds=reported(item.proceeds.value),
        basis=_value_of(item.basis),
        taxable=None if taxable is None else reported(taxable),
        currency=item.currency,
        term=item.term,
        discountable=item.discountable,
        match=item.match,
        disallowed=_value_of(item.disallowed) or (ZERO if disallows_losses and item.term else None),
        indexation=_value_of(item.indexation),
        disregarded=_value_of(item.disregarded),
        franking=_value_of(item.tax_credit and item.tax_credit.amount),
        item=name,
        review=review,
    )


def _value_of(figure: Figure | None) -> Decimal | None:
    return None if figure is None else reported(figure.value)
