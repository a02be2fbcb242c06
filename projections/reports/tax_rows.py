"""Making the rows of the `tax` report from an account's taxable items.

Each `TaxItem` of the replay becomes one rounded row, with the id that `explain` takes and the codes
of the review items that could change it. Income on a whole holding becomes a row for each lot. The
read models store it as one row, from which `rows_by_lot` derives the same rows.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from ledger.domain.decimals import CONTEXT, ONE, ZERO, reported, to_working_places
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, by_lot, tax_id, with_ids
from projections.reports.review_impact import ImpactFinder
from projections.reports.source import KeyedTaxRow
from projections.values.rows import TaxRow

TAX_FIELDS = tuple(TaxRow.model_fields)

# Gives the review codes on an item.
ItemReviewCodes = Callable[[TaxItem], str | None]


class HoldingTerms(NamedTuple):
    """What divides the stored row of a whole holding's income among its lots.

    Attributes:
        ex_date: The day at whose start the lots were held.
        lot_count: The number of those lots.
        per_unit: The income on one unit, unrounded.
        credit_per_unit: The tax credit on one unit, if there is any.
    """

    ex_date: dt.date
    lot_count: int
    per_unit: Decimal
    credit_per_unit: Decimal | None


class EntitledLot(NamedTuple):
    """A lot that earned part of a whole holding's income."""

    lot: str
    acquired: dt.date
    units: Decimal


_ON_ONE_LOT = (None,) * len(HoldingTerms._fields)


def tax_rows_of(
    portfolio: Portfolio, impacts: ImpactFinder, first: dt.date, last: dt.date
) -> list[KeyedTaxRow]:
    """Return an account's tax rows from one date to another, in report order."""
    items = by_lot(item for item in portfolio.tax_items if first <= item.date <= last)
    return [
        KeyedTaxRow(tax_row_from(cells), *cells[-2:])
        for cells in _cells_of(portfolio, with_ids(items), review_codes_in(portfolio, impacts))
    ]


def tax_rows_to_store(
    portfolio: Portfolio, items: list[TaxItem], codes: ItemReviewCodes | None, first_place: int = 0
) -> list[tuple[object, ...]]:
    """Return the rows of the table `tax_rows` for all of an account's items on some days.

    Each has the cells of a `KeyedTaxRow`, its place and, for a whole holding, its `HoldingTerms`.
    """
    # A lot's rows of one day and event are numbered in their ids, which `rows_by_lot` cannot do.
    alike = Counter(_day_and_event(item) for item in items if item.kind == "income")
    stored: list[TaxItem] = []
    for item in items:
        if item.holding and alike[_day_and_event(item)] > 1:
            stored += by_lot([item])
        else:
            stored.append(item)
    rows = zip(_cells_of(portfolio, with_ids(stored), codes), stored, strict=True)
    with localcontext(CONTEXT):
        return [
            (*cells, place, *(_terms_of(item) if item.holding else _ON_ONE_LOT))
            for place, (cells, item) in enumerate(rows, first_place)
        ]


def rows_by_lot(
    whole: TaxRow, terms: HoldingTerms, lots: Iterable[EntitledLot]
) -> Iterator[TaxRow]:
    """Yield the rows into which a stored row for a whole holding divides."""
    for lot, acquired, units in lots:
        income = _times(units, terms.per_unit)
        yield whole.model_copy(
            update={
                "lot": lot,
                "units": reported(units),
                "acquired": acquired,
                "proceeds": income,
                "taxable": None if whole.taxable is None else income,
                "franking": terms.credit_per_unit and _times(units, terms.credit_per_unit),
                "item": tax_id(whole.account, whole.date, whole.event, whole.kind, lot),
            }
        )


def tax_row_from(cells: Sequence[object]) -> TaxRow:
    """Return the row whose fields, in order, begin these cells."""
    return TaxRow.model_validate(dict(zip(TAX_FIELDS, cells, strict=False)))


def review_codes_in(portfolio: Portfolio, impacts: ImpactFinder) -> ItemReviewCodes:
    """Return the function that gives the `review` cell of each of an account's items."""
    restatements = impacts.tax_restatements(portfolio.account)

    def codes_of(item: TaxItem) -> str | None:
        if not (item.findings or restatements):  # For speed, since most rows have neither.
            return None
        restated = restatements.get((item.listing.security, item.date))
        return impacts.review_codes(item.findings, *filter(None, [restated]))

    return codes_of


def _cells_of(
    portfolio: Portfolio, items: Iterable[tuple[str, TaxItem]], codes: ItemReviewCodes | None
) -> list[tuple[Any, ...]]:
    """Return each item's cells: those of `TAX_FIELDS`, and then the keys of a `KeyedTaxRow`."""
    rows = []
    disallows_losses = portfolio.jurisdiction.disallows_losses
    with localcontext(CONTEXT):
        for item_id, item in items:
            (security, exchange), cause, lot = item.listing, item.cause, item.lot
            taxable, stock = item.taxable, item.stock
            # Under rules that can disallow a loss, a disposal shows 0 instead of a blank.
            disallowed = item.disallowed and reported(item.disallowed.value)
            rows.append(
                (
                    item.account,
                    cause.date,
                    security.name_on(cause.date, exchange),
                    cause.event,
                    item.kind,
                    cause.status,
                    lot and lot.id,
                    None if item.units is None else reported(item.units),
                    lot and lot.acquired,
                    reported(item.proceeds.value),
                    item.basis and reported(item.basis.value),
                    None if taxable is None else reported(taxable),
                    item.currency,
                    item.term,
                    item.discountable,
                    item.match,
                    disallowed or (ZERO if disallows_losses and item.term else None),
                    item.indexation and reported(item.indexation.value),
                    item.disregarded and reported(item.disregarded.value),
                    item.tax_credit and reported(item.tax_credit.amount.value),
                    item_id,
                    codes and codes(item),
                    security.key,
                    stock and stock.key,
                )
            )
    return rows


def _day_and_event(item: TaxItem) -> tuple[object, ...]:
    return item.cause.date, item.cause.event, item.listing.security


def _terms_of(item: TaxItem) -> HoldingTerms:
    assert item.holding
    one = item.on_units(ONE)
    credit = one.tax_credit.amount.value if one.tax_credit else None
    return HoldingTerms(item.holding.date, item.holding.lot_count, one.proceeds.value, credit)


def _times(units: Decimal, per_unit: Decimal) -> Decimal:
    return reported(to_working_places(CONTEXT.multiply(units, per_unit)))
