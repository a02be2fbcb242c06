"""Factors that Databento has stopped sending, and the lines that withdraw them.

Databento does not rescind a factor that is cancelled on its day of publication. It leaves the
factor out of the next answer. The folder keeps only what is new, so the absence has to be written
down: as the factor's own line with status I (inactive), dated when it was found to be gone.
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ledger.domain.factors import may_still_change

_NAMES = {"isin": ("isin",), "raw_symbol": ("symbol", "nasdaq_symbol", "local_code")}


class _Subject(NamedTuple):
    """What stays the same when a factor goes from pending to active, or is rescinded."""

    listing: tuple[str, ...]
    ex_date: str
    event_id: str
    option: str
    reason: str


class _Line(NamedTuple):
    fields: dict[str, Any]
    published: dt.datetime

    def dated(self, now: dt.datetime, status: str) -> bytes:
        changes = {"status": status, "ts_created": now.isoformat()}
        return json.dumps(self.fields | changes).encode() + b"\n"


@dataclass(slots=True)
class Changes:
    lines: list[bytes] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class KeptFactors:
    """The factors that the folder held before this fetch."""

    def __init__(self, lines: Iterable[bytes]) -> None:
        self._kept = _by_subject(lines)

    def changes(
        self, answer: Iterable[bytes], asked: Collection[tuple[str, str]], start: dt.date
    ) -> Changes:
        """Compare with a whole answer. `asked` has each symbol with its symbology."""
        now, answered, changes = dt.datetime.now(dt.UTC), _by_subject(answer), Changes()
        missing: dict[tuple[str, ...], list[_Subject]] = defaultdict(list)
        newest: dict[tuple[str, ...], dt.datetime] = {}
        for subject, lines in self._kept.items():
            last = lines[-1]
            status = last.fields.get("status")
            if status != "I":
                newest[subject.listing] = max(
                    last.published, newest.get(subject.listing, last.published)
                )
            if subject in answered:
                # A factor that comes back must be dated after the line that withdrew it.
                returned = answered[subject][-1]
                if status == "I" and returned.published <= last.published:
                    changes.lines += [
                        line.dated(now, line.fields.get("status", "A"))
                        for line in answered[subject]
                        if line.published == returned.published
                    ]
            elif status in ("A", "P") and _was_asked_for(subject, last, asked, start):
                missing[subject.listing].append(subject)
        listings = {subject.listing for subject in answered}
        for listing, subjects in missing.items():
            lines = [self._kept[subject][-1] for subject in subjects]
            name = lines[0].fields.get("local_code") or lines[0].fields.get("security_id")
            dates = ", ".join(sorted({subject.ex_date for subject in subjects}))
            gone = f"its answer no longer has the factors of {name} for {dates}"
            are_recent = all(may_still_change(line.published, newest[listing]) for line in lines)
            if listing in listings or are_recent:
                changes.lines += [line.dated(now, "I") for line in lines]
                changes.warnings.append(f"{gone}, so they are withdrawn")
            else:
                # A whole history goes when a code or a subscription changes, not by cancellation.
                changes.warnings.append(f"{gone}, or any others of that listing, so they all stand")
        return changes


def _was_asked_for(
    subject: _Subject, line: _Line, asked: Collection[tuple[str, str]], start: dt.date
) -> bool:
    names = (
        (symbology, str(line.fields.get(name)).upper())
        for symbology, own in _NAMES.items()
        for name in own
        if line.fields.get(name)
    )
    return subject.ex_date >= start.isoformat() and any(name in asked for name in names)


def _by_subject(lines: Iterable[bytes]) -> dict[_Subject, list[_Line]]:
    """Return the lines of each factor, oldest first. The reader refuses any that is faulty."""
    found: dict[_Subject, list[_Line]] = defaultdict(list)
    for text in lines:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            fields = json.loads(text, parse_float=str)
            moment = dt.datetime.fromisoformat(fields["ex_date"])
            moment = dt.datetime.fromisoformat(fields.get("ts_created") or moment.isoformat())
            line = _Line(fields, moment.replace(tzinfo=moment.tzinfo or dt.UTC))
            subject = _subject_of(fields)
            found[subject].append(line)
    # Of a factor and its rescind under one time, the rescind is the later.
    return {
        subject: sorted(own, key=lambda line: (line.published, line.fields.get("status") == "R"))
        for subject, own in found.items()
    }


def _subject_of(fields: dict[str, Any]) -> _Subject:
    listing = (str(fields.get(name)) for name in ("security_id", "operating_mic", "exchange"))
    return _Subject(
        listing=tuple(listing),
        ex_date=fields["ex_date"][:10],
        event_id=str(fields["event_id"]),
        option=str(fields.get("option") or 1),
        reason=str(fields.get("reason")),
    )
