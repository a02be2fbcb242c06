"""Exchange rates, and the compact form in which they are stored.

One event holds all of a file's rates, as text. `projections.reference.rates` looks them up.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import ClassVar, NamedTuple, Self

from ledger.domain.events import Event, Source, Value

Pair = tuple[str, str]  # (base, quote): one unit of the base costs the rate in the quote currency


class Fixing(NamedTuple):
    """One day's rate, and its line in the file. Stored sheets depend on the order of the fields."""

    date: dt.date
    line: int
    rate: Decimal


class RateSheet(Value):
    """All the rates in one file. Its length is its number of rates.

    `series` maps a pair such as "EUR/USD" to its rows, which are separated by spaces. A row is the
    fields of a `Fixing`, separated by commas.
    """

    series: dict[str, str]

    @classmethod
    def of(cls, rates: Mapping[Pair, Mapping[dt.date, Fixing]]) -> Self:
        """Pack a file's rates into a sheet."""
        return cls(
            series={
                "/".join(pair): " ".join(",".join(map(str, row)) for row in days.values())
                for pair, days in rates.items()
            }
        )

    def __len__(self) -> int:
        return sum(rows.count(" ") + 1 for rows in self.series.values())

    @property
    def first_day(self) -> dt.date:
        days = (fixing.date for pair in self.pairs for fixing in self.fixings(pair))
        return min(days, default=dt.date.max)

    @property
    def pairs(self) -> list[Pair]:
        return [(name[:3], name[4:]) for name in self.series]

    def fixings(self, pair: Pair) -> Iterator[Fixing]:
        """Yield the rates for a pair, if the sheet has the pair in that direction."""
        for row in self.series.get("/".join(pair), "").split():
            date, line, rate = row.split(",")
            yield Fixing(dt.date.fromisoformat(date), int(line), Decimal(rate))


class RatesRecorded(Event):
    """One file's exchange rates. The stream is read only when a rate is needed."""

    TOPIC: ClassVar[str] = "rates.recorded"
    STREAM: ClassVar[str] = "rates"

    source: Source
    sheet: RateSheet
