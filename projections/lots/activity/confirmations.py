"""Confirm rows, by which a person says that a flagged row is right as it is.

Some rows look wrong and may not be: a trade that seems to be a duplicate, or a transfer to another
taxpayer. A confirm row that names such a row's id clears the flag.
"""

from collections.abc import Iterable, Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Confirm
from ledger.domain.events import Source
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


class Confirmations:
    """The confirm rows, by the account and the id that each names.

    Like a cancel row, a confirm row takes effect whatever its own date.
    """

    def __init__(self, events: Iterable[ActivityEvent]) -> None:
        self._rows = [(e.activity, e.source) for e in events if type(e.activity) is Confirm]
        self._sources: dict[tuple[str, str | None], Source] = {
            (row.account, row.ref): source for row, source in self._rows
        }

    def source_for(self, row: Activity) -> Source | None:
        """Return the source of the confirm row that names this row, or None if none does."""
        return self._sources.get((row.account, row.id))

    def unmatched(self, events: Iterable[ActivityEvent]) -> Iterator[ReviewFinding]:
        """Yield a finding for each confirm row that names none of these rows."""
        ids = {(e.activity.account, e.activity.id) for e in events} if self._rows else set()
        for row, source in self._rows:
            if (row.account, row.ref) not in ids:
                message = f"confirm not applied: no row has the id {row.ref}; load it, or check ref"
                flag = ReviewFlag(ReviewCode.UNMATCHED_ELECTION, message)
                yield ReviewFinding(flag, row.date, None, (), source, row.account)


def how_to_confirm(row: Activity) -> str:
    """Return the words that tell a user how to confirm this row, for the end of a message."""
    if row.id is None:
        return "undo its load, and load it with an id for a confirm row to name"
    return f"add a confirm row with {row.id} in ref"
