"""Market prices. There are millions, so one event holds a file's rows for a security, as text."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import ClassVar, NamedTuple, Self

from ledger.domain.events import Event, Source, Value
from ledger.domain.names import Identifiers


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


class PriceSeries(Value):
    security: Identifiers
    currency: str | None = None
    rows: str
    under: str | None = None

    @classmethod
    def of(cls, security: Identifiers, currency: str | None, bars: Iterable[Bar]) -> Self:
        rows = (",".join("" if cell is None else str(cell) for cell in bar) for bar in bars)
        return cls(security=security, currency=currency, rows=" ".join(r.rstrip(",") for r in rows))

    @classmethod
    def pointers_to(cls, security: Identifiers) -> list[Self]:
        """Empty series under its other identifiers, since a book may know it by only one."""
        return [cls(security=security, rows="", under=label) for label in _labels(security)[1:]]

    @property
    def label(self) -> str:
        """What it is filed under."""
        return self.under or self.home

    @property
    def home(self) -> str:
        """What its security's rows are filed under."""
        return _labels(self.security)[0]

    def __len__(self) -> int:
        return self.rows.count(" ") + bool(self.rows)

    def bars(self) -> Iterator[Bar]:
        for row in self.rows.split():
            date, line, close, *others = row.split(",")
            figures = (Decimal(cell) if cell else None for cell in others)
            yield Bar(dt.date.fromisoformat(date), int(line), Decimal(close), *figures)


def _labels(security: Identifiers) -> list[str]:
    return [label for label in (security.code, security.isin, security.secid) if label]


class PricesRecorded(Event):
    """Read by its stream when a price is wanted, and never with the rest of the log."""

    TOPIC: ClassVar[str] = "prices.recorded"

    source: Source
    series: PriceSeries

    @staticmethod
    def stream_of(label: str) -> str:
        return f"prices:{label}"
