"""Market prices. There are millions, so one event holds those of many securities, as text.

A file's prices are spread over a fixed number of shelves by their securities' names. A day's file
of 5,000 securities is then 64 events, and one security's prices are found by reading one stream.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import ClassVar, NamedTuple
from zlib import crc32

from ledger.domain.events import Event, Source, Value
from ledger.domain.names import Identifiers

_SHELVES = 64  # stored books depend on this


class Bar(NamedTuple):
    """One day's prices. Stored series depend on the order of these fields."""

    date: dt.date
    line: int
    close: Decimal
    open: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    volume: Decimal | None = None
    vwap: Decimal | None = None

    @classmethod
    def stored_as(cls, row: str) -> "Bar":
        date, line, close, *others = row.split(",")
        figures = (Decimal(cell) if cell else None for cell in others)
        return cls(dt.date.fromisoformat(date), int(line), Decimal(close), *figures)


class SeriesKey(NamedTuple):
    """Whose prices a series holds, and their currency if the file gave one."""

    security: Identifiers
    currency: str | None

    @property
    def labels(self) -> list[str]:
        """Its rows are filed under the first, and a bare heading under each of the others."""
        ids = self.security
        return [label for label in (ids.code, ids.isin, ids.secid) if label]

    def __str__(self) -> str:
        ids = self.security
        cells = ids.exchange, ids.code, ids.isin, ids.secid, self.currency
        return "\t".join((cell or "").replace("\t", " ") for cell in cells)


@lru_cache(maxsize=65536)
def _heading(text: str) -> SeriesKey:
    exchange, code, isin, secid, currency = (cell or None for cell in text.split("\t"))
    return SeriesKey(Identifiers(exchange=exchange, code=code, isin=isin, secid=secid), currency)


def unpacked(series: str) -> tuple[SeriesKey, list[str]]:
    """A stored series' heading and rows."""
    heading, _, rows = series.rpartition("\t")
    return _heading(heading), rows.split()


class PriceSheet(Value):
    """One file's series for one shelf, by label."""

    shelf: int
    series: dict[str, list[str]]

    def __len__(self) -> int:
        return sum(len(unpacked(text)[1]) for own in self.series.values() for text in own)

    @property
    def headings(self) -> set[SeriesKey]:
        return {_heading(text.rpartition("\t")[0]) for own in self.series.values() for text in own}

    @property
    def first_day(self) -> dt.date:
        rows = (row for own in self.series.values() for text in own for row in unpacked(text)[1])
        return dt.date.fromisoformat(min(rows, default="9999-12-31")[:10])


def shard_of(label: str) -> int:
    return crc32(label.encode()) % _SHELVES


def in_shards(prices: Iterable[tuple[SeriesKey, Iterable[Bar]]]) -> Iterator[PriceSheet]:
    shelves: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for heading, bars in prices:
        rows = (",".join("" if cell is None else str(cell) for cell in bar) for bar in bars)
        home, *others = heading.labels
        shelves[shard_of(home)][home].append(f"{heading}\t{' '.join(r.rstrip(',') for r in rows)}")
        # A book may know the security by only one of its identifiers.
        for label in others:
            shelves[shard_of(label)][label].append(f"{heading}\t")
    return (PriceSheet(shelf=shelf, series=series) for shelf, series in sorted(shelves.items()))


class PricesRecorded(Event):
    """Read by its stream when a price is wanted, and never with the rest of the log."""

    TOPIC: ClassVar[str] = "prices.recorded"
    PREFIX: ClassVar[str] = "prices:"

    source: Source
    sheet: PriceSheet

    @staticmethod
    def stream_of(shelf: int) -> str:
        return f"{PricesRecorded.PREFIX}{shelf}"

    @classmethod
    def streams(cls) -> list[str]:
        return list(map(cls.stream_of, range(_SHELVES)))
