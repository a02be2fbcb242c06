"""Adding the log's events to a dependency index.

A refresh adds the new events to the book's own index. A report that cannot write to the book adds
them to a private copy instead, and `verify` builds a private index from nothing.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from sqlalchemy import select

from ledger.domain.account import Account
from ledger.domain.baskets import BasketDefined
from ledger.domain.events import Event
from ledger.domain.prices import PricesRecorded
from ledger.domain.security import RECORD_TOPICS
from ledger.store.application import Ledger
from ledger.store.mapper import decoded
from ledger.store.recorder import key_batches
from ledger.store.sqlite import SQLite
from ledger.store.stored_trades import with_one_trade_of_each_name
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.dependency_index import (
    PRICE_SERIES,
    DependencyIndex,
    identifiers_by_stream,
)
from lotbook.read_models.model_state import tracked_load
from projections.log.references import ActivityReference, ranges_in


class LoadRange:
    """The part of the log that follows load number `after`, up to the end of load `until`.

    Attributes:
        loads: The events that end those loads.
        last: The position of the range's last event.
        streams: The streams that have an event in the range.
    """

    def __init__(self, ledger: Ledger, after: int, until: int) -> None:
        load_log = ledger.load_log()
        self.ledger, self.after, self.until = ledger, after, until
        self.loads = load_log.loads[after:until]
        self._first, self.last = load_log.position_of(after) + 1, load_log.position_of(until)
        self.streams = set(ledger.recorder.originators_between(self._first - 1, self.last + 1))

    @property
    def accounts(self) -> set[str]:
        """The accounts that have an event in the range."""
        return {stream.removeprefix(Account.PREFIX) for stream in self.changed(Account.PREFIX)}

    def changed(self, prefix: str) -> set[str]:
        """Return the streams with this prefix that have an event in the range."""
        return {stream for stream in self.streams if stream.startswith(prefix)}

    def events(self, *topics: str) -> Iterable[Event]:
        """Return the range's events of these topics."""
        return self.ledger.events_between(self._first, self.last, topics)

    def events_of_accounts(self, accounts: Iterable[str]) -> Iterator[Event]:
        """Yield the range's events in these accounts' streams."""
        for some in key_batches(Account.PREFIX + account for account in accounts):
            stored = self.ledger.recorder.select_by_stream(some, self.last, self._first)
            yield from (decoded(topic, state) for _, topic, state in chain(*stored.values()))


class IndexChanges(NamedTuple):
    """What some loads changed in the index that could affect other accounts."""

    references: set[ActivityReference]  # whose ranges of loads in the whole book changed
    price_series: set[str]  # that are new, and link several identifiers


def add_to_index(index: DependencyIndex, new: LoadRange) -> IndexChanges:
    """Bring an index that reflects load `new.after` up to load `new.until`."""
    index.note_identifiers(identifiers_by_stream(new.events(*RECORD_TOPICS, BasketDefined.TOPIC)))
    return IndexChanges(_add_references(index, new), _add_price_series(index, new))


def empty_index() -> DependencyIndex:
    """Return an index in memory that reflects no load. The caller must close its database."""
    database = SQLite(None, create=True)
    with database.writing() as connection:
        tables.metadata.create_all(connection, tables.INDEX)
    return DependencyIndex(database)


def private_index(ledger: Ledger) -> DependencyIndex:
    """Return an index in memory that reflects the whole log. The caller must close its database.

    It starts as a copy of the book's own index, if that can be trusted.
    """
    index, stored = empty_index(), BulkSql(ledger.database)
    try:
        with ledger.database.snapshot(), index.database.writing():
            tracked = tracked_load(ledger) or 0
            for table in tables.INDEX if tracked else ():
                index.database.insert(table, stored.rows(select(table)))
            add_to_index(index, LoadRange(ledger, tracked, ledger.load_log().version))
    except BaseException:
        index.database.close()
        raise
    return index


def _add_references(index: DependencyIndex, new: LoadRange) -> set[ActivityReference]:
    """Work out afresh the activity references of each account that has new events.

    Return the references that came into use in the book as a whole, or went out of use.
    """
    changed: set[str] = set()
    for account in sorted(new.accounts):
        stored = new.ledger.recorder.select_streams([Account.PREFIX + account], new.last)
        events = [decoded(topic, state) for _, topic, state in with_one_trade_of_each_name(stored)]
        changed |= index.note_references(account, list(ranges_in(account, events)))
    index.note_identifiers(
        {text: ActivityReference.from_text(text).linking_identifiers for text in changed}
    )
    return set(map(ActivityReference.from_text, index.merge_ranges(changed)))


def _add_price_series(index: DependencyIndex, new: LoadRange) -> set[str]:
    """Index the price series that have several identifiers. Return the new entries.

    A price given under a code and an ISIN belongs to the ISIN's security if the book knows that
    ISIN. A replay of the code must therefore see the ISIN too, so the series links them.
    """
    if not new.changed(PricesRecorded.PREFIX):
        return set()
    series_keys = {
        key
        for event in new.events(PricesRecorded.TOPIC)
        if isinstance(event, PricesRecorded)
        for key in event.sheet.series_keys
    }
    by_entry: dict[str, set[str]] = {}
    for key in series_keys:
        if len(identifiers := key.security.linking_identifiers) > 1:
            by_entry[PRICE_SERIES + " ".join(identifiers)] = set(identifiers)
    return index.note_identifiers(by_entry)
