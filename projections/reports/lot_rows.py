"""The schedule of lots: as they stand, summed, or with the days for which each state held."""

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

Flags = Callable[[Portfolio, Security], str | None]


class State(NamedTuple):
    lot: Lot
    valid_from: dt.date
    valid_to: dt.date | None  # the first day on which it no longer held


def held_now(portfolio: Portfolio, as_of: dt.date, flags: Flags) -> list[LotRow]:
    lots = sorted(portfolio.lots(), key=order_of)
    held = [as_held(lot, as_of, portfolio, flags(portfolio, lot.security)) for lot in lots]
    return sorted(held, key=attrgetter("security"))


def order_of(lot: Lot) -> tuple[object, ...]:
    """Within a security."""
    return lot.received, lot.acquired, lot.sequence, -lot.tacked, lot.id


def as_held(lot: Lot, date: dt.date, portfolio: Portfolio, review: str | None) -> LotRow:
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
        held_from=lot.held_from if lot.tacked else None,
        pre_cgt=portfolio.rules.is_pre_cgt(lot, date),
        units=lot.units,
        basis=lot.basis,
        currency=lot.currency,
        is_converted=lot.traded is not None,
        trade_basis=lot.traded.value if lot.traded else None,
        trade_currency=lot.traded.currency if lot.traded else None,
        security_key=security.key,
        review=review,
    )


def states_in(replay: Replay) -> dict[str, list[State]]:
    """Each account's lots as they stood at the end of any day."""
    states: dict[str, list[State]] = defaultdict(list)
    standing: dict[tuple[str, str], tuple[Lot, dt.date]] = {}
    for date, lots in replay.days():
        for lot in lots:
            earlier = standing.pop((lot.account, lot.id), None)
            if earlier and earlier[1] != date:
                states[lot.account].append(State(*earlier, date))
            if lot.units:
                standing[lot.account, lot.id] = lot, date
    for lot, since in standing.values():
        states[lot.account].append(State(lot, since, None))
    return states


def held_over_time(
    states: list[State], portfolio: Portfolio, as_of: dt.date, flags: Flags
) -> Iterator[tuple[LotRow, dt.date, dt.date | None]]:
    """In order within each security. A state is parted where its name or its law changed."""
    turns = {
        security: sorted(d for d in {*security.renamings, *portfolio.rules.dates} if d <= as_of)
        for security in {state.lot.listing.security for state in states}
    }
    for lot, since, until in sorted(states, key=lambda state: order_of(state.lot)):
        security = lot.listing.security
        held = as_held(lot, since, portfolio, None)
        for day in turns[security]:
            is_within = since < day < (until or dt.date.max)
            if is_within and (later := as_held(lot, day, portfolio, None)) != held:
                yield held, since, day
                held, since = later, day
        review = None if until else flags(portfolio, security)
        yield held._replace(review=review) if review else held, since, until


def summed_by(by: Grouping, lots: Iterable[LotRow]) -> Iterator[LotRow]:
    """`lots` are in order."""
    if by == "lot":
        yield from lots
        return
    for _, named in groupby(lots, attrgetter("account", "security")):
        groups: dict[object, list[LotRow]] = defaultdict(list)
        for lot in named:
            groups[lot.security_key, lot.currency, by == "parcel" and lot.received].append(lot)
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
    if lot.is_converted:
        return Traded(lot.trade_basis, lot.trade_currency)
    return Traded(lot.basis, lot.currency)
