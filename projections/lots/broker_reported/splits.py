"""A split is a fact about the security, even when only one account's broker reports it."""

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

_REMEDY = "type the split as an action, or load this account's own row for it"


def splits_reported(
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
            if is_new and not any(
                _is_it(a, date) for a in reference_data.actions.get(security, ())
            ):
                latest[security] = date
                message = (
                    "split: another account's broker reports one on this day, and this account "
                    f"has no row for it; {_REMEDY}"
                )
                flag = ReviewFlag(ReviewCode.BROKER_ROW, message)
                notices[date].append(ReviewFinding(flag, date, name, (security,), None))
    return notices


def tell_holders_with_no_row(notice: ReviewFinding, portfolios: Iterable[Portfolio]) -> None:
    for portfolio in holders_with_no_row(notice.securities[0], notice.date, portfolios):
        portfolio.report(replace(notice, account=portfolio.account))


def holders_with_no_row(
    security: Security, date: dt.date, portfolios: Iterable[Portfolio]
) -> Iterator[Portfolio]:
    for portfolio in portfolios:
        rows = portfolio.rules.evidence.splits_near
        if portfolio.holds(security) and not rows(portfolio.account, security, date):
            yield portfolio


def _is_it(action: Action, date: dt.date) -> bool:
    is_bonus = action.event != EventCode.DRIP and issues_only_its_own_stock(action)
    is_split = action.event in RECONSTRUCTIONS or is_bonus
    return is_split and abs(action.date - date) <= POSTED_WITHIN
