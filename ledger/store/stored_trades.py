"""Choosing among an account's stored events without decoding them.

Most of an account's events are plain trades: buys and sales that give no ISIN. Decoding them all
would take longer than the work that needs only a few, so these functions read each one's load and
security from its stored JSON. Any event that they do not recognise is kept.
"""

import re
from collections.abc import Container

from ledger.domain.account import ActivityRecorded
from ledger.store.recorder import StoredEntry

# JSON escapes the quotation marks within any text, so no cell's content can match this.
_TRADE = re.compile(
    rb',"load":(?P<load>\d+),"source".*?"activity":\{"type":"(?:buy|sell)",'
    rb'.*?"security":"(?P<security>[^"\\]*)"'
)


def with_one_trade_of_each_name(entries: list[StoredEntry]) -> list[StoredEntry]:
    """Return the events, with only the first plain trade of each security in each load."""
    if not _are_independent(entries):
        return entries
    kept: dict[object, StoredEntry] = {}
    for entry in entries:
        trade = _plain_trade(entry)
        kept.setdefault(trade.groups() if trade else entry, entry)
    return list(kept.values())


def with_trades_only_in(names: Container[str], entries: list[StoredEntry]) -> list[StoredEntry]:
    """Return the events, without the plain trades of securities that have other names."""
    if not _are_independent(entries):
        return entries
    return [
        entry
        for entry in entries
        if not (trade := _plain_trade(entry)) or trade["security"].decode() in names
    ]


def _are_independent(entries: list[StoredEntry]) -> bool:
    """Return whether every event is a new row, and none cancels, repeats or confirms another."""
    return all(
        topic == ActivityRecorded.TOPIC and b'"type":"confirm"' not in state
        for _, topic, state in entries
    )


def _plain_trade(entry: StoredEntry) -> re.Match[bytes] | None:
    _, _, state = entry
    return None if b'"isin":' in state else _TRADE.search(state)
