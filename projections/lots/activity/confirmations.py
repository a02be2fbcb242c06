"""The rows that a person has checked, and found to be right as they are."""

from collections.abc import Iterable, Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Confirm
from ledger.domain.events import Source
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


class Confirmations:
    """Like a cancel row, a confirm row counts whatever its own date."""

    def __init__(self, events: Iterable[ActivityEvent]) -> None:
        self._rows = [(e.activity, e.source) for e in events if type(e.activity) is Confirm]
        self._sources: dict[tuple[str, str | None], Source] = {
            (row.account, row.ref): source for row, source in self._rows
        }

    def of(self, row: Activity) -> Source | None:
        return self._sources.get((row.account, row.id))

    def unmatched(self, events: Iterable[ActivityEvent]) -> Iterator[ReviewFinding]:
        ids = {(e.activity.account, e.activity.id) for e in events} if self._rows else set()
        for row, source in self._rows:
            if (row.account, row.ref) not in ids:
                message = f"confirm not applied: no row has the id {row.ref}; load it, or check ref"
                flag = ReviewFlag(ReviewCode.UNMATCHED_ELECTION, message)
                yield ReviewFinding(flag, row.date, None, (), source, row.account)


def how_to_confirm(row: Activity) -> str:
    if row.id is None:
        return "undo its load, and load it with an id for a confirm row to name"
    return f"add a confirm row with {row.id} in ref"
