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
    """

    kind: Kind
    file: str
    sha256: str
    facts: Iterator[tuple[int, Fact]]
    edition: Edition | None = None
    account: str | None = None
    not_relevant: tuple[int, ...] = ()
    for_review: tuple[int, ...] = ()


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
    """

    TOPIC: ClassVar[str] = "load.file-loaded"

    kind: Kind
    file: str
    sha256: str
    records: int
    edition: Edition | None = None
    account: str | None = None
    part_of: int | None = None

    def was_published_by(self, date: dt.date | None) -> bool:
        """Return whether the file is included under `--published-by date`.

        Only a file with an edition has a date of publication, so any other file is always included.
        """
        return not (date and self.edition and self.edition.date > date)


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
    """

    TOPIC: ClassVar[str] = "load.period-closed"

    date: dt.date
    digest: str
    open_items: int


class PeriodReopened(Load):
    """An instruction to reopen the period that was closed at `date`."""

    TOPIC: ClassVar[str] = "load.period-reopened"

    date: dt.date
    reason: str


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
