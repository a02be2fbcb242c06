"""Actions entered by hand that reach no holding, which suggests a mistyped code or date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from projections.actions.reference_data import ReferenceData
from projections.lots.evidence import Evidence
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_MESSAGE = (
    "it was entered by hand, and no account held the security then; check its code and its date, "
    "and if it is not wanted, type it again with Status R"
)
# A split between a sale and a purchase matters to their matching, although nothing is held.
_SOLD_WITHIN = dt.timedelta(days=31)


def unreached_notices(reference_data: ReferenceData) -> dict[dt.date, list[ReviewFinding]]:
    """Return, by ex-date, what to list for each action entered by hand if it concerns nobody.

    One that corrects a vendor's record is left out, since that record shows its code and date.
    """
    notices: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
    noticed = {notice.source for own in reference_data.notices.values() for notice in own}
    for security, actions in reference_data.actions.items():
        if security in reference_data.corrected:
            continue
        for action in actions:
            if action.feed is None and action.sources[0] not in noticed:
                finding = action.finding(ReviewFlag(ReviewCode.NO_HOLDING, _MESSAGE), None)
                notices[action.date].append(finding)
    return notices


def concerned_by(
    notice: ReviewFinding, portfolios: Iterable[Portfolio], evidence: Evidence
) -> Iterator[str]:
    """Yield the accounts that held the action's stock on its day, or until just before."""
    yield from evidence.held_before_opening(notice.securities[0], notice.date)
    for portfolio in portfolios:
        position = portfolio.positions.get(notice.securities[0])
        if position is None:
            continue
        if position or any(notice.date - x.cause.date <= _SOLD_WITHIN for x in position.ended[-1:]):
            yield portfolio.account
