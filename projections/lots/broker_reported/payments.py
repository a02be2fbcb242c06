"""Matching or applying the rows for dividends, returns of capital and reinvestments.

A payment row has a pay date and a total, but no ex-date. It is matched with an applied action by
its amount, and by whether that action could have been paid on the row's date. If an action was due
then but has another amount, the action is still the one counted, and the difference is flagged.
`BrokerMatcher` calls `unmatched_payments` for each day's rows, and `pay` for those that are left.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import product, takewhile

from ledger.domain.activity import Payment, Reinvestment
from ledger.domain.decimals import ZERO, figure_text, in_cents
from ledger.domain.records import EventCode
from projections.actions.action_types import ActionType
from projections.lots.broker_reported.applied_actions import AppliedAction, AppliedActions
from projections.lots.broker_reported.capital_returns import return_capital
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.securities.master import Security
from projections.values.figures import Figure
from projections.values.findings import ReviewCode

# A dividend with no Pay Date is expected within this time of its ex-date.
_USUALLY_PAID = dt.timedelta(days=75)
# No payment is matched with an action that went ex longer ago than this.
_SURELY_PAID = dt.timedelta(days=180)
# A broker may post a payment this long after its Pay Date.
PAID_WITHIN = dt.timedelta(days=10)
_PAID_IN_UNITS = (ActionType.REINVESTMENT, ActionType.SCRIP_DIVIDEND)
_PAID_IN_CASH = (
    ActionType.CASH_DIVIDEND,
    ActionType.CAPITAL_RETURN,
    ActionType.REINVESTMENT,
    ActionType.SPIN_OFF,
)
_CASH_TOLERANCE = Decimal("0.02")


def is_same_cash(row_cash: Figure, applied: list[AppliedAction]) -> bool:
    """Return whether an amount equals the actions' total cash, allowing for rounding.

    Amounts that cannot be compared, such as those in different currencies, count as equal.
    """
    is_comparable = all(
        a.cash is not None and (not row_cash.currency or a.currency in (None, row_cash.currency))
        for a in applied
    )
    return not is_comparable or abs(row_cash.value - _cash_of(applied)) <= _CASH_TOLERANCE


def unmatched_payments(
    reported: ReportedRow,
    payments: list[Payment],
    later_days: Iterable[list[Payment]],
    applied_actions: AppliedActions,
) -> list[Payment]:
    """Match one day's payments on a security with actions, and return those that have none.

    The day's total is compared with each candidate, which is either all the actions of one ex-date
    or a single action. A candidate is due if the rows are not too late to be its payment. Amounts
    are compared by `is_same_cash`. The steps are:

    1. A candidate that is due and has the same total is the match.
    2. Otherwise, if just one of the rows has a due candidate's amount, that row is matched alone,
       and the other rows are returned.
    3. Otherwise, any candidate whose amount is the total of a later day's rows is set aside, so
       that it can be matched with those rows.
    4. The nearest due candidate that remains is the match, and the difference is flagged.

    If no candidate is due, all the rows are returned, with a flag if they may repeat an action.
    `later_days` gives the rows of each later day.
    """
    first = payments[0]
    listing = reported.resolve(first.security, first.isin)
    amounts = reported.amounts(first, listing, is_converted=False)

    def total(rows: list[Payment]) -> Figure:
        return amounts.figure("amount", sum((row.amount for row in rows), ZERO))

    row_cash = total(payments)
    days: dict[dt.date, list[AppliedAction]] = defaultdict(list)
    recent = applied_actions.since(
        reported.date - _SURELY_PAID, first.account, [listing.security], "cash"
    )
    for applied in recent:
        is_paying = (
            applied.action_type in _PAID_IN_CASH and applied.action.security is listing.security
        )
        if is_paying and (applied.cash or applied.action_type is ActionType.REINVESTMENT):
            days[applied.action.date].append(applied)
    # An ordinary and a special dividend of one ex-date may be paid on different days.
    candidates = [candidate for day in days.values() for candidate in (day, *([a] for a in day))]
    due = [candidate for candidate in candidates if _is_due(candidate[0], reported.date)]
    due.sort(key=lambda candidate: _distance_from(candidate[0], reported.date))
    if due and not any(is_same_cash(row_cash, candidate) for candidate in due):
        # A payment that no action records may come on the same day as one that does, or earlier.
        for row, candidate in product(payments, due):
            rest = [payment for payment in payments if payment is not row]
            is_repeated = any(is_same_cash(total([payment]), candidate) for payment in rest)
            if is_same_cash(total([row]), candidate) and not is_repeated:
                return [*unmatched_payments(reported, [row], (), applied_actions), *rest]
        claimed = {
            applied
            for rows, candidate in product(later_days, due)
            if _is_due(candidate[0], rows[0].date) and is_same_cash(total(rows), candidate)
            for applied in candidate
        }
        due = [candidate for candidate in due if claimed.isdisjoint(candidate)]
        candidates = [candidate for candidate in candidates if claimed.isdisjoint(candidate)]
    if not due:
        late = [candidate[0] for candidate in candidates if is_same_cash(row_cash, candidate)]
        late = late or _skipped_by_earlier_matches(
            reported, row_cash, listing.security, applied_actions
        )
        scrip = [
            a
            for a in recent
            if a.action_type is ActionType.SCRIP_DIVIDEND and _is_due(a, reported.date)
        ]
        if repeated := late + scrip:
            message = (
                f"it was counted as well as {repeated[0]}; if they are the same payment, "
                f"{reported.how_to_cancel}"
            )
            reported.report(ReviewCode.BROKER_DIFFERS, message)
        return payments
    match = next((candidate for candidate in due if is_same_cash(row_cash, candidate)), due[0])
    for applied in match:
        applied.matched_as.add("cash")
    is_capital = any(applied.action_type is ActionType.CAPITAL_RETURN for applied in match)
    if not is_same_cash(row_cash, match):
        reported.report_difference(
            str(in_cents(row_cash.value)), match[0], str(in_cents(_cash_of(match)))
        )
    elif any(row.type == "capital-return" for row in payments) and not is_capital:
        reported.report_difference("a return of capital", match[0], "a dividend")
    return []


def _skipped_by_earlier_matches(
    reported: ReportedRow, row_cash: Figure, security: Security, applied_actions: AppliedActions
) -> list[AppliedAction]:
    """Return an earlier action that was left with no row because later matches were off by one.

    Suppose that equal monthly dividends have no Pay Date, and each is paid after the next has gone
    ex. Each row is then matched with the following dividend. The first action is left with no row
    and the last row with no action, so the income would be counted once too often.
    """
    all_actions = applied_actions.since(dt.date.min, reported.portfolio.account, [security], None)
    same_amount = [
        a
        for a in all_actions
        if a.action_type in _PAID_IN_CASH and a.cash and is_same_cash(row_cash, [a])
    ]
    if not same_amount or same_amount[0].action.paid or not _is_due(same_amount[0], reported.date):
        return []
    matched_run = list(takewhile(lambda applied: "cash" in applied.matched_as, same_amount))
    preceding = same_amount[len(matched_run) : len(matched_run) + 1]
    return [a for a in preceding if matched_run and _is_due(a, matched_run[-1].action.date)]


def pay(reported: ReportedRow, row: Payment) -> None:
    """Apply a payment that no action records, as income or else as a return of capital.

    The row gives no ex-date, so income belongs to the account and not to any lot.
    """
    listing, portfolio = reported.resolve(row.security, row.isin), reported.portfolio
    action = reported.action(EventCode.DIV if row.type == "dividend" else EventCode.RCAP, listing)
    status, reason, _ = portfolio.jurisdiction.status_of(action, row.account)
    if status == "T":
        cause = reported.cause._replace(event=action.event, status=status, rule=reason)
        paid = reported.amounts(row, listing).proceeds(row.amount)
        nothing = Figure("no basis", ZERO, paid.currency)
        item = portfolio.new_item(cause, "income", listing, row.units, paid, nothing)
        if row.called:
            message = f"{row.called} was counted as that day's income; check its year and its tax"
            item = portfolio.flag_item(item, ReviewCode.NOT_COVERED, message)
        portfolio.assess(item)
        return
    return_capital(reported, row, action)


def is_reinvested_already(
    reported: ReportedRow, row: Reinvestment, applied_actions: AppliedActions
) -> bool:
    """Return whether an action has issued this reinvestment's units, and flag any difference."""
    security = reported.resolve(row.security, row.isin).security
    recent = applied_actions.since(reported.date - _SURELY_PAID, row.account, [security], security)
    due = [a for a in recent if a.action_type in _PAID_IN_UNITS and _is_due(a, reported.date)]
    if not due:
        return False
    due.sort(key=lambda applied: _distance_from(applied, reported.date))
    match = next((a for a in due if is_same_units(a.change, row.units)), due[0])
    match.matched_as.add(security)
    if not is_same_units(match.change, row.units):
        message = (
            f"it gives {figure_text(row.units)} units, but {match} was counted in its place and "
            f"gives {figure_text(match.change)}; to count the row instead, add a drip-off row"
        )
        reported.report(ReviewCode.BROKER_DIFFERS, message)
    return True


def _is_due(applied: AppliedAction, date: dt.date) -> bool:
    """Return whether a row on this date is early enough to be the action's payment."""
    action = applied.action
    return date <= (action.paid + PAID_WITHIN if action.paid else action.date + _USUALLY_PAID)


def _distance_from(applied: AppliedAction, date: dt.date) -> tuple[bool, dt.timedelta]:
    """Return a sort key that puts first the action that a row on this date most likely reports.

    Actions that had gone ex by the date come first, and then those with the nearest pay date.
    """
    action = applied.action
    return action.date > date, abs((action.paid or action.date) - date)


def _cash_of(applied: list[AppliedAction]) -> Decimal:
    return sum((each.cash or ZERO for each in applied), ZERO)
