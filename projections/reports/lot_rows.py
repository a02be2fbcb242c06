"""Making `LotRow`s from a replay's lots.

`holdings` needs the lots as they are on the as-of date, either singly or summed. The read models
also store every earlier state of each lot with its range of dates, so that holdings on a past date
can be read without a replay. For example, a lot that was bought in January, split in March and
partly sold in June has three states.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import localcontext
from functools import reduce
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.replay.replay import Replay
from projections.reports.source import Grouping, LotRow
from projections.securities.master import Security
from projections.values.figures import Traded

# Gives the review codes on an account's holding of a security.
HoldingReviewCodes = Callable[[Portfolio, Security], str | None]


class LotState(NamedTuple):
    """A lot as it was at the end of each day from `valid_from` to the day before `valid_to`.

    `valid_to` is None for the current state of a lot that is still held.
    """

    lot: Lot
    valid_from: dt.date
    valid_to: dt.date | None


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
    security, exchange = lot.listing
    return LotRow(
        account=lot.account,
        security=security.name_on(date, exchange),
        exchange=exchange,
        isin=security.isin_on(date) if security.isins else None,
        lot=lot.id,
        parent=lot.parent,
        acquired=lot.acquired,
        received=lot.received,
        held_from=lot.held_from if lot.tacked_days else None,
        pre_cgt=portfolio.jurisdiction.is_pre_cgt(lot, date),
        units=lot.units,
        basis=lot.basis,
        currency=lot.currency,
        is_converted=lot.traded is not None,
        trade_basis=lot.traded.value if lot.traded else None,
        trade_currency=lot.traded.currency if lot.traded else None,
        security_key=security.key,
        review=review,
    )


def lot_states(replay: Replay) -> dict[str, list[LotState]]:
    """Return every state that each account's lots had at the end of a day.

    A state that was replaced on the day when it began is left out.
    """
    states: dict[str, list[LotState]] = defaultdict(list)
    current: dict[tuple[str, str], tuple[Lot, dt.date]] = {}
    for date, lots in replay.days():
        for lot in lots:
            if earlier := current.pop((lot.account, lot.id), None):
                earlier_lot, since = earlier
                if since != date:
                    states[lot.account].append(LotState(earlier_lot, since, date))
            if lot.units:
                current[lot.account, lot.id] = lot, date
    for lot, since in current.values():
        states[lot.account].append(LotState(lot, since, None))
    return states


def dated_lot_rows(
    states: list[LotState], portfolio: Portfolio, as_of: dt.date, flags: HoldingReviewCodes
) -> Iterator[DatedLotRow]:
    """Yield the rows for one account's lot states. The lots of each security come in report order.

    A state gives several rows if its row changed while the lot did not, as when the security was
    renamed or a law took effect. Only the current rows have review codes.
    """
    change_dates = {
        security: sorted(
            d for d in {*security.renamings, *portfolio.jurisdiction.dates} if d <= as_of
        )
        for security in {state.lot.listing.security for state in states}
    }
    for lot, since, until in sorted(states, key=lambda state: _lot_order(state.lot)):
        security = lot.listing.security
        row = _lot_row(lot, since, portfolio, None)
        for day in change_dates[security]:
            is_within = since < day < (until or dt.date.max)
            if is_within and (later := _lot_row(lot, day, portfolio, None)) != row:
                yield DatedLotRow(row, since, day)
                row, since = later, day
        review = None if until else flags(portfolio, security)
        yield DatedLotRow(row._replace(review=review) if review else row, since, until)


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
