"""One listing's loaded closes, raw and adjusted."""

import datetime as dt
from bisect import bisect_right
from decimal import Decimal

from ledger.domain.decimals import CONTEXT, reported
from ledger.domain.events import Value
from projections.actions.reference_data import ReferenceData
from projections.price_factors.cumulative import CumulativeFactorBuilder, FactorFilter
from projections.securities.master import Listing
from projections.values.findings import ReviewFinding


class AdjustedClose(Value):
    date: dt.date
    close: Decimal
    factor: Decimal  # cumulative
    adjusted: Decimal
    currency: str | None  # as quoted, so it may be a minor unit
    file: str
    line: int


def closes_of(
    reference_data: ReferenceData, listing: Listing, as_of: dt.date
) -> tuple[list[AdjustedClose], list[ReviewFinding], list[str]]:
    """By the steps that `adjust` applies. Also gives the doubts and warnings about them."""
    name = listing.security.identifiers_on(as_of)
    name = name.model_copy(update={"exchange": listing.exchange})
    stairs = CumulativeFactorBuilder(reference_data, as_of, FactorFilter.of((), (), False)).of(name)
    starts = [step.start for step in stairs.steps]
    factors = [Decimal(f"{step.price:.15g}") for step in stairs.steps]
    closes = []
    for date, quote in reference_data.quotes.between(listing, dt.date.min, as_of).items():
        factor = factors[bisect_right(starts, date) - 1]
        closes.append(
            AdjustedClose(
                date=date,
                close=quote.bar.close,
                factor=factor,
                adjusted=reported(CONTEXT.multiply(quote.bar.close, factor)),
                currency=quote.unit,
                file=quote.file.file,
                line=quote.bar.line,
            )
        )
    first = closes[0].date if closes else as_of
    warnings = list(dict.fromkeys(text for date, text in stairs.warnings if date > first))
    if closes and not stairs.has_factors:
        warnings.append(f"the book has no factors for {name}")
    return closes, [finding for finding in stairs.findings if finding.date > first], warnings
