"""One listing's loaded closes, raw and adjusted, for a security's web page.

The cumulative factors are those that the `adjust` command applies by default.
"""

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
    """One day's close before and after adjustment, and the file and line that it came from."""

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
    """Return the closes up to `as_of`, and the findings and warnings about the factors applied."""
    name = listing.security.identifiers_on(as_of)
    name = name.model_copy(update={"exchange": listing.exchange})
    cumulative = CumulativeFactorBuilder(
        reference_data, as_of, FactorFilter.of((), (), False)
    ).for_name(name)
    starts = [step.start for step in cumulative.steps]
    factors = [Decimal(f"{step.price:.15g}") for step in cumulative.steps]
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
    warnings = list(dict.fromkeys(text for date, text in cumulative.warnings if date > first))
    if closes and not cumulative.has_factors:
        warnings.append(f"the book has no factors for {name}")
    return closes, [finding for finding in cumulative.findings if finding.date > first], warnings
