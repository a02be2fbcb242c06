"""Trades and payments that seem to have been loaded twice.

A user may enter a purchase by hand, and later load a broker's export that has it too. Or two
exports may overlap and give one trade different ids. Both rows stay counted, because only a person
can tell a duplicate from two trades that are alike. The user resolves the finding with a `cancel`
row or a `confirm` row. `DailyLoop` calls `duplicates` before its first day.
"""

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
from projections.lots.broker_reported.reversals import without_reversed_rows
from projections.securities.master import Security, SecurityMaster
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# One row may give the trade date and the other the settlement date, with a weekend between.
_WITHIN = dt.timedelta(days=5)


class _TradeVersion(NamedTuple):
    """One version of a trade or payment: a single row, or all of a day's fills added together.

    `securities` has more than one entry if the row's name for its security is ambiguous.
    """

    events: list[ActivityEvent]
    date: dt.date
    size: Decimal
    securities: tuple[Security, ...]


def duplicates(
    rows: list[ActivityEvent],
    facts: EffectiveFacts,
    master: SecurityMaster,
    confirmed: Confirmations,
) -> Iterator[ReviewFinding]:
    """Yield a finding for each pair of rows that seem to be one trade or payment.

    Confirmed rows are skipped, and two manual rows are never compared with each other.
    """
    if not facts.has("broker"):
        return
    # The rows of each account and type of row, by the kind of file that they came from.
    groups: dict[tuple[str, str], dict[str, list[ActivityEvent]]]
    groups = defaultdict(lambda: defaultdict(list))
    for event in without_reversed_rows(rows):
        row = event.activity
        if _size_of(event) and not confirmed.source_for(row):
            row_type = "buy" if isinstance(row, Reinvestment) else row.type
            groups[row.account, row_type][facts.kind_of(event.load)].append(event)
    for by_file_kind in groups.values():
        manual, exported = by_file_kind["activity"], by_file_kind["broker"]
        if manual and exported:
            for pair in _paired(_versions(manual, master), _versions(exported, master)):
                yield _finding(*pair)
        for pair in _in_two_exports(exported, facts, master):
            yield _finding(*pair)
        yield from _read_by_two_readers(exported, facts, master)


def _size_of(event: ActivityEvent) -> Decimal:
    """Return the figure by which a row is compared, or 0 for a row that is not compared.

    A trade is compared by its units, because a price entered by hand may be rounded or in another
    currency. A payment is compared by its amount.
    """
    row = event.activity
    if isinstance(row, Buy | Sell | Reinvestment):
        return row.units
    return row.amount if isinstance(row, Payment | CashInLieu) else ZERO


def _versions(events: list[ActivityEvent], master: SecurityMaster) -> Iterator[_TradeVersion]:
    """Yield a version for each row, and one more for each day's several fills of one security."""
    days: dict[tuple[dt.date, str], list[ActivityEvent]] = defaultdict(list)
    for event in sorted(events, key=lambda e: (e.activity.date, e.rank, e.key)):
        days[event.activity.date, event.activity.security].append(event)
    for (date, name), fills in days.items():
        match = master.find_written(name, date)
        if isin := fills[0].activity.isin:
            match = master.narrow_by_isin(match, name, isin, date)
        securities = tuple(listing.security for listing in match.rivals or match.listings[:1])
        yield from (_TradeVersion([fill], date, _size_of(fill), securities) for fill in fills)
        if len(fills) > 1:
            yield _TradeVersion(fills, date, sum(map(_size_of, fills), ZERO), securities)


def _paired(
    manual: Iterator[_TradeVersion], exported: Iterator[_TradeVersion]
) -> Iterator[tuple[_TradeVersion, _TradeVersion]]:
    """Pair manual and exported versions that have the same security and size, within five days.

    The pairs that are nearest in date come first, and no row is in more than one pair.
    """
    alike: dict[tuple[Security, Decimal], list[_TradeVersion]] = defaultdict(list)
    for version in exported:
        for security in version.securities:
            alike[security, version.size].append(version)
    pairs = [
        (one, other)
        for one in manual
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
    """Pair exported rows with the same date, security, size and amount that share no export.

    Two such rows in a single export are two real trades.
    """
    if len({event.load for event in events}) < 2:
        return
    alike: dict[object, list[tuple[_TradeVersion, set[int]]]] = defaultdict(list)
    for version in (each for each in _versions(events, master) if len(each.events) == 1):
        row, key = version.events[0].activity, version.events[0].key
        loads = facts.loads_reporting[row.account, key]
        earlier = alike[version.date, version.securities, _figures_of(version)]
        for other, other_loads in earlier:
            if loads.isdisjoint(other_loads):
                earlier.remove((other, other_loads))
                yield version, other
                break
        else:
            earlier.append((version, loads))


def _read_by_two_readers(
    events: list[ActivityEvent], facts: EffectiveFacts, master: SecurityMaster
) -> Iterator[ReviewFinding]:
    """Yield a finding for each exported row that a later reader may have read again differently.

    That is a row with one of the same date and security but of other figures, in an export that
    does not have the first row, and that a later version of the reader read.
    """
    if len({facts.reader_of(load) for load in {event.load for event in events}}) < 2:
        return
    alike: dict[object, list[tuple[_TradeVersion, set[int], int]]] = defaultdict(list)
    for version in (each for each in _versions(events, master) if len(each.events) == 1):
        loads = facts.loads_reporting[version.events[0].activity.account, version.events[0].key]
        reader = max(map(facts.reader_of, loads))
        alike[version.date, version.securities].append((version, loads, reader))
    for rows in alike.values():
        for old, loads, reader in rows:
            later = (new for new, others, by in rows if by > reader and loads.isdisjoint(others))
            if new := next((each for each in later if _figures_of(each) != _figures_of(old)), None):
                row, source = old.events[0].activity, old.events[0].source
                message = (
                    f"{row.type}: an earlier version of lotbook read it, so the broker's "
                    f"{new.events[0].source} may be the same row, and both were counted; give "
                    f"{source.file} to `load --reread`, or if both are real, {how_to_confirm(row)}"
                )
                flag = ReviewFlag(ReviewCode.DUPLICATE, message)
                yield ReviewFinding(
                    flag, row.date, row.security, old.securities, source, row.account
                )


def _figures_of(version: _TradeVersion) -> tuple[object, ...]:
    return version.size, getattr(version.events[0].activity, "amount", 0)


def _finding(one: _TradeVersion, other: _TradeVersion) -> ReviewFinding:
    """Return the finding for a pair, dated when the later of the two is counted."""
    first, other_first = one.events[0], other.events[0]
    row = first.activity
    ids = [event.activity.id for event in one.events]
    if not all(ids):  # A cancel row needs an id, and a broker's row always has one.
        ids = [event.activity.id for event in other.events]
    cancel = " and another with ".join(map(str, ids))
    has_several_fills = len(one.events) > 1 or len(other.events) > 1
    fills = " with that day's other fills" if has_several_fills else ""
    message = (
        f"{row.type}: it seems to repeat the broker's {other_first.source}{fills}, and both were "
        f"counted; add a cancel row with {cancel} in ref, or if both are real, "
        f"{how_to_confirm(row if row.id else other_first.activity)}"
    )
    flag, date = ReviewFlag(ReviewCode.DUPLICATE, message), max(one.date, other.date)
    return ReviewFinding(flag, date, row.security, other.securities, first.source, row.account)
