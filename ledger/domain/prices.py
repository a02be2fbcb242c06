"""Market prices, and the compact form in which they are stored.

A book may have millions of prices, so one event holds the prices of many securities, as text. Each
security is assigned to one of 64 *shards* by a hash of its identifier, and each shard is a stream.
A day's file of 5,000 securities then makes 64 events, and a security's prices are found by reading
one stream for each of its identifiers. The stored field for the shard's number is called `shelf`.

A stored series is one string: the fields of its `SeriesKey`, each followed by a tab, and then its
rows, separated by spaces. A row is the fields of a `Bar`, separated by commas. The reader of prices
calls `in_shards`, and `projections.reference.quotes` reads the series back.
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

_SHARDS = 64  # This must never change, because stored prices are found by it.


class Bar(NamedTuple):
    """One day's prices, and their line in the file. Stored series depend on the order of fields."""

    date: dt.date
    line: int
    close: Decimal
    open: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    volume: Decimal | None = None
    vwap: Decimal | None = None

    @classmethod
    def from_stored_row(cls, row: str) -> "Bar":
        """Parse one row of a stored series."""
        date, line, close, *others = row.split(",")
        figures = (Decimal(cell) if cell else None for cell in others)
        return cls(dt.date.fromisoformat(date), int(line), Decimal(close), *figures)


class SeriesKey(NamedTuple):
    """The security whose prices a series holds, and their currency if the file gave one."""

    security: Identifiers
    currency: str | None

    @property
    def filing_identifiers(self) -> list[str]:
        """The identifiers under which the series is filed.

        The rows are stored under the first. Each of the others gets the key with no rows, which
        points to the first.
        """
        ids = self.security
        return [identifier for identifier in (ids.code, ids.isin, ids.secid) if identifier]

    def __str__(self) -> str:
        ids = self.security
        cells = ids.exchange, ids.code, ids.isin, ids.secid, self.currency
        return "\t".join((cell or "").replace("\t", " ") for cell in cells)


@lru_cache(maxsize=65536)
def _parse_key(text: str) -> SeriesKey:
    exchange, code, isin, secid, currency = (cell or None for cell in text.split("\t"))
    return SeriesKey(Identifiers(exchange=exchange, code=code, isin=isin, secid=secid), currency)


def unpack_series(series: str) -> tuple[SeriesKey, list[str]]:
    """Split a stored series into its key and its rows. The rows are left as text."""
    key, _, rows = series.rpartition("\t")
    return _parse_key(key), rows.split()


class PriceSheet(Value):
    """The prices that one file has for one shard. Its length is its number of rows.

    Attributes:
        shelf: The number of the shard.
        series: The stored series, by the identifier under which they are filed.
    """

    shelf: int
    series: dict[str, list[str]]

    def __len__(self) -> int:
        return sum(len(unpack_series(text)[1]) for texts in self.series.values() for text in texts)

    @property
    def series_keys(self) -> set[SeriesKey]:
        """The key of every series in the sheet."""
        return {
            _parse_key(text.rpartition("\t")[0]) for texts in self.series.values() for text in texts
        }

    @property
    def first_day(self) -> dt.date:
        """The date of the earliest price, or the last possible date if the sheet has no rows."""
        rows = (
            row
            for texts in self.series.values()
            for text in texts
            for row in unpack_series(text)[1]
        )
        return dt.date.fromisoformat(min(rows, default="9999-12-31")[:10])


def shard_of(identifier: str) -> int:
    """Return the number of the shard that holds the series filed under an identifier."""
    return crc32(identifier.encode()) % _SHARDS


def in_shards(prices: Iterable[tuple[SeriesKey, Iterable[Bar]]]) -> Iterator[PriceSheet]:
    """Pack a file's prices into one sheet for each shard that they use."""
    shards: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for key, bars in prices:
        rows = (",".join("" if cell is None else str(cell) for cell in bar) for bar in bars)
        first, *others = key.filing_identifiers
        shards[shard_of(first)][first].append(f"{key}\t{' '.join(r.rstrip(',') for r in rows)}")
        # A book may know the security by only one of its identifiers.
        for identifier in others:
            shards[shard_of(identifier)][identifier].append(f"{key}\t")
    return (PriceSheet(shelf=shard, series=series) for shard, series in sorted(shards.items()))


class PricesRecorded(Event):
    """One file's prices for one shard. It is read only when a price in that shard is needed."""

    TOPIC: ClassVar[str] = "prices.recorded"
    PREFIX: ClassVar[str] = "prices:"

    source: Source
    sheet: PriceSheet

    @staticmethod
    def stream_of(shard: int) -> str:
        return f"{PricesRecorded.PREFIX}{shard}"

    @classmethod
    def streams(cls) -> list[str]:
        """Return the ids of all the shards' streams."""
        return list(map(cls.stream_of, range(_SHARDS)))
