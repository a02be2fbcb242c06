"""The LoadLog aggregate: the list of a book's loads, and the rules for which files are in force.

Nothing is deleted from a book, so a wrong file is put out of force instead. That happens in three
ways:

- The user undoes its load. An undo can itself be undone, which brings the file back.
- The vendor sends a later file for the same day: `AU_XASX_SE200601_02.txt` replaces
  `AU_XASX_SE200601.txt`, whichever is loaded first.
- The user replaces a whole feed that the vendor has reprocessed.

A reread of a file is in force only while the file is.

`CommandHandler` consults the load log before it records anything, and stores its decisions as
`Withdrawn` and `Reinstated` events, so a replay does not have to work them out again. Reports use
the load log to resolve `--known-at` and to list the loads.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar, Self

from ledger.domain.errors import LotbookError
from ledger.domain.loads import (
    Edition,
    FeedReplaced,
    FileLoaded,
    FileReread,
    ItemAccepted,
    Load,
    LoadUndone,
    PeriodClosed,
    PeriodReopened,
    Submission,
)


class LoadLog:
    """Every load of a book, in order. It is rebuilt from the stream of `Load` events.

    Attributes:
        loads: The event that ended each load. Load number n is at index n - 1.
        closed: The periods that are closed now, by their last day.
    """

    id: ClassVar[str] = "loads"

    def __init__(self) -> None:
        self.loads: list[Load] = []
        self.closed: dict[dt.date, PeriodClosed] = {}
        self._hashes: set[str] = set()
        self._files_by_slot: dict[object, list[FileLoaded]] = defaultdict(list)
        self._undos: dict[int, list[LoadUndone]] = defaultdict(list)
        self._replacements: list[FeedReplaced] = []
        self._reopenings: dict[int, PeriodReopened] = {}
        self._rereads: dict[int, list[FileReread]] = defaultdict(list)  # by the load they follow
        self._acceptances: list[ItemAccepted] = []

    @property
    def version(self) -> int:
        """The number of the latest load, or 0 for an empty book."""
        return len(self.loads)

    @property
    def files(self) -> list[FileLoaded]:
        """The loads that recorded a file, whether or not the file is still in force."""
        return [load for load in self.loads if isinstance(load, FileLoaded)]

    @property
    def acceptances(self) -> dict[str, ItemAccepted]:
        """The latest acceptance of each review item that has not been undone, by the item's id."""
        return {each.item: each for each in self._acceptances if not self._undone_by(each)}

    def position_of(self, load: int) -> int:
        """Return the position in the log of a load's last event. Load 0 is the empty book."""
        return self.loads[load - 1].position if load else 0

    def load_ending_at(self, position: int) -> int | None:
        """Return the number of the load whose last event is at a position, if there is one."""
        ends = (load for load in reversed(self.loads) if load.position == position)
        return next((load.load for load in ends), 0 if position == 0 else None)

    def apply_events(self, events: Iterable[Load]) -> Self:
        """Apply stored events in order, and return this load log."""
        for event in events:
            self.loads.append(event)
            match event:
                case FileLoaded():
                    self._hashes.add(event.sha256)
                    if event.edition:
                        self._files_by_slot[event.edition.slot].append(event)
                case LoadUndone():
                    self._undos[event.undone].append(event)
                case FeedReplaced():
                    self._replacements.append(event)
                case PeriodClosed():
                    self.closed[event.date] = event
                case PeriodReopened():
                    self._reopenings[self.closed.pop(event.date).load] = event
                case FileReread():
                    self._rereads[event.follows].append(event)
                case ItemAccepted():
                    self._acceptances.append(event)
                case _:
                    raise TypeError(f"{event.TOPIC} has no place in the list of loads")
        return self

    def up_to(self, load: int) -> "LoadLog":
        """Return the load log as it was just after the given load."""
        return LoadLog().apply_events(self.loads[:load])

    def known_points(self) -> list[int]:
        """Return the known-at points: the numbers of the loads after which the book could be read.

        The list starts with 0, for the empty book. A feed's replacement and its new files were
        recorded in one transaction, so only the last of those loads is a known-at point.
        """
        mid_replacement = {file.load - 1 for file in self.files if file.part_of}
        return [load for load in range(self.version + 1) if load not in mid_replacement]

    def in_force(self, feed: str) -> list[FileLoaded]:
        """Return the files of a vendor's feed that are in force."""
        of_feed = [file for file in self.files if file.edition and file.edition.feed == feed]
        return [file for file in of_feed if not self.ended_by(file)]

    def add_load(self, event: Load) -> dict[int, bool]:
        """Add a new load, and return the files that it puts out of force or back in force.

        The result maps each such file's load number to False if the file is withdrawn, or True if
        it is reinstated. A new file withdraws itself if a later edition is already in the book.
        """
        affected: list[Load] = []
        if isinstance(event, LoadUndone | FeedReplaced):
            affected += self.files
        elif isinstance(event, FileLoaded) and event.edition:
            affected += [*self._same_slot(event.edition), event]
        for load in affected:  # The list grows, so that a reread's own rereads are included.
            affected += self._rereads.get(load.load, ())
        were_in_force = [file is event or not self.ended_by(file) for file in affected]
        self.apply_events([event])
        are_in_force = [not self.ended_by(file) for file in affected]
        states = zip(affected, were_in_force, are_in_force, strict=True)
        return {file.load: now for file, was, now in states if was != now}

    def ended_by(self, load: Load) -> Load | None:
        """Return the load that undid or replaced this one, or reopened its period, or else None."""
        if later_load := self._withdrawn_by(load) or self._reopenings.get(load.load):
            return later_load
        if isinstance(load, FileReread):
            # If an undone reread was made again, and the undo was then undone, the later one wins.
            last_reread = self._reread_after(load.follows)
            rival = last_reread if last_reread and last_reread.load != load.load else None
            return self.ended_by(self.loads[load.follows - 1]) or rival
        if not (isinstance(load, FileLoaded) and load.edition):
            return None
        # The day's highest sequence number wins. Between equal numbers, the later load wins.
        files = [file for file in self._same_slot(load.edition) if not self._withdrawn_by(file)]
        last = max(files, key=lambda file: (file.edition and file.edition.sequence, file.load))
        return None if last.load == load.load else last

    def readings_of(self, file: FileLoaded) -> list[FileLoaded | FileReread]:
        """Return a file's load, followed by the rereads that are in force whenever it is."""
        readings: list[FileLoaded | FileReread] = [file]
        while reread := self._reread_after(readings[-1].load):
            readings.append(reread)
        return readings

    def loads_of(self, sha256: str) -> list[FileLoaded]:
        """Return the loads in force of the files that have this hash."""
        files = self.files if sha256 in self._hashes else []
        return [file for file in files if file.sha256 == sha256 and not self.ended_by(file)]

    def editions_it_replaces(self, file: FileLoaded) -> list[FileLoaded]:
        """Return the other editions of the same day that the given file replaces."""
        in_slot = self._same_slot(file.edition) if file.edition else []
        return [other for other in in_slot if (by := self.ended_by(other)) and by.load == file.load]

    def already_loaded(self, submission: Submission, since: int = 0) -> FileLoaded | None:
        """Return the load that this file would merely repeat, or None if it should be recorded.

        Only loads after number `since` count. A file whose load was undone may be loaded again.
        """
        if submission.sha256 not in self._hashes:
            return None
        if submission.edition:
            # The hash is not enough: two days' files can be identical, as empty files are.
            in_slot = self._same_slot(submission.edition)
            candidates = [
                f for f in in_slot if f.edition == submission.edition and not self._undone_by(f)
            ]
        else:
            candidates = self._repeatable_by(submission)
        same = (file for file in reversed(candidates) if file.sha256 == submission.sha256)
        return next((file for file in same if file.load > since), None)

    def undo_of(self, submission: Submission) -> LoadUndone | None:
        """Return the undo that withdrew the latest load of this same file, if there is one."""
        if submission.sha256 not in self._hashes:
            return None
        files = reversed(self.files)
        identity = submission.sha256, submission.edition, submission.account
        last = next((f for f in files if (f.sha256, f.edition, f.account) == identity), None)
        return self._undone_by(last) if last else None

    def time_of_next(self, now: dt.datetime) -> dt.datetime:
        """Return the time to record for a new load, which is never before the last load's time.

        Otherwise a clock that was set back could change what the book knew at a past moment.
        """
        if self.loads and now < self.loads[-1].recorded:
            return self.loads[-1].recorded + dt.timedelta(microseconds=1)
        return now

    def check_undo(self, number: int) -> None:
        """Raise `LotbookError` unless this load exists and can be undone."""
        if not 1 <= number <= self.version:
            raise LotbookError(f"there is no load {number}. See `lotbook log`.")
        load = self.loads[number - 1]
        if isinstance(load, PeriodClosed | PeriodReopened):
            raise LotbookError(
                f"load {number} cannot be undone, because it closed or reopened a period. "
                "Use `close` or `reopen`."
            )
        if undo := self._undone_by(load):
            raise LotbookError(f"load {number} was already undone by load {undo.load}.")

    def _repeatable_by(self, submission: Submission) -> list[FileLoaded]:
        """Return the loads that a file with no edition would repeat if its hash were the same."""
        of_kind = [f for f in self.files if f.kind == submission.kind and not self._undone_by(f)]
        if submission.kind not in ("actions", "basket", "policy"):
            return [file for file in of_kind if file.account == submission.account]
        # A user may edit a file and then edit it back, so only the latest version is a repeat.
        # If the file's name is new, it may repeat any file of its kind, or only the latest policy.
        last_of_name = [file for file in of_kind if file.file == submission.file][-1:]
        if submission.kind == "policy":
            return last_of_name + of_kind[-1:]
        return last_of_name or of_kind

    def _reread_after(self, load: int) -> FileReread | None:
        """Return the latest reread that follows a load and has not been undone."""
        rereads = reversed(self._rereads.get(load, ()))
        return next((reread for reread in rereads if not self._undone_by(reread)), None)

    def _same_slot(self, edition: Edition) -> list[FileLoaded]:
        return self._files_by_slot.get(edition.slot, [])

    def _undone_by(self, load: Load) -> LoadUndone | None:
        """Return an undo in force of this load, or of the replacement that it is part of."""
        undos = self._undos.get(load.load, [])
        if isinstance(load, FileLoaded) and load.part_of:
            undos = undos + self._undos.get(load.part_of, [])
        return next((undo for undo in undos if not self._undone_by(undo)), None)

    def _withdrawn_by(self, load: Load) -> Load | None:
        """Return the undo or the later replacement of a feed that withdraws this load, if any."""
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
