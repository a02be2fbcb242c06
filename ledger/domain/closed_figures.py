"""The figures that are recorded when a period is closed.

A later version of lotbook may calculate other figures from the same facts, so a close records the
figures themselves. Each account has a stream of them, as named tables whose rows are lines of text.
`projections.reports.closed_rows` says what the tables hold.

Most of a month's lines are the same as the last month's. So an event gives only the new lines, and
refers to the others by their place in the previous version of the table. An account in which
nothing has changed gets no event.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

from ledger.domain.events import Event

Tables = Mapping[str, list[str]]  # the lines of each table, by the table's name
# Either a new line, or a run of the previous version's lines, given by its start and its length.
Piece = str | tuple[int, int]


class FiguresRecorded(Event):
    """One account's figures at a close, as changes to those of the close that was made before it.

    Attributes:
        tables: The pieces of each table that has changed, in order. Lines are counted from 0.
    """

    TOPIC: ClassVar[str] = "period.figures-recorded"
    PREFIX: ClassVar[str] = "closed:"  # The account's name follows, to make the stream's id.

    tables: dict[str, list[Piece]]


def tables_at(load: int, events: Iterable[Event]) -> Tables:
    """Return the figures that a close recorded for an account, given the account's stream."""
    tables: dict[str, list[str]] = {}
    for event in events:
        if isinstance(event, FiguresRecorded) and event.load <= load:
            for name, pieces in event.tables.items():
                tables[name] = list(_joined(pieces, tables.get(name, [])))
    return tables


def changes_between(previous: Tables, tables: Tables) -> dict[str, list[Piece]]:
    """Return the `FiguresRecorded.tables` that turn one version of the figures into the next."""
    return {
        name: _pieces_of(tables.get(name, []), previous.get(name, []))
        for name in sorted({*previous, *tables})
        if tables.get(name, []) != previous.get(name, [])
    }


def _joined(pieces: list[Piece], previous: list[str]) -> Iterator[str]:
    for piece in pieces:
        if isinstance(piece, str):
            yield piece
        else:
            start, length = piece
            yield from previous[start : start + length]


def _pieces_of(lines: list[str], previous: list[str]) -> list[Piece]:
    places = {line: place for place, line in enumerate(previous)}
    pieces: list[Piece] = []
    for line in lines:
        place, last = places.get(line), pieces[-1] if pieces else None
        if place is None:
            pieces.append(line)
        elif isinstance(last, tuple) and sum(last) == place:
            pieces[-1] = last[0], last[1] + 1
        else:
            pieces.append((place, 1))
    return pieces
