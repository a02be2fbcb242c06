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

    @classmethod
    def of(cls, security: Identifiers, currency: str | None, bars: Iterable[Bar]) -> Self:
        rows = (",".join("" if cell is None else str(cell) for cell in bar) for bar in bars)
        return cls(security=security, currency=currency, rows=" ".join(r.rstrip(",") for r in rows))

    @property
    def label(self) -> str:
        """What it is filed under."""
        return self.security.code or self.security.isin or self.security.secid or ""

    def __len__(self) -> int:
        return self.rows.count(" ") + 1

    def bars(self) -> Iterator[Bar]:
        for row in self.rows.split():
            date, line, close, *others = row.split(",")
            figures = (Decimal(cell) if cell else None for cell in others)
            yield Bar(dt.date.fromisoformat(date), int(line), Decimal(close), *figures)


class PricesRecorded(Event):
    """Read by its stream when a price is wanted, and never with the rest of the log."""

    TOPIC: ClassVar[str] = "prices.recorded"

    source: Source
    series: PriceSeries

    @staticmethod
    def stream_of(label: str) -> str:
        return f"prices:{label}"
