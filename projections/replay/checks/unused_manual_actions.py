"""Manual actions on a security that no account held, which suggests a wrong code or date.

A vendor's feed covers many securities that nobody holds, but a user enters an action by hand only
because it matters. So a finding is prepared for each manual action. `DailyLoop` records the
accounts that the action affected, and `review` lists the finding only if there were none.
"""

import datetime as dt
from collections.abc import Iterator

from projections.actions.reference_data import ReferenceData
from projections.lots.position import Position
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_MESSAGE = (
    "it was entered by hand, and no account held the security then; check its code and its date, "
    "and if it is not wanted, enter it again with Status R"
)
# A split between a sale and a repurchase affects their matching, although nothing is held then.
_SOLD_WITHIN = dt.timedelta(days=31)


def no_holding_notices(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield the finding to list for each manual action if it affects no account.

    A security is skipped if a manual action has replaced a vendor's record of it, since that shows
    that its code is right. So is an action that already has a notice.
    """
    noticed = {notice.source for of_day in reference_data.notices.values() for notice in of_day}
    for security, actions in reference_data.actions.items():
        if security in reference_data.overridden_securities:
            continue
        for action in actions:
            if action.feed is None and action.sources[0] not in noticed:
                yield action.finding(ReviewFlag(ReviewCode.NO_HOLDING, _MESSAGE), None)


def held_lately(position: Position, date: dt.date) -> bool:
    """Return whether an account holds a security on an ex-date, or did in the month before."""
    ended = position.ended
    return bool(position) or (bool(ended) and date - ended[-1].cause.date <= _SOLD_WITHIN)
