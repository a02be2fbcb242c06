"""Manual actions on a security that no account held, which suggests a wrong code or date.

A vendor's feed covers many securities that nobody holds, but a user enters an action by hand only
because it matters. So a finding is prepared for each manual action. `DailyLoop` records the
accounts that the action affected, and `review` lists the finding only if there were none.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from projections.actions.reference_data import ReferenceData
from projections.lots.evidence import ActivityEvidence
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_MESSAGE = (
    "it was entered by hand, and no account held the security then; check its code and its date, "
    "and if it is not wanted, enter it again with Status R"
)
# A split between a sale and a repurchase affects their matching, although nothing is held then.
_SOLD_WITHIN = dt.timedelta(days=31)


def no_holding_notices(reference_data: ReferenceData) -> dict[dt.date, list[ReviewFinding]]:
    """Return, by ex-date, the finding to list for each manual action if it affects no account.

    A security is skipped if a manual action has replaced a vendor's record of it, since that shows
    that its code is right. So is an action that already has a notice.
    """
    notices: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
    noticed = {notice.source for of_day in reference_data.notices.values() for notice in of_day}
    for security, actions in reference_data.actions.items():
        if security in reference_data.overridden_securities:
            continue
        for action in actions:
            if action.feed is None and action.sources[0] not in noticed:
                finding = action.finding(ReviewFlag(ReviewCode.NO_HOLDING, _MESSAGE), None)
                notices[action.date].append(finding)
    return notices


def accounts_affected(
    notice: ReviewFinding, portfolios: Iterable[Portfolio], evidence: ActivityEvidence
) -> Iterator[str]:
    """Yield the accounts that held the action's stock on its ex-date, or in the month before.

    An account also counts if a later opening row shows that it held the stock on that date.
    """
    yield from evidence.held_before_opening(notice.securities[0], notice.date)
    for portfolio in portfolios:
        position = portfolio.positions.get(notice.securities[0])
        if position is None:
            continue
        ended = position.ended
        was_just_sold = bool(ended) and notice.date - ended[-1].cause.date <= _SOLD_WITHIN
        if position or was_just_sold:
            yield portfolio.account
