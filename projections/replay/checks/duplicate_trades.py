"""A row that seems to be told twice: by hand and in an export, or in two under other ids."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Buy, CashInLieu, Payment, Reinvestment, Sell
from ledger.domain.decimals import ZERO
from projections.log.facts import EffectiveFacts
from projections.lots.activity.confirmations import Confirmations, how_to_confirm
from projections.lots.broker_reported.reversals import unreversed
from projections.securities.master import Security, SecurityMaster
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# One of the two may have the day of settlement, with a weekend between.
_WITHIN = dt.timedelta(days=5)


class _TradeVersion(NamedTuple):
    """One row, or a day's fills together."""

    events: list[ActivityEvent]
    date: dt.date
    size: Decimal
    securities: tuple[Security, ...]


def duplicates(
    facts: EffectiveFacts, master: SecurityMaster, confirmed: Confirmations
) -> Iterator[ReviewFinding]:
    """Both stay counted, since only a person can tell one trade from two that are alike."""
    if not facts.has("broker"):
        return
    sides: dict[tuple[str, str], dict[str, list[ActivityEvent]]]
    sides = defaultdict(lambda: defaultdict(list))
    for event in unreversed(facts.rows_and_cancels[0]):
        row = event.activity
        if _size_of(event) and not confirmed.of(row):
            what = "buy" if isinstance(row, Reinvestment) else row.type
            sides[row.account, what][facts.loads[event.load].kind].append(event)
    for own in sides.values():
        if own["activity"] and own["broker"]:
            typed, exported = (_tellings(own[kind], master) for kind in ("activity", "broker"))
            yield from (_finding(*pair) for pair in _paired(typed, exported))
        yield from (_finding(*pair) for pair in _in_two_exports(own["broker"], facts, master))


def _size_of(event: ActivityEvent) -> Decimal:
    """Units where there are some: a typed price may be rounded, or in another currency."""
    row = event.activity
    if isinstance(row, Buy | Sell | Reinvestment):
        return row.units
    return row.amount if isinstance(row, Payment | CashInLieu) else ZERO


def _tellings(events: list[ActivityEvent], master: SecurityMaster) -> Iterator[_TradeVersion]:
    days: dict[tuple[dt.date, str], list[ActivityEvent]] = defaultdict(list)
    for event in sorted(events, key=lambda e: (e.activity.date, e.rank, e.key)):
        days[event.activity.date, event.activity.security].append(event)
    for (date, name), fills in days.items():
        match = master.find_written(name, date)
        if isin := fills[0].activity.isin:
            match = master.narrowed(match, name, isin, date)
        securities = tuple(listing.security for listing in match.rivals or match.listings[:1])
        yield from (_TradeVersion([fill], date, _size_of(fill), securities) for fill in fills)
        if fills[1:]:
            yield _TradeVersion(fills, date, sum(map(_size_of, fills), ZERO), securities)


def _paired(
    typed: Iterator[_TradeVersion], exported: Iterator[_TradeVersion]
) -> Iterator[tuple[_TradeVersion, _TradeVersion]]:
    """Each row at most once, and with the nearest in date."""
    alike: dict[tuple[Security, Decimal], list[_TradeVersion]] = defaultdict(list)
    for telling in exported:
        for security in telling.securities:
            alike[security, telling.size].append(telling)
    pairs = [
        (one, other)
        for one in typed
        for security in one.securities
        for other in alike.get((security, one.size), ())
        if abs(one.date - other.date) <= _WITHIN
    ]
    taken: set[str] = set()
    for one, other in sorted(pairs, key=lambda pair: abs(pair[0].date - pair[1].date)):
        keys = {event.key for event in (*one.events, *other.events)}
        if taken.isdisjoint(keys):
            taken |= keys
            yield one, other


def _in_two_exports(
    events: list[ActivityEvent], facts: EffectiveFacts, master: SecurityMaster
) -> Iterator[tuple[_TradeVersion, _TradeVersion]]:
    """Alike to the day and the cent, where no one export has both."""
    if len({event.load for event in events}) < 2:
        return
    alike: dict[object, list[tuple[_TradeVersion, set[int]]]] = defaultdict(list)
    for telling in (own for own in _tellings(events, master) if len(own.events) == 1):
        row, key = telling.events[0].activity, telling.events[0].key
        loads = facts.loads_reporting[row.account, key]
        earlier = alike[telling.date, telling.securities, telling.size, getattr(row, "amount", 0)]
        if twin := next((each for each in earlier if loads.isdisjoint(each[1])), None):
            earlier.remove(twin)
            yield telling, twin[0]
        else:
            earlier.append((telling, loads))


def _finding(typed: _TradeVersion, exported: _TradeVersion) -> ReviewFinding:
    """It is dated when the second is counted. A broker's row always has an id."""
    first, theirs = typed.events[0], exported.events[0]
    row = first.activity
    ids = [event.activity.id for event in typed.events]
    if not all(ids):
        ids = [event.activity.id for event in exported.events]
    cancel = " and another with ".join(map(str, ids))
    fills = " with that day's other fills" if typed.events[1:] or exported.events[1:] else ""
    message = (
        f"{row.type}: it seems to be the broker's {theirs.source}{fills}, and both were counted; "
        f"add a cancel row with {cancel} in ref, or if they are two, "
        f"{how_to_confirm(row if row.id else theirs.activity)}"
    )
    flag, date = ReviewFlag(ReviewCode.DUPLICATE, message), max(typed.date, exported.date)
    return ReviewFinding(flag, date, row.security, exported.securities, first.source, row.account)
