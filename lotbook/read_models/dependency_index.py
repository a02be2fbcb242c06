"""The index that says which accounts and streams use which securities.

To replay one account without the rest of the book, lotbook must find every record that could apply
to it. A code alone is not enough: ANZ's records may be filed under an old code, an ISIN, or the
company from which it was spun off. The index follows such links without reading the log.

- An identifier is a code (without its exchange), an ISIN or a SecID.
- An activity reference is an account's use of a name, such as `name:XASX:ANZ`.
- An index entry is anything that uses identifiers: a security's stream of records, a basket's
  stream, an activity reference, or a price series that has several identifiers.
- A linked group is a set of entries that share identifiers, directly or through other
  entries. Securities in different linked groups cannot affect each other.

A link is never removed, even by an undo, so the index also serves earlier known-at points. A group
that is too large costs time but changes no figure.

`indexing` adds new events to the index, `staleness` asks it what they affect, and `extracts` asks
it which streams a replay needs. In the tables, an identifier is in the column `label`, an entry is
in `bearer`, and an activity reference is in `trace`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter

from sqlalchemy import func, or_, select

from ledger.domain.baskets import BasketDefined
from ledger.domain.events import Event
from ledger.domain.names import Identifiers
from ledger.domain.security import identifiers_in
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from projections.log.references import ActivityReference, ReferenceRange

# Every basket's stream is given this identifier, so that one look-up finds them all.
BASKETS = "basket:"
# The prefix of an index entry that is a price series.
PRICE_SERIES = "heading:"

# References to accounts sort between these two, because ";" is the character after ":".
_FIRST_ACCOUNT_REFERENCE = str(ActivityReference("account", ""))
_AFTER_ACCOUNT_REFERENCES = "account;"

# An activity reference as text, the first load with it, and the first load without it.
_RangeRow = tuple[str, int, int | None]


@dataclass(eq=False, slots=True)
class LinkedGroup:
    """The entries and the identifiers of one linked group."""

    entries: set[str] = field(default_factory=set)
    identifiers: set[str] = field(default_factory=set)

    @property
    def names(self) -> set[str]:
        """The names that rows of activity have given to the group's securities."""
        prefix = str(ActivityReference("name", ""))
        return {entry.removeprefix(prefix) for entry in self.entries if entry.startswith(prefix)}


