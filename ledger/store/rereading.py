"""Comparing a new reading of a file with the facts that the book has from it.

`CommandHandler.reread` uses a `Rereading` inside its transaction. The facts that are the same stay
as they are, those that the file no longer gives are superseded, and only the rest are recorded.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from ledger.domain.account import Account
from ledger.domain.activity import Activity
from ledger.domain.events import Event, Source
from ledger.domain.loads import Fact, FileLoaded, FileReread, Reread, Submission
from ledger.store.application import Ledger
from ledger.store.file_import import FileImport

# The field in which each kind of event holds its fact.
_FACT_FIELDS = ("activity", "record", "sheet", "basket", "policy")


class Rereading:
    """Works out and stores the difference that a new reading of a file makes.

    `loads` are the file's first load and the rereads of it that are in force.

    Attributes:
        recorded: The number of new facts.
        is_different: Whether the book would be any different, once `store_events` has been called.
        warnings: What the user should check.
    """

    def __init__(
        self, ledger: Ledger, submission: Submission, loads: Sequence[FileLoaded | FileReread]
    ) -> None:
        self._ledger = ledger
        self._submission = submission
        self._loads = {load.load for load in loads}
        self._first_load = loads[0].load
        self._facts = list(submission.facts)
        self._events = [event for load in loads for event in ledger.events_of(load.load)]
        self._superseded: dict[str, set[int]] = defaultdict(set)  # versions, by stream
        self._replaced: dict[int, object] = {}  # the superseded facts, by their lines
        self.recorded = 0
        self.is_different = False
        self.warnings: list[str] = []

    @property
    def superseded(self) -> int:
        """The number of facts that the new reading replaces or leaves out."""
        return sum(map(len, self._superseded.values()))

    def store_events(self, load: int) -> None:
        """Store the difference as part of a load. The caller rolls back if there is none."""
        is_activity = self._submission.kind in ("activity", "broker")
        facts = self._compare_activity() if is_activity else self._compare_records()
        self._warn_of_changed_figures(facts)
        self._mark(set(self._superseded), load)
        importer = FileImport(self._ledger, replace(self._submission, facts=iter(facts)), load)
        importer.store_events()
        self._mark(importer.streams - set(self._superseded), load)
        self.recorded = importer.recorded
        self.is_different |= bool(self.recorded or self._superseded)

    def _compare_records(self) -> list[tuple[int, Fact]]:
        """Supersede each old fact that its line no longer gives, and return the new facts."""
        gone = {
            (event.originator_id, version)
            for event in self._events
            if isinstance(event, Reread)
            for version in event.superseded
        }
        old: dict[int, list[Event]] = defaultdict(list)
        for event in self._events:
            source = _source_of(event)
            if source and (event.originator_id, event.originator_version) not in gone:
                old[source.line].append(event)
        new = []
        for line, fact in self._facts:
            if same := next((event for event in old[line] if _fact_in(event) == fact), None):
                old[line].remove(same)
            else:
                new.append((line, fact))
        for line, events in old.items():
            for event in events:
                self._supersede(event, line)
        return new

    def _compare_activity(self) -> list[tuple[int, Fact]]:
        """Supersede each old row that is not read again, and return all the rows to be imported.

        The import recognises the rows that the book still has, and notes their new order.
        """
        rows: dict[str, list[tuple[int, Activity]]] = defaultdict(list)
        for line, fact in self._facts:
            if isinstance(fact, Activity):
                rows[Account.id_for(fact)].append((line, fact))
        streams = {event.originator_id for event in self._events}
        left_alone: set[tuple[str, int]] = set()
        for stream in sorted({*rows, *(s for s in streams if s.startswith(Account.PREFIX))}):
            events = list(self._ledger.stream(stream))
            account = Account(stream).apply_events(events)
            new = account.by_key(activity for _, activity in rows[stream])
            old, cancelled = account.rows_from(self._loads), account.cancelled_keys()
            self.is_different |= not new.keys() <= dict(old).keys()
            for key, row in old:
                activity, event = new.get(key), events[row.version - 1]
                # A row that another file recorded may differ in what only describes it.
                is_own = event.load in self._loads
                if (
                    activity
                    and row.has_content_of(activity)
                    and (not is_own or _fact_in(event) == activity)
                ):
                    continue
                if activity is None and key in cancelled:
                    left_alone.add((stream, row.line_in(self._loads)))
                else:
                    self._supersede(event, row.line_in(self._loads))
        if left_alone:
            self.is_different = False  # The new keys may all be those of the lines left alone.
            lines = ", ".join(map(str, sorted({line for _, line in left_alone})))
            self.warnings.append(
                f"the rows that you have cancelled were not read again (line {lines}); "
                "to take the new reading, cancel the cancellation and reread the file"
            )
        return [
            (line, fact)
            for line, fact in self._facts
            if isinstance(fact, Activity) and (Account.id_for(fact), line) not in left_alone
        ]

    def _supersede(self, event: Event, line: int) -> None:
        self._superseded[event.originator_id].add(event.originator_version)
        self._replaced[line] = _fact_in(event)

    def _warn_of_changed_figures(self, facts: list[tuple[int, Fact]]) -> None:
        """Warn if a date or a number is now read differently, as a wrong option would cause."""
        replaced = self._replaced
        changes = [
            f"line {line}, where {change}"
            for line, fact in facts
            if type(replaced.get(line)) is type(fact)
            for change in _changed_figures(replaced[line], fact)
        ]
        if changes:
            self.warnings.append(
                f"some dates or numbers are now read differently, as on {changes[0]}; "
                "if the first reading was right, undo this load"
            )

    def _mark(self, streams: set[str], load: int) -> None:
        """Add a `Reread` event to each of these streams."""
        events = [
            Reread(
                originator_id=stream,
                originator_version=self._ledger.recorder.last_version(stream) + 1,
                load=load,
                of_load=self._first_load,
                superseded=tuple(sorted(self._superseded.get(stream, ()))),
            )
            for stream in sorted(streams)
        ]
        self._ledger.events.put(events)


def _source_of(event: Event) -> Source | None:
    source: Source | None = getattr(event, "source", None)
    return source


def _fact_in(event: Event) -> object:
    return next(getattr(event, name) for name in _FACT_FIELDS if hasattr(event, name))


def _changed_figures(old: object, new: object) -> Iterator[str]:
    for name, was in vars(old).items():
        now = getattr(new, name)
        if isinstance(was, Decimal | date) and now is not None and now != was:
            yield f"{name} was {was} and is now {now}"
