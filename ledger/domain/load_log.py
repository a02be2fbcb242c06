"""The Journal aggregate: the loads, and which of them are in force."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar, Self

from ledger.domain.errors import LotbookError
from ledger.domain.loads import (
    Edition,
    FeedReplaced,
    FileLoaded,
    Load,
    LoadUndone,
    PeriodClosed,
    PeriodReopened,
    Submission,
)


class LoadLog:
    id: ClassVar[str] = "loads"

    def __init__(self) -> None:
        self.loads: list[Load] = []
        self.closed: dict[dt.date, PeriodClosed] = {}
        self._hashes: set[str] = set()
        self._days: dict[object, list[FileLoaded]] = defaultdict(list)
        self._undos: dict[int, list[LoadUndone]] = defaultdict(list)
        self._replacements: list[FeedReplaced] = []
        self._reopenings: dict[int, PeriodReopened] = {}

    @property
    def version(self) -> int:
        return len(self.loads)

    @property
    def files(self) -> list[FileLoaded]:
        return [load for load in self.loads if isinstance(load, FileLoaded)]

    def after(self, events: Iterable[Load]) -> Self:
        for event in events:
            self.loads.append(event)
            match event:
                case FileLoaded():
                    self._hashes.add(event.sha256)
                    if event.edition:
                        self._days[event.edition.slot].append(event)
                case LoadUndone():
                    self._undos[event.undone].append(event)
                case FeedReplaced():
                    self._replacements.append(event)
                case PeriodClosed():
                    self.closed[event.date] = event
                case PeriodReopened():
                    self._reopenings[self.closed.pop(event.date).load] = event
                case _:
                    raise TypeError(f"{event.TOPIC} has no place in the list of loads")
        return self

    def up_to(self, load: int) -> "LoadLog":
        return LoadLog().after(self.loads[:load])

    def known_points(self) -> list[int]:
        """The loads after which the book could be read. A replacement came all at once."""
        goes_on = {file.load - 1 for file in self.files if file.part_of}
        return [load for load in range(self.version + 1) if load not in goes_on]

    def in_force(self, feed: str) -> list[FileLoaded]:
        of_feed = [file for file in self.files if file.edition and file.edition.feed == feed]
        return [file for file in of_feed if not self.ended_by(file)]

    def take(self, event: Load) -> dict[int, bool]:
        """Add a load. Returns the files that this withdraws (False) or reinstates (True)."""
        if isinstance(event, FileLoaded):
            rivals = [*self._same_day(event.edition), event] if event.edition else []
        else:
            rivals = self.files
        stood = [file is event or not self.ended_by(file) for file in rivals]
        self.after([event])
        stands = [not self.ended_by(file) for file in rivals]
        return {
            f.load: now for f, was, now in zip(rivals, stood, stands, strict=True) if was != now
        }

    def ended_by(self, load: Load) -> Load | None:
        """The later load that undid, replaced or reopened this one, if any."""
        if ender := self._struck_by(load) or self._reopenings.get(load.load):
            return ender
        if not (isinstance(load, FileLoaded) and load.edition):
            return None
        # A day's highest sequence replaces the rest; of two with one name, the one sent later.
        files = [file for file in self._same_day(load.edition) if not self._struck_by(file)]
        last = max(files, key=lambda file: (file.edition and file.edition.sequence, file.load))
        return None if last.load == load.load else last

    def replaced_by(self, file: FileLoaded) -> list[FileLoaded]:
        day = self._same_day(file.edition) if file.edition else []
        return [other for other in day if (by := self.ended_by(other)) and by.load == file.load]

    def already_loaded(self, submission: Submission, since: int = 0) -> FileLoaded | None:
        """The load that this file would repeat. A file that was undone may be loaded again."""
        if submission.sha256 not in self._hashes:
            return None
        if submission.edition:
            # Two days' files can be alike to the byte, as empty ones are.
            day = self._same_day(submission.edition)
            rivals = [f for f in day if f.edition == submission.edition and not self._undone_by(f)]
        else:
            rivals = self._rivals_of(submission)
        same = (file for file in reversed(rivals) if file.sha256 == submission.sha256)
        return next((file for file in same if file.load > since), None)

    def undo_of(self, submission: Submission) -> LoadUndone | None:
        """The undo that withdrew this very file, when it was last loaded."""
        files = reversed(self.files) if submission.sha256 in self._hashes else ()
        this = submission.sha256, submission.edition, submission.account
        last = next((f for f in files if (f.sha256, f.edition, f.account) == this), None)
        return self._undone_by(last) if last else None

    def time_of_next(self, now: dt.datetime) -> dt.datetime:
        """If the clock is set back, what was known at a past moment must not change."""
        if self.loads and now < self.loads[-1].recorded:
            return self.loads[-1].recorded + dt.timedelta(microseconds=1)
        return now

    def check_undo(self, number: int) -> None:
        if not 1 <= number <= self.version:
            raise LotbookError(f"there is no load {number}. See `lotbook log`.")
        load = self.loads[number - 1]
        if isinstance(load, PeriodClosed | PeriodReopened):
            raise LotbookError(f"load {number} cannot be undone. Use `close` or `reopen`.")
        if undo := self._undone_by(load):
            raise LotbookError(f"load {number} was already undone by load {undo.load}.")

    def _rivals_of(self, submission: Submission) -> list[FileLoaded]:
        of_kind = [f for f in self.files if f.kind == submission.kind and not self._undone_by(f)]
        if submission.kind not in ("actions", "basket", "policy"):
            return [file for file in of_kind if file.account == submission.account]
        # A file that people edit may be edited back, so only its last version counts.
        last_of_name = [file for file in of_kind if file.file == submission.file][-1:]
        if submission.kind == "policy":
            return last_of_name + of_kind[-1:]
        return last_of_name or of_kind

    def _same_day(self, edition: Edition) -> list[FileLoaded]:
        return self._days.get(edition.slot, [])

    def _undone_by(self, load: Load) -> LoadUndone | None:
        undos = self._undos.get(load.load, [])
        if isinstance(load, FileLoaded) and load.part_of:
            undos = undos + self._undos.get(load.part_of, [])
        return next((undo for undo in undos if not self._undone_by(undo)), None)

    def _struck_by(self, load: Load) -> Load | None:
        if undo := self._undone_by(load):
            return undo
        if isinstance(load, FileLoaded) and load.edition:
            for replacement in self._replacements:
                is_later = replacement.load > load.load
                if (
                    is_later
                    and replacement.covers(load.edition)
                    and not self._undone_by(replacement)
                ):
                    return replacement
        return None
