"""Checking each cancel row against the row that it cancels.

A cancel row names its target only by id, and takes effect before the replay starts. A mistyped id
would therefore cancel nothing, or the wrong trade. `run_replay` makes this check at its end.
"""

from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Cancel
from ledger.domain.names import parse_name
from projections.securities.master import SecurityMaster
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


def cancel_row_findings(
    cancels: list[ActivityEvent], events: list[ActivityEvent], master: SecurityMaster
) -> Iterator[ReviewFinding]:
    """Yield a finding for each cancel row that names no row, or that disagrees with its row."""
    by_id = {(e.activity.account, e.activity.id): e for e in events} if cancels else {}
    for event in cancels:
        if not isinstance(row := event.activity, Cancel):
            continue
        named = master.find(parse_name(row.security), row.date).listings if row.security else ()
        securities = tuple(listing.security for listing in named)
        target = by_id.get((row.account, row.ref))
        if target is None:
            message = f"cancel not applied: no row has the id {row.ref}; load it, or check ref"
        elif _names_another_security(row, target, master):
            message = (
                f"cancel: it names {row.security}, but the row that it reversed ({target.source}) "
                f"is for {target.activity.security}; if ref is wrong, cancel this row in turn"
            )
        elif row.units and getattr(target.activity, "units", None) not in (None, abs(row.units)):
            message = (
                f"cancel: it gives other units than {target.source}, which it reversed whole; "
                "enter again any part that should remain, and leave units off the cancel row"
            )
        else:
            continue
        flag = ReviewFlag(ReviewCode.UNMATCHED_CANCEL, message)
        yield ReviewFinding(
            flag, row.date, row.security or None, securities, event.source, row.account
        )


def _names_another_security(cancel: Cancel, target: ActivityEvent, master: SecurityMaster) -> bool:
    """Return whether the cancel row names a different security from the row that it cancels."""
    names = (cancel.security, target.activity.security)
    if not all(names) or names[0] == names[1]:
        return False
    one, other = (master.find(parse_name(name), target.activity.date) for name in names)
    return not any(one.includes(listing.security) for listing in other.listings)
