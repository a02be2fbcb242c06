"""A split is a fact about the security, even when only one account's broker reports it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.reference_data import Calendar
from projections.actions.splits import issues_only_its_own_stock
from projections.log.facts import History
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.portfolio import Portfolio
from projections.securities.master import Security
from projections.values.findings import Code, Doubt, Finding

_REMEDY = "type the split as an action, or load this account's own row for it"


def splits_reported(history: History, calendar: Calendar) -> dict[dt.date, list[Finding]]:
    """Return a notice of each split that a broker reported and no action records, by its day."""
    notices: dict[dt.date, list[Finding]] = defaultdict(list)
    latest: dict[Security, dt.date] = {}
    for name, date in sorted(history.splits, key=lambda split: split[1]):
        match = calendar.register.find_written(name, date)
        for security, _ in match.rivals or match.listings[:1]:
            # Brokers post one split on different days.
            is_new = date - latest.get(security, dt.date.min) > POSTED_WITHIN
            if is_new and not any(_is_it(a, date) for a in calendar.actions.get(security, ())):
                latest[security] = date
                message = (
                    "split: another account's broker reports one on this day, and this account "
                    f"has no row for it; {_REMEDY}"
                )
                doubt = Doubt(Code.BROKER_ROW, message)
                notices[date].append(Finding(doubt, date, name, (security,), None))
    return notices


def tell_holders_with_no_row(notice: Finding, portfolios: Iterable[Portfolio]) -> None:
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
