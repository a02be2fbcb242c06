"""What an account's activity shows to the rest of the book, and from which load to which.

With these, some accounts can be replayed without reading the others.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Cancel, Exercise, Reorganisation, Transfer
from ledger.domain.events import Event
from ledger.domain.loads import Withdrawn
from ledger.domain.names import Identifiers, parse_name, stem_of
from projections.log.activity_in_force import rows_in_force, uncancelled, withdrawn_in


class SecurityReference(NamedTuple):
    """A name that is in use. One account's XLON:ANZ can make another's ANZ ambiguous.

    A pair is a name with the ISIN that rows give beside it, and the first day on which they do.
    A split is a name with a day on which a broker reported a split of it.
    """

    kind: Literal["name", "pair", "split", "account"]
    name: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}"

    @classmethod
    def written_as(cls, text: str) -> "SecurityReference":
        return cls._make(text.split(":", 1))

    @property
    def labels(self) -> set[str]:
        if self.kind == "pair":
            name, isin, _ = self.pair
            return {isin, *(identifiers_of(name) if name else ())}
        if self.kind == "split":
            return identifiers_of(self.split[0])
        return identifiers_of(self.name) if self.kind == "name" else set()

    @property
    def pair(self) -> tuple[str, str, dt.date]:
        date, isin, name = self.name.split("\t", 2)
        return name, isin, dt.date.fromisoformat(date)

    @property
    def split(self) -> tuple[str, dt.date]:
        date, name = self.name.split("\t", 1)
        return name, dt.date.fromisoformat(date)


class ReferenceRange(NamedTuple):
    trace: SecurityReference
    since: int
    until: int | None  # the first load without it

    def covers(self, load: int) -> bool:
        return self.since <= load and (self.until is None or load < self.until)


def references_in(rows: Iterable[Activity]) -> set[SecurityReference]:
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
        *(SecurityReference("split", split) for split in splits),
        *(SecurityReference("name", name) for name in names if name),
        *(
            SecurityReference("pair", f"{day}\t{isin}\t{name}")
            for (name, isin), day in _firsts(pairs).items()
        ),
        *(SecurityReference("account", name) for name in accounts),
    }


def pairs_in(traces: Iterable[SecurityReference]) -> dict[Identifiers, dt.date]:
    pairs = _firsts(trace.pair for trace in traces if trace.kind == "pair")
    return {
        parse_name(name).model_copy(update={"isin": isin}): date
        for (name, isin), date in pairs.items()
        if name and parse_name(name).code
    }


def _firsts(pairs: Iterable[tuple[str, str, dt.date]]) -> dict[tuple[str, str], dt.date]:
    return {(name, isin): date for name, isin, date in sorted(pairs, reverse=True)}


def identifiers_of(*names: str) -> set[str]:
    """Of the securities that the names may mean, or be mistaken for."""
    named = list(map(parse_name, names))
    stems = {stem_of(ids.code) for ids in named if ids.code}
    return stems.union(*(ids.labels for ids in named))


def ranges_in(account: str, events: list[Event]) -> Iterator[ReferenceRange]:
    """`events` are all of one account's. A trace that never stood has a span of no loads."""
    yield ReferenceRange(SecurityReference("account", account), 0, 0)
    rows = [event for event in events if isinstance(event, ActivityEvent)]
    undone = {event.of_load for event in events if isinstance(event, Withdrawn)}
    cancelled = {row.activity.ref for row in rows if type(row.activity) is Cancel}
    sure: dict[int, list[Activity]] = defaultdict(list)
    doubtful: set[int] = set()
    for row in rows:
        if row.load in undone or row.activity.id in cancelled or type(row.activity) is Cancel:
            doubtful.add(row.originator_version)
        else:
            sure[row.load].append(row.activity)
    first: dict[SecurityReference, int] = {}
    paired: dict[tuple[str, str], dt.date] = {}
    for load, own in sure.items():
        for trace in references_in(own):
            if trace.kind == "pair":
                name, isin, date = trace.pair
                if paired.get((name, isin), dt.date.max) <= date:
                    continue  # a later day adds nothing, and would touch every holder
                paired[name, isin] = date
            first.setdefault(trace, load)
    yield from (ReferenceRange(trace, load, None) for trace, load in first.items())
    if doubtful:
        yield from _spans_by_replay(events, doubtful, first)


def _spans_by_replay(
    events: list[Event], doubtful: set[int], sure: dict[SecurityReference, int]
) -> Iterator[ReferenceRange]:
    """Only for the rows that were ever in doubt, and that show what no sure row had by then."""

    def matters(event: Event) -> bool:
        if not isinstance(event, ActivityEvent):
            return True
        return event.originator_version in doubtful and (
            isinstance(event.activity, Cancel) or bool(news_in(event))
        )

    def news_in(row: ActivityEvent) -> set[SecurityReference]:
        return {t for t in references_in([row.activity]) if sure.get(t, row.load + 1) > row.load}

    events = list(filter(matters, events))
    news = {t for e in events if isinstance(e, ActivityEvent) for t in news_in(e)}
    yield from (ReferenceRange(trace, 0, 0) for trace in news)
    since: dict[SecurityReference, int] = {}
    for load in dict.fromkeys(event.load for event in events) if news else ():
        known = [event for event in events if event.load <= load]
        rows, _ = uncancelled(rows_in_force(known, withdrawn_in(known)))
        standing = references_in(row.activity for row in rows) & news
        yield from (
            ReferenceRange(trace, since.pop(trace), load) for trace in since.keys() - standing
        )
        since = dict.fromkeys(standing, load) | since
    yield from (ReferenceRange(trace, load, None) for trace, load in since.items())
