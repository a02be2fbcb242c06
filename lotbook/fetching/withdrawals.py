"""Factors that Databento has stopped sending, and the lines that withdraw them.

Databento does not rescind a factor that is cancelled on its day of publication. It leaves the
factor out of the next response. The folder keeps only what is new, so the absence has to be written
down: as a copy of the factor's line with status I (inactive), dated when it was found to be gone.
`databento` saves those lines with the new records.

Databento's own statuses are A (active), P (pending) and R (rescinded).
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ledger.domain.factors import may_still_change

# For each symbology, the fields of a record that may hold the symbol that was requested.
_SYMBOL_FIELDS = {"isin": ("isin",), "raw_symbol": ("symbol", "nasdaq_symbol", "local_code")}

_ListingKey = tuple[str, ...]  # the security's id, its operating MIC and its exchange


class _FactorIdentity(NamedTuple):
    """The fields that stay the same when a factor goes from pending to active, or is rescinded."""

    listing: _ListingKey
    ex_date: str
    event_id: str
    option: str
    reason: str


class _FactorLine(NamedTuple):
    """One version of a factor: its JSON fields, and the time at which it was published."""

    fields: dict[str, Any]
    published: dt.datetime

    def restamped(self, now: dt.datetime, status: str) -> bytes:
        """Return a copy of the line with this status, as if it were published at `now`."""
        changes = {"status": status, "ts_created": now.isoformat()}
        return json.dumps(self.fields | changes).encode() + b"\n"


@dataclass(slots=True)
class FactorChanges:
    """The lines to save that withdraw or restore factors, and the warnings to give the user."""

    lines: list[bytes] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class KeptFactors:
    """The factors that the folder held before this fetch."""

    def __init__(self, lines: Iterable[bytes]) -> None:
        self._kept = _by_factor(lines)

    def changes(
        self, response: Iterable[bytes], requested: Collection[tuple[str, str]], start: dt.date
    ) -> FactorChanges:
        """Withdraw the factors that a complete response lacks, and restore any that came back.

        `requested` has pairs of symbology and symbol. A factor that was outside the requested
        symbols or dates is left alone.
        """
        now, returned, changes = dt.datetime.now(dt.UTC), _by_factor(response), FactorChanges()
        missing: dict[_ListingKey, list[_FactorIdentity]] = defaultdict(list)
        newest: dict[_ListingKey, dt.datetime] = {}  # the latest publication for each listing
        for factor, lines in self._kept.items():
            last = lines[-1]
            status = last.fields.get("status")
            if status != "I":
                newest[factor.listing] = max(
                    last.published, newest.get(factor.listing, last.published)
                )
            if factor in returned:
                # A factor that comes back must be dated after the line that withdrew it.
                published = returned[factor][-1].published
                if status == "I" and published <= last.published:
                    changes.lines += [
                        line.restamped(now, line.fields.get("status", "A"))
                        for line in returned[factor]
                        if line.published == published
                    ]
            elif status in ("A", "P") and _was_requested(factor, last, requested, start):
                missing[factor.listing].append(factor)
        listings = {factor.listing for factor in returned}
        for listing, factors in missing.items():
            lines = [self._kept[factor][-1] for factor in factors]
            name = lines[0].fields.get("local_code") or lines[0].fields.get("security_id")
            dates = ", ".join(sorted({factor.ex_date for factor in factors}))
            gone = f"its response no longer has the factors of {name} for {dates}"
            are_recent = all(may_still_change(line.published, newest[listing]) for line in lines)
            if listing in listings or are_recent:
                changes.lines += [line.restamped(now, "I") for line in lines]
                changes.warnings.append(f"{gone}, so they are withdrawn")
            else:
                # A whole history disappears when a code or a subscription changes, which does not
                # mean that its factors were cancelled.
                changes.warnings.append(
                    f"{gone}, or any others of that listing, so they all stay in force"
                )
        return changes


def _was_requested(
    factor: _FactorIdentity,
    line: _FactorLine,
    requested: Collection[tuple[str, str]],
    start: dt.date,
) -> bool:
    """Return whether the request covered this factor's symbol and ex-date."""
    names = (
        (symbology, str(line.fields.get(name)).upper())
        for symbology, field_names in _SYMBOL_FIELDS.items()
        for name in field_names
        if line.fields.get(name)
    )
    return factor.ex_date >= start.isoformat() and any(name in requested for name in names)


def _by_factor(lines: Iterable[bytes]) -> dict[_FactorIdentity, list[_FactorLine]]:
    """Return each factor's lines, oldest first. A faulty line is left for `load` to refuse."""
    found: dict[_FactorIdentity, list[_FactorLine]] = defaultdict(list)
    for text in lines:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            fields = json.loads(text, parse_float=str)
            moment = dt.datetime.fromisoformat(fields["ex_date"])
            moment = dt.datetime.fromisoformat(fields.get("ts_created") or moment.isoformat())
            line = _FactorLine(fields, moment.replace(tzinfo=moment.tzinfo or dt.UTC))
            factor = _identity_of(fields)
            found[factor].append(line)
    # If a factor and its rescind have the same time, the rescind counts as the later.
    return {
        factor: sorted(
            versions, key=lambda line: (line.published, line.fields.get("status") == "R")
        )
        for factor, versions in found.items()
    }


def _identity_of(fields: dict[str, Any]) -> _FactorIdentity:
    listing = (str(fields.get(name)) for name in ("security_id", "operating_mic", "exchange"))
    return _FactorIdentity(
        listing=tuple(listing),
        ex_date=fields["ex_date"][:10],
        event_id=str(fields["event_id"]),
        option=str(fields.get("option") or 1),
        reason=str(fields.get("reason")),
    )