class DependencyIndex(BulkSql):
    """Reads and writes the index's tables. Entries and references are passed as text."""

    def linked_entries(self, identifiers: Iterable[str]) -> set[str]:
        """Return every index entry in the linked groups that have any of these identifiers."""
        columns = tables.identifiers.c
        entries: set[str] = set()
        searched: set[str] = set()
        pending = set(identifiers)
        while pending:
            searched |= pending
            new_entries = set(self.values(columns.bearer, columns.label, pending)) - entries
            entries |= new_entries
            pending = self.identifiers_used_by(new_entries) - searched
        return entries

    def linked_groups(self, identifiers: Iterable[str]) -> dict[str, LinkedGroup]:
        """Return the linked groups that have any of these identifiers, by each of their own."""
        table, entries = tables.identifiers, self.linked_entries(identifiers)
        entries_using, used_by = defaultdict(list), defaultdict(list)
        for identifier, entry in self.rows_with_keys(select(table), table.c.bearer, entries):
            entries_using[identifier].append(entry)
            used_by[entry].append(identifier)
        groups: dict[str, LinkedGroup] = {}
        for first in entries_using:
            group, pending = LinkedGroup(), [first]
            while pending:
                if (identifier := pending.pop()) not in groups:
                    groups[identifier] = group
                    group.identifiers.add(identifier)
                    group.entries.update(entries_using[identifier])
                    pending += chain(*(used_by[entry] for entry in entries_using[identifier]))
        return groups

    def identifiers_used_by(self, entries: Iterable[str]) -> set[str]:
        columns = tables.identifiers.c
        return set(self.values(columns.label, columns.bearer, entries))

    def all_entries(self) -> set[str]:
        """Return every entry in the index."""
        return {entry for (entry,) in self.rows(select(tables.identifiers.c.bearer).distinct())}

    def references_of(self, accounts: Iterable[str]) -> set[str]:
        """Return every activity reference that any of these accounts has ever had."""
        columns = tables.account_references.c
        return set(self.values(columns.trace, columns.account, accounts))

    def accounts_with(self, references: Iterable[str]) -> set[str]:
        """Return the accounts that have ever had any of these activity references."""
        columns = tables.account_references.c
        return set(self.values(columns.account, columns.trace, references))

    def named_accounts(self) -> list[tuple[str, str]]:
        """Return each account that activity has ever named, paired with the account that named it.

        Every account with activity names itself, and a transfer also names the receiving account.
        """
        columns = tables.account_references.c
        query = select(columns.trace, columns.account).distinct()
        query = query.where(
            columns.trace >= _FIRST_ACCOUNT_REFERENCE, columns.trace < _AFTER_ACCOUNT_REFERENCES
        )
        return [
            (ActivityReference.from_text(reference).name, account)
            for reference, account in self.rows(query)
        ]

    def ranges_of(self, references: Iterable[str]) -> list[ReferenceRange]:
        """Return the ranges of loads in which these references were in force in any account."""
        table = tables.book_references
        return [
            ReferenceRange(ActivityReference.from_text(reference), since, until)
            for reference, since, until in self.rows_with_keys(
                select(table), table.c.trace, references
            )
        ]

    def references_changed(self, after: int, until: int) -> set[ActivityReference]:
        """Return the references that came into use, or went out of use, in a range of loads."""
        columns = tables.book_references.c
        in_range = (column.between(after + 1, until) for column in (columns.since, columns.until))
        query = select(columns.trace).where(or_(*in_range))
        return {ActivityReference.from_text(reference) for (reference,) in self.rows(query)}

    def note_identifiers(self, by_entry: Mapping[str, set[str]]) -> set[str]:
        """Store the identifiers that each entry uses. Return the entries that gained any."""
        table = tables.identifiers
        stored = set(map(tuple, self.rows_with_keys(select(table), table.c.bearer, by_entry)))
        rows = {(identifier, entry) for entry, used in by_entry.items() for identifier in used}
        added = rows - stored
        self.database.insert(table, sorted(added))
        return {entry for _, entry in added}

    def note_references(self, account: str, ranges: Collection[ReferenceRange]) -> set[str]:
        """Replace one account's references. Return those whose ranges of loads changed."""
        table = tables.account_references
        old = set(map(tuple, self.rows(select(table).where(table.c.account == account))))
        new = {(account, str(reference), since, until) for reference, since, until in ranges}
        if old <= new:  # Most loads only add references.
            self.database.insert(table, list(new - old))
        else:
            self.remove(table.c.account, [account])
            self.database.insert(table, list(new))
        return {reference for _, reference, _, _ in old ^ new}

    def merge_ranges(self, references: Collection[str]) -> set[str]:
        """Merge these references' ranges over all accounts. Return those whose result changed.

        A second account that starts to use a name changes nothing here, so it does not make the
        first account stale.
        """
        columns, table = tables.account_references.c, tables.book_references
        # Of the ranges that end at the same load, the one that starts first covers the rest.
        widest = select(columns.trace, func.min(columns.since), columns.until)
        widest = widest.group_by(columns.trace, columns.until)
        new = set(_merged(self.rows_with_keys(widest, columns.trace, references)))
        old = set(map(tuple, self.rows_with_keys(select(table), table.c.trace, references)))
        changed = {reference for reference, _, _ in old ^ new}
        self.remove(table.c.trace, changed)
        rows = [
            (reference, since, until) for reference, since, until in new if reference in changed
        ]
        self.database.insert(table, rows)
        return changed


def identifiers_by_stream(events: Iterable[Event]) -> dict[str, set[str]]:
    """Return the identifiers that these events give each security's or basket's stream."""
    by_stream: dict[str, set[str]] = defaultdict(set)
    named: dict[tuple[object, ...], tuple[str, Identifiers]] = {}
    for event in events:
        stream = event.originator_id
        if isinstance(event, BasketDefined):
            by_stream[stream].add(BASKETS)
        elif record := getattr(event, "record", None):
            # The stream's name counts as an identifier, because a record may have no other.
            by_stream[stream].add(stream)
            for identifiers in identifiers_in(record):
                named[stream, *vars(identifiers).values()] = stream, identifiers
    for stream, identifiers in named.values():
        by_stream[stream].update(identifiers.linking_identifiers)
    return by_stream


def _merged(rows: Iterable[_RangeRow]) -> Iterator[_RangeRow]:
    """Yield each reference's ranges, joining any that overlap or touch and dropping empty ones."""
    by_reference: dict[str, list[tuple[int, int | None]]] = defaultdict(list)
    for reference, since, until in rows:
        if since != until:
            by_reference[reference].append((since, until))
    for reference, ranges in by_reference.items():
        (start, end), *later = sorted(ranges, key=itemgetter(0))
        for since, until in later:
            if end is None:
                break  # A range that has not ended covers every range that starts later.
            if end < since:
                yield reference, start, end
                start, end = since, until
            else:
                end = None if until is None else max(end, until)
        yield reference, start, end
