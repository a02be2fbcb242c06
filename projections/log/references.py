"""Activity references: the part of an account's activity that can affect other accounts.

The names that one account uses can change what a name means in another. If one account buys
XLON:ANZ, then another account's bare ANZ may become ambiguous. A replay of a few accounts must
therefore know the names that all the others use. `ActivityReference` lists the few other things
that it needs from them.

`references_in` extracts these references from rows of activity. `ranges_in` works out the loads
during which each was in force, and the read models store those ranges, so that a partial replay is
correct at any known-at point.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Cancel, Exercise, Reorganisation, Transfer
from ledger.domain.events import Event
from ledger.domain.loads import Reread, Withdrawn
from ledger.domain.names import Identifiers, code_without_suffix, parse_name
from projections.log.activity_in_force import rows_in_force, uncancelled, withdrawn_in


class ActivityReference(NamedTuple):
    """One thing that an account's activity shows to the rest of the book.

    `kind` says what `name` holds. The parts of a pair or a split are separated by tabs.

    - "name": the name of a security, as a row writes it.
    - "pair": a date, an ISIN and a name. The date is the first on which a row gives both.
    - "split": a date and a name. A broker reported a split of the security on that date.
    - "account": the name of an account that has a row or receives a transfer.
    """

    kind: Literal["name", "pair", "split", "account"]
    name: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}"

    @classmethod
    def from_text(cls, text: str) -> "ActivityReference":
        """Parse the text that `str` gives for a reference, which is its stored form."""
        return cls._make(text.split(":", 1))

    @property
    def linking_identifiers(self) -> set[str]:
        """The identifiers of the securities that this reference could affect."""
        if self.kind == "pair":
            name, isin, _ = self.pair
            return {isin, *(identifiers_of(name) if name else ())}
        if self.kind == "split":
            return identifiers_of(self.split[0])
        return identifiers_of(self.name) if self.kind == "name" else set()

    @property
    def pair(self) -> tuple[str, str, dt.date]:
        """The name, the ISIN and the date of a "pair" reference."""
        date, isin, name = self.name.split("\t", 2)
        return name, isin, dt.date.fromisoformat(date)

    @property
    def split(self) -> tuple[str, dt.date]:
        """The name and the date of a "split" reference."""
        date, name = self.name.split("\t", 1)
        return name, dt.date.fromisoformat(date)


class ReferenceRange(NamedTuple):
    """The loads during which a reference was in force.

    The range starts at load `since`. `until` is the first load without the reference, or None if it
    is still in force.
    """

    reference: ActivityReference
    since: int
    until: int | None

    def covers(self, load: int) -> bool:
        return self.since <= load and (self.until is None or load < self.until)


def references_in(rows: Iterable[Activity]) -> set[ActivityReference]:
    """Return the references that some rows of activity make."""
    names, accounts, pairs, splits = set(), set(), set(), set()
    for row in rows:
        names.add(row.security)
        accounts.add(row.account)
        if row.isin:
            pairs.add((row.security, row.isin, row.date))
        if type(row) is Transfer:
            accounts.add(row.to_account)
        elif (type(row) is Exercise or type(row) is Reorganisation) and row.into:
            names.add(row.into)
        if type(row) is Reorganisation and row.into_isin:
            pairs.add((row.into or "", row.into_isin, row.date))
        if type(row) is Reorganisation and row.type == "split":
            splits.add(f"{row.date}\t{row.security}")
    return {
        *(ActivityReference("split", split) for split in splits),
        *(ActivityReference("name", name) for name in names if name),
        *(
            ActivityReference("pair", f"{day}\t{isin}\t{name}")
            for (name, isin), day in _earliest_dates(pairs).items()
        ),
        *(ActivityReference("account", name) for name in accounts),
    }


def pairs_in(references: Iterable[ActivityReference]) -> dict[Identifiers, dt.date]:
    """Return each code that is paired with an ISIN, and the earliest date of the pairing."""
    pairs = _earliest_dates(reference.pair for reference in references if reference.kind == "pair")
    return {
        parse_name(name).model_copy(update={"isin": isin}): date
        for (name, isin), date in pairs.items()
        if name and parse_name(name).code
    }


def _earliest_dates(pairs: Iterable[tuple[str, str, dt.date]]) -> dict[tuple[str, str], dt.date]:
    """Return the earliest date for each name and ISIN."""
    return {(name, isin): date for name, isin, date in sorted(pairs, reverse=True)}


def identifiers_of(*names: str) -> set[str]:
    """Return the identifiers of the securities that the names may mean, or be mistaken for."""
    named = list(map(parse_name, names))
    stems = {code_without_suffix(ids.code) for ids in named if ids.code}
    return stems.union(*(ids.linking_identifiers for ids in named))


def ranges_in(account: str, events: list[Event]) -> Iterator[ReferenceRange]:
    """Yield the ranges of one account's references, given all the events of its stream.

    Most rows are never undone or cancelled, and their references last from their load onwards. Only
    the other rows, here called revocable, have to be followed from load to load. The account's name
    and the references of revocable rows also get an empty range, from 0 to 0, so that they are
    listed even if they were never in force.
    """
    yield ReferenceRange(ActivityReference("account", account), 0, 0)
    rows = [event for event in events if isinstance(event, ActivityEvent)]
    undone = {event.of_load for event in events if isinstance(event, Withdrawn)}
    superseded = {v for event in events if type(event) is Reread for v in event.superseded}
    cancelled = {row.activity.ref for row in rows if type(row.activity) is Cancel}
    permanent_rows: dict[int, list[Activity]] = defaultdict(list)
    revocable: set[int] = set()
    for row in rows:
        is_withdrawn = row.load in undone or row.originator_version in superseded
        if is_withdrawn or row.activity.id in cancelled or type(row.activity) is Cancel:
            revocable.add(row.originator_version)
        else:
            permanent_rows[row.load].append(row.activity)
    first_load: dict[ActivityReference, int] = {}
    earliest_pair: dict[tuple[str, str], dt.date] = {}
    for load, load_rows in permanent_rows.items():
        for reference in references_in(load_rows):
            if reference.kind == "pair":
                name, isin, date = reference.pair
                if earliest_pair.get((name, isin), dt.date.max) <= date:
                    # A later date adds nothing, and would make every holder's rows stale.
                    continue
                earliest_pair[name, isin] = date
            first_load.setdefault(reference, load)
    yield from (ReferenceRange(reference, load, None) for reference, load in first_load.items())
    if revocable:
        yield from _changing_ranges(events, revocable, first_load)


def _changing_ranges(
    events: list[Event], revocable: set[int], first_load: dict[ActivityReference, int]
) -> Iterator[ReferenceRange]:
    """Yield the ranges of the references that revocable rows make, by trying each load in turn.

    `revocable` has the versions of those rows' events. `first_load` has the load from which a
    permanent row makes each reference. A revocable row matters only if it makes a reference earlier
    than any permanent row does.
    """

    def matters(event: Event) -> bool:
        if not isinstance(event, ActivityEvent):
            return True
        return event.originator_version in revocable and (
            isinstance(event.activity, Cancel) or bool(new_references_in(event))
        )

    def new_references_in(row: ActivityEvent) -> set[ActivityReference]:
        return {
            reference
            for reference in references_in([row.activity])
            if first_load.get(reference, row.load + 1) > row.load
        }

    events = list(filter(matters, events))
    new_references = {
        reference
        for e in events
        if isinstance(e, ActivityEvent)
        for reference in new_references_in(e)
    }
    yield from (ReferenceRange(reference, 0, 0) for reference in new_references)
    if not new_references:
        return
    since: dict[ActivityReference, int] = {}
    for load in dict.fromkeys(event.load for event in events):
        known = [event for event in events if event.load <= load]
        rows, _ = uncancelled(rows_in_force(known, withdrawn_in(known)))
        in_force = references_in(row.activity for row in rows) & new_references
        for reference in since.keys() - in_force:
            yield ReferenceRange(reference, since.pop(reference), load)
        since = dict.fromkeys(in_force, load) | since
    yield from (ReferenceRange(reference, load, None) for reference, load in since.items())
