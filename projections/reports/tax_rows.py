"""Making the rows of the `tax` report from an account's taxable items.

Each `TaxItem` of the replay becomes one rounded row, with the id that `explain` takes and the codes
of the review items that could change it.
"""

from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, with_ids
from projections.reports.review_impact import ImpactFinder
from projections.reports.source import KeyedTaxRow
from projections.values.figures import Figure
from projections.values.rows import TaxRow


def tax_rows_of(portfolio: Portfolio, impacts: ImpactFinder) -> list[KeyedTaxRow]:
    """Return all of one account's tax rows, in report order."""
    with localcontext(CONTEXT):
        return list(_keyed_rows(portfolio, impacts))


def _keyed_rows(portfolio: Portfolio, impacts: ImpactFinder) -> Iterator[KeyedTaxRow]:
    disallows_losses = portfolio.jurisdiction.disallows_losses
    restatements = impacts.tax_restatements(portfolio.account)
    for item_id, item in with_ids(portfolio.tax_items):
        security, stock, review = item.listing.security, item.stock, None
        if item.findings or restatements:  # For speed, since most rows have neither.
            restated = restatements.get((security, item.date))
            review = impacts.review_codes(item.findings, *filter(None, [restated]))
        yield KeyedTaxRow(
            _row(item_id, item, disallows_losses, review),
            security.key,
            stock.key if stock else None,
        )


def _row(item_id: str, item: TaxItem, disallows_losses: bool, review: str | None) -> TaxRow:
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
        basis=_rounded(item.basis),
        taxable=None if taxable is None else reported(taxable),
        currency=item.currency,
        term=item.term,
        discountable=item.discountable,
        match=item.match,
        # Under rules that can disallow a loss, a disposal shows 0 here instead of a blank.
        disallowed=_rounded(item.disallowed) or (ZERO if disallows_losses and item.term else None),
        indexation=_rounded(item.indexation),
        disregarded=_rounded(item.disregarded),
        franking=_rounded(item.tax_credit and item.tax_credit.amount),
        item=item_id,
        review=review,
    )


def _rounded(figure: Figure | None) -> Decimal | None:
    return None if figure is None else reported(figure.value)
