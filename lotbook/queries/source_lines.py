"""Looking up what the book recorded from one line of a file, for the web's source page.

Explanations and review items cite a file and a line. The book does not keep the files themselves,
so this module finds the events that came from the line and returns their fields.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from ledger.domain.account import RowsRepeated
from ledger.domain.errors import LotbookError
from ledger.domain.events import Event
from ledger.domain.loads import MARKET_DATA, FileLoaded, Load
from ledger.domain.prices import Bar, PricesRecorded, unpack_series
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
    """One load of a file, with the fields of each fact that it recorded from the line."""

    load: LogEntry
    facts: list[Fields]


def recorded_lines(
    book: BookHandle, file: str, line: int, load: int | None, known_at: str
) -> list[RecordedLine]:
    """Return what each load of a file with this name recorded from a line, the latest first.

    `load` limits the result to that one load.
    """
    with opened(book._location) as ledger:
        load_log = ledger.load_log().up_to(last_load_known(known_at, ledger.load_log()))
        loads = [
            first
            for first in reversed(load_log.files)
            if first.file == file and load in (None, *(r.load for r in load_log.readings_of(first)))
        ]
        if not loads:
            raise LotbookError(
                f"no file named {file} had been loaded by {known_at}. See the Loads page."
            )
        return [
            RecordedLine(
                log_entry(each, load_log), list(_facts_from_line(ledger, each, first, line))
            )
            for first in loads
            for each in reversed(load_log.readings_of(first))
        ]


def _facts_from_line(ledger: Ledger, load: Load, first: FileLoaded, line: int) -> Iterator[Fields]:
    """Yield the fields of each fact that one load recorded from a line.

    `first` is the file's first load, which is `load` itself unless that is a reread.
    """
    after = ledger.load_log().position_of(load.load - 1)
    line_marker = b'"line":%d}' % line  # lets most other events be skipped without decoding
    for start in range(after + 1, load.position, BATCH):
        for stored in ledger.recorder.select_notifications(start, BATCH, load.position - 1):
            has_many_lines = stored.topic == RowsRepeated.TOPIC or first.kind in MARKET_DATA
            if has_many_lines or line_marker in stored.state:
                for fact in _facts_in_event(ledger, ledger.mapper.to_domain_event(stored), line):
                    yield dict(_flattened(fact))


def _facts_in_event(ledger: Ledger, event: Event, line: int) -> Iterator[dict[str, Any]]:
    """Yield the facts in an event that came from a line.

    Most events hold one fact. Prices and rates are packed many to an event, and a row that the book
    already had is stored as a pointer to the event that first recorded it.
    """
    if isinstance(event, RowsRepeated):
        for version, (repeated_line, _) in event.rows.items():
            if repeated_line != line:
                continue
            [first] = ledger.recorder.select_events(event.originator_id, gt=version - 1, limit=1)
            yield _fields_of(ledger.mapper.to_domain_event(first))
    elif isinstance(event, PricesRecorded):
        for series, rows in map(unpack_series, chain.from_iterable(event.sheet.series.values())):
            # A stored row starts with its date and then its line number.
            for row in (row for row in rows if row.startswith(f",{line},", len("yyyy-mm-dd"))):
                series_fields = {"security": str(series.security), "currency": series.currency}
                yield series_fields | Bar.from_stored_row(row)._asdict() | {"line": None}
    elif isinstance(event, RatesRecorded):
        for base, quote in event.sheet.pairs:
            for fixing in (x for x in event.sheet.fixings((base, quote)) if x.line == line):
                yield {"date": fixing.date, "base": base, "quote": quote, "rate": fixing.rate}
    elif (source := getattr(event, "source", None)) and source.line == line:
        yield _fields_of(event)


def _fields_of(event: Event) -> dict[str, Any]:
    """Return the event's fields that came from the file, unwrapping a lone nested model."""
    fields = event.model_dump(exclude=_BOOKKEEPING, exclude_defaults=True, by_alias=True)
    return fields if len(fields) != 1 else dict(next(iter(fields.values())))


def _flattened(value: object, name: str = "") -> Iterator[tuple[str, str]]:
    """Yield each value in a nested structure as text, named by its path, such as "lots 1 units"."""
    if isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flattened(part, f"{name} {key}".strip())
    elif value is not None:
        yield name, str(value)
