"""Loads: the numbered steps by which a book grows.

A load is one file, or one instruction such as an undo. Its events are recorded in one transaction:
first the file's facts, then any compensations for earlier loads, and last a `Load` event. Loads are
numbered from 1 and their times never go backwards. What the book knew at any moment is therefore
the log up to some `Load` event, which is called a *known-at point*.

A reader produces a `Submission`, `CommandHandler` records it, and `LoadLog` keeps the list of
loads.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

from ledger.domain.activity import Activity
from ledger.domain.baskets import Basket
from ledger.domain.events import Event, Value
from ledger.domain.policy import Policy
from ledger.domain.prices import PriceSheet
from ledger.domain.rates import RateSheet
from ledger.domain.security import Record

# The kinds of file. "se", "af" and "aj" are EDI's feeds, and "actions" is a file of manual actions.
Kind = Literal[
    "se",
    "af",
    "aj",
    "asx",
    "databento",
    "actions",
    "activity",
    "broker",
    "policy",
    "prices",
    "rates",
    "basket",
]
Fact = Record | Activity | Policy | PriceSheet | RateSheet | Basket

# Raise a kind's number when its reader starts to get more, or other, facts from the same file.
# Loading a file that an earlier reader read then tells the user whether `--reread` would gain
# anything. A kind that is not listed is still at 1, as in release 0.1.
READER_VERSIONS: dict[Kind, int] = {"af": 2, "aj": 2, "databento": 2, "broker": 2}

# Prices and rates are bulky and few reports need them, so they are read only on demand.
MARKET_DATA = ("prices", "rates")


class Edition(Value):
    """A vendor file's place in its feed, as the file's name gives it.

    For example, `AU_XASX_SE200601_02.txt` is sequence 2 of the SE files for 1 June 2020 in the feed
    `AU_XASX`.
    """

    feed: str
    kind: Kind
    date: dt.date
    sequence: int

    @property
    def slot(self) -> tuple[object, ...]:
        """A key that is shared by the files which replace each other, so that one is in force.

        EDI's later file for a day replaces the earlier ones. ASX's update only revises the day's
        file, so each of ASX's sequence numbers has a slot of its own.
        """
        return self.feed, self.kind, self.date, self.sequence if self.kind == "asx" else None

    @property
    def exchange(self) -> str:
        """The exchange in the feed's name, such as XASX for `AU_XASX`."""
        return self.feed.partition("_")[2]


@dataclass(frozen=True, slots=True)
class Submission:
    """A file that a reader has recognised, ready to be recorded.

    Attributes:
        facts: Each fact with its line number. The file may be parsed as this is consumed, and if
            any row is faulty the iterator raises `InputError` at its end.
        edition: The file's place in a vendor's feed, if it has one.
        account: The account that the user gave for rows that name none.
        not_relevant: The lines of a broker's export that affect no lot.
        for_review: The lines of a broker's export that are recorded as unresolved rows.
        options: The options that the user gave for reading the file, such as `--date-order dmy`.
    """

    kind: Kind
    file: str
    sha256: str
    facts: Iterator[tuple[int, Fact]]
    edition: Edition | None = None
    account: str | None = None
    not_relevant: tuple[int, ...] = ()
    for_review: tuple[int, ...] = ()
    options: tuple[str, ...] = ()

    @property
    def reader(self) -> int:
        """The version of the reader that read the file."""
        return READER_VERSIONS.get(self.kind, 1)


class Load(Event):
    """The last event of a load. The log up to this event is the book as it was then known.

    Attributes:
        recorded: When the load was recorded, in UTC.
        user: Who made the load.
        position: This event's position in the log.
    """

    recorded: dt.datetime
    user: str
    position: int


