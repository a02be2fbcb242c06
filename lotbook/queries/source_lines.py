"""What the book recorded from one line of a file. It keeps the line's fields, not its bytes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ledger.domain.account import RowsRepeated
from ledger.domain.errors import LotbookError
from ledger.domain.events import Event
from ledger.domain.loads import MARKET_DATA, FileLoaded
from ledger.domain.prices import Bar, PricesRecorded, unpacked
from ledger.domain.rates import RatesRecorded
from ledger.store.application import BATCH, Ledger
from ledger.store.opening import opened
from lotbook.clocks import last_load_known
from lotbook.handle import BookHandle
from projections.audit.log import log_entry
from projections.values.rows import LogEntry

Fields = dict[str, str]

_BOOKKEEPING = {"originator_id", "originator_version", "load", "source", "key", "rank"}


class RecordedLine(NamedTuple):
    load: LogEntry
    facts: list[Fields]


def recorded_lines(
    book: BookHandle, file: str, line: int, load: int | None, known_at: str
) -> list[RecordedLine]:
    """One for each load of a file of that name, the latest first."""
    with opened(book._location) as ledger:
        load_log = ledger.load_log().up_to(last_load_known(known_at, ledger.load_log()))
        loads = [f for f in reversed(load_log.files) if f.file == file and load in (None, f.load)]
        if not loads:
            raise LotbookError(f"no file named {file} had been loaded by {known_at}. See Loads.")
        return [
            RecordedLine(log_entry(own, load_log), list(_facts(ledger, own, line))) for own in loads
        ]


def _facts(ledger: Ledger, load: FileLoaded, line: int) -> Iterator[Fields]:
    after = ledger.load_log().loads[load.load - 2].position if load.load > 1 else 0
    mark = b'"line":%d}' % line  # only the events that may be of this line are decoded
    for start in range(after + 1, load.position, BATCH):
        for stored in ledger.recorder.select_notifications(start, BATCH, load.position - 1):
            if (
                mark in stored.state
                or stored.topic == RowsRepeated.TOPIC
                or load.kind in MARKET_DATA
            ):
                for fact in _of_line(ledger, ledger.mapper.to_domain_event(stored), line):
                    yield dict(_flattened(fact))


def _of_line(ledger: Ledger, event: Event, line: int) -> Iterator[dict[str, Any]]:
    if isinstance(event, RowsRepeated):
        for version in (version for version, (own, _) in event.rows.items() if own == line):
            [first] = ledger.recorder.select_events(event.originator_id, gt=version - 1, limit=1)
            yield _content(ledger.mapper.to_domain_event(first))
    elif isinstance(event, PricesRecorded):
        for heading, rows in (unpacked(x) for own in event.sheet.series.values() for x in own):
            for row in (row for row in rows if row.startswith(f",{line},", len("yyyy-mm-dd"))):
                whose = {"security": str(heading.security), "currency": heading.currency}
                yield whose | Bar.stored_as(row)._asdict() | {"line": None}
    elif isinstance(event, RatesRecorded):
        for base, quote in event.sheet.pairs:
            for fixing in (x for x in event.sheet.fixings((base, quote)) if x.line == line):
                yield {"date": fixing.date, "base": base, "quote": quote, "rate": fixing.rate}
    elif (source := getattr(event, "source", None)) and source.line == line:
        yield _content(event)


def _content(event: Event) -> dict[str, Any]:
    fields = event.model_dump(exclude=_BOOKKEEPING, exclude_defaults=True, by_alias=True)
    return fields if len(fields) != 1 else dict(next(iter(fields.values())))


def _flattened(value: object, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flattened(part, f"{name} {key}".strip())
    elif value is not None:
        yield name, str(value)
