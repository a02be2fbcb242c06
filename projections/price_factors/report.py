"""The rows of the `factors` report, which lists the price factors that count."""

import datetime as dt

from ledger.domain.decimals import plain
from projections.price_factors.checks import is_pending
from projections.price_factors.factor import Factor
from projections.price_factors.table import FactorTable
from projections.values.findings import ReviewFinding, codes_of
from projections.values.rows import FactorRow
from projections.values.selection import Selection


def factor_rows(
    table: FactorTable, selection: Selection, as_of: dt.date
) -> tuple[list[FactorRow], list[ReviewFinding]]:
    """Return a row for each selected factor up to `as_of`, and the findings about those factors.

    A pending factor has a finding, but no row.
    """
    factors = [f for f in table if f.date <= as_of and selection.has_listing(f.listing)]
    rows = [_row(factor, as_of) for factor in factors if not is_pending(factor.event.record)]
    findings = [finding for factor in factors for finding in factor.findings()]
    findings += [f for f in table.unmatched() if f.date <= as_of and selection.has_finding(f)]
    return sorted(rows, key=lambda row: (row.security, row.exchange or "", row.date)), findings


def _row(factor: Factor, as_of: dt.date) -> FactorRow:
    record, source = factor.event.record, factor.event.source
    security, exchange = factor.listing
    return FactorRow(
        security=security.name_on(as_of, exchange),
        exchange=exchange,
        date=factor.date,
        event="+".join(record.events) or None,
        reason="+".join(record.reasons) or None,
        factor=plain(factor.value),
        source=record.vendor,
        detail=record.detail,
        file=source.file,
        line=source.line,
        review=codes_of(factor.flags),
    )
