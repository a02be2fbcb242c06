"""Making `LotRow`s from a replay's lots.

`holdings` needs the lots as they are on the as-of date, either singly or summed. The read models
also store every earlier state of each lot with its range of dates, so that holdings on a past date
can be read without a replay. For example, a lot that was bought in January, split in March and
partly sold in June has three states. While an average-cost pool has the cost of a holding's lots,
one row with no lot stands for them.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import localcontext
from functools import partial, reduce
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO
from projections.lots.average_cost import AverageCost
from projections.lots.history import LotState
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.reports.source import Grouping, LotRow
from projections.securities.master import Security
from projections.values.figures import Traded

# Gives the review codes on an account's holding of a security.
HoldingReviewCodes = Callable[[Portfolio, Security], str | None]


LotStates = dict[Security, list[LotState]]


class DatedLotRow(NamedTuple):
    """A row of the `lots` table, whose dates mean the same as a `LotState`'s."""

    row: LotRow
    valid_from: dt.date
    valid_to: dt.date | None


def current_lot_rows(
    portfolio: Portfolio, as_of: dt.date, flags: HoldingReviewCodes
) -> list[LotRow]:
    """Return a row for each lot that the account holds, in order of the security's name."""
    lots = sorted(portfolio.lots(), key=_lot_order)
    rows = [_lot_row(lot, as_of, portfolio, flags(portfolio, lot.security)) for lot in lots]
    return sorted(rows, key=attrgetter("security"))


def _lot_order(lot: Lot) -> tuple[object, ...]:
    """Return the key by which the lots of one security are sorted."""
    return lot.received, lot.acquired, lot.sequence, -lot.tacked_days, lot.id


def _lot_row(lot: Lot, date: dt.date, portfolio: Portfolio, review: str | None) -> LotRow:
    """Return the lot's row, with the security's code and ISIN as they were on that date."""
    (security, exchange), traded = lot.listing, lot.traded
    return LotRow(
        lot.account,
        security.name_on(date, exchange),
        exchange,
        security.isin_on(date) if security.isins else None,
        lot.id,
        lot.parent,
        lot.acquired,
        lot.received,
        lot.held_from if lot.tacked_days else None,
        portfolio.jurisdiction.is_pre_cgt(lot, date),
        lot.units,
        lot.basis,
        lot.currency,
        traded is not None,
        traded.value if traded else None,
        traded.currency if traded else None,
        security.key,
        review,
    )


def _pool_row(pool: AverageCost, date: dt.date, portfolio: Portfolio, review: str | None) -> LotRow:
    """Return the row that stands for the lots in a pool."""
    return _sum_of([_lot_row(pool.as_one_lot(), date, portfolio, review)], "security")


def dated_lot_rows(
    states: LotStates,
    portfolio: Portfolio,
    as_of: dt.date,
    flags: HoldingReviewCodes,
) -> list[DatedLotRow]:
    """Return the rows for one account's lot states, in report order.

    A state gives several rows if its row changed while the lot did not, as when the security was
    renamed or a law took effect. Only the current rows have review codes.
    """
    rows: list[tuple[tuple[object, ...], DatedLotRow]] = []
    for security, of_security in states.items():
        changes = {*security.renamings, *portfolio.jurisdiction.dates}
        change_dates = sorted(day for day in changes if day <= as_of)
        codes = flags(portfolio, security)
        for state, since, until in of_security:
            if isinstance(state, AverageCost):
                order, row_on = _lot_order(state.first), partial(_pool_row, state)
            else:
                order, row_on = _lot_order(state), partial(_lot_row, state)
            row = row_on(since, portfolio, None)
            for day in change_dates:
                is_within = since < day < (until or dt.date.max)
                if is_within and (later := row_on(day, portfolio, None)) != row:
                    rows.append(((row.security, *order), DatedLotRow(row, since, day)))
                    row, since = later, day
            if codes and not until:
                row = row._replace(review=codes)
            rows.append(((row.security, *order), DatedLotRow(row, since, until)))
    rows.sort(key=itemgetter(0))
    return [row for _, row in rows]


def summed_by(by: Grouping, lots: Iterable[LotRow]) -> Iterator[LotRow]:
    """Yield the lots summed by parcel or by security, or unchanged if `by` is "lot".

    The lots must be in order of account and security. Currencies are never added together.
    """
    if by == "lot":
        yield from lots
        return
    for _, same_name in groupby(lots, attrgetter("account", "security")):
        groups: dict[object, list[LotRow]] = defaultdict(list)
        for lot in same_name:
            received = lot.received if by == "parcel" else None
            groups[lot.security_key, lot.currency, received].append(lot)
        yield from (_sum_of(group, by) for group in groups.values())


def _sum_of(lots: list[LotRow], by: Grouping) -> LotRow:
    traded = Traded(None, None)
    with localcontext(CONTEXT):
        if is_converted := any(lot.is_converted for lot in lots):
            traded = reduce(Traded.plus, map(_as_traded, lots), Traded(ZERO, None))
        units, basis = sum((x.units for x in lots), ZERO), sum((x.basis for x in lots), ZERO)
    return lots[0]._replace(
        lot=None,
        parent=None,
        acquired=None,
        received=lots[0].received if by == "parcel" else None,
        held_from=None,
        pre_cgt=None,
        units=units,
        basis=basis,
        is_converted=is_converted,
        trade_basis=traded.value,
        trade_currency=traded.currency,
    )


def _as_traded(lot: LotRow) -> Traded:
    """Return the lot's basis in the currency in which it was traded."""
    if lot.is_converted:
        return Traded(lot.trade_basis, lot.trade_currency)
    return Traded(lot.basis, lot.currency)