class FileLoaded(Load):
    """The end of a load that recorded a file.

    Attributes:
        records: The number of new facts. Each price or rate counts as one.
        part_of: The number of the `FeedReplaced` load that brought this file, if one did.
        reader: The version of the reader that read the file.
        options: The options with which it was read. Release 0.1 did not record them.
    """

    TOPIC: ClassVar[str] = "load.file-loaded"

    kind: Kind
    file: str
    sha256: str
    records: int
    edition: Edition | None = None
    account: str | None = None
    part_of: int | None = None
    reader: int = 1
    options: tuple[str, ...] | None = None

    def was_published_by(self, date: dt.date | None) -> bool:
        """Return whether the file is included under `--published-by date`.

        Only a file with an edition has a date of publication, so any other file is always included.
        """
        return not (date and self.edition and self.edition.date > date)


class FileReread(Load):
    """The end of a load that recorded what a new reading of a file adds or changes.

    It is in force only while the reading that it was compared with is.

    Attributes:
        of_load: The number of the file's first load.
        follows: The number of that load or, if the file had been reread before, of that reread.
        records: The number of new facts.
        superseded: The number of earlier facts that it replaces or leaves out.
    """

    TOPIC: ClassVar[str] = "load.file-reread"

    of_load: int
    follows: int
    reader: int
    records: int
    superseded: int


class FeedReplaced(Load):
    """An instruction to withdraw a feed's earlier files, because the vendor has reprocessed it.

    It affects only files of the given `kinds`, dated up to `through` if that is set. The feed's new
    files are the loads that follow.
    """

    TOPIC: ClassVar[str] = "load.feed-replaced"

    feed: str
    kinds: tuple[Kind, ...]
    through: dt.date | None = None

    def covers(self, edition: Edition) -> bool:
        """Return whether a file is within the feed, kinds and dates that are replaced."""
        is_of_feed = edition.feed == self.feed and edition.kind in self.kinds
        return is_of_feed and edition.date <= (self.through or dt.date.max)


class LoadUndone(Load):
    """An instruction to withdraw load number `undone`, which may itself be an undo."""

    TOPIC: ClassVar[str] = "load.undone"

    undone: int
    reason: str | None = None


class PeriodClosed(Load):
    """An instruction to close the period up to `date`, so that changes to its figures are flagged.

    Attributes:
        digest: A hash of the holdings and tax rows up to that date, as they were then known.
        open_items: The number of review items that touched those figures.
        version: The full version of the lotbook that made the figures, which this load records in
            `FiguresRecorded` events. It is None for release 0.1, which recorded only the digest.
        made_on: The day of the close. The recorded tax rows are those of a report on that day.
    """

    TOPIC: ClassVar[str] = "load.period-closed"

    date: dt.date
    digest: str
    open_items: int
    version: str | None = None
    made_on: dt.date | None = None


class PeriodReopened(Load):
    """An instruction to reopen the period that was closed at `date`."""

    TOPIC: ClassVar[str] = "load.period-reopened"

    date: dt.date
    reason: str


class ItemAccepted(Load):
    """A note that a person has checked a review item, and accepts the figures as they are.

    The item's own fields are kept too, so that the log shows what was accepted.

    Attributes:
        item: The item's id.
        figures: A digest of the figures behind the item, or None if it belongs to no account.
        as_of: The date of the report in which those figures were taken.
    """

    TOPIC: ClassVar[str] = "load.item-accepted"

    item: str
    reason: str
    figures: str | None = None
    as_of: dt.date
    account: str | None = None
    date: dt.date
    security: str | None = None
    code: str
    message: str


class Reread(Event):
    """A note that this load reread the file of load number `of_load`, and changed this stream.

    Attributes:
        superseded: The versions of the stream's events that do not count while this load is in
            force.
    """

    TOPIC: ClassVar[str] = "correction.reread"

    of_load: int
    superseded: tuple[int, ...]


class Compensation(Event):
    """An event that changes whether a stream's events from load number `of_load` are in force.

    One is added to every stream in which that load recorded an event. A reader of a single stream,
    such as one account's, can then tell what is in force without reading the load log.
    """

    of_load: int


class Withdrawn(Compensation):
    """The load's events are no longer in force, because it was undone or its file was replaced."""

    TOPIC: ClassVar[str] = "correction.withdrawn"


class Reinstated(Compensation):
    """The load's events are in force again, because whatever withdrew them has been undone."""

    TOPIC: ClassVar[str] = "correction.reinstated"
