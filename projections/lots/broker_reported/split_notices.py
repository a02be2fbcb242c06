"""Notices for the accounts that lack a split which another account's broker reported.

A split happens to every holder. If one broker reports a split that no action records, any other
account that holds the security and has no row for it probably has the wrong units. `DailyLoop`
collects the notices before the first day, and reports each one on its date.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.actions.splits import issues_only_its_own_stock
from projections.log.facts import EffectiveFacts
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.portfolio import Portfolio
from projections.securities.master import Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_REMEDY = "enter the split as a manual action, or load this account's own row for it"


def broker_split_notices(
    facts: EffectiveFacts, reference_data: ReferenceData
) -> dict[dt.date, list[ReviewFinding]]:
    """Return a notice of each split that a broker reported and no action records, by its day."""
    notices: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
    latest: dict[Security, dt.date] = {}
    for name, date in sorted(facts.splits, key=lambda split: split[1]):
        match = reference_data.master.find_written(name, date)
        for security, _ in match.rivals or match.listings[:1]:
            # Brokers post one split on different days.
            is_new = date - latest.get(security, dt.date.min) > POSTED_WITHIN
            actions = reference_data.actions.get(security, ())
            if is_new and not any(_could_be_the_split(action, date) for action in actions):
                latest[security] = date
                message = (
                    "split: another account's broker reports one on this day, and this account "
                    f"has no row for it; {_REMEDY}"
                )
                flag = ReviewFlag(ReviewCode.BROKER_ROW, message)
                notices[date].append(ReviewFinding(flag, date, name, (security,), None))
    return notices


def report_to_holders_with_no_row(notice: ReviewFinding, portfolios: Iterable[Portfolio]) -> None:
    """Report a notice of a split to each account that holds the security and has no row for it."""
    for portfolio in holders_with_no_row(notice.securities[0], notice.date, portfolios):
        portfolio.report(replace(notice, account=portfolio.account))


def holders_with_no_row(
    security: Security, date: dt.date, portfolios: Iterable[Portfolio]
) -> Iterator[Portfolio]:
    """Yield the accounts that hold the security and have no split row near the date."""
    for portfolio in portfolios:
        splits_near = portfolio.jurisdiction.evidence.splits_near
        if portfolio.holds(security) and not splits_near(portfolio.account, security, date):
            yield portfolio


def _could_be_the_split(action: Action, date: dt.date) -> bool:
    """Return whether the action could be the split that a broker posted on this date."""
    is_bonus = action.event != EventCode.DRIP and issues_only_its_own_stock(action)
    is_split = action.event in RECONSTRUCTIONS or is_bonus
    return is_split and abs(action.date - date) <= POSTED_WITHIN
