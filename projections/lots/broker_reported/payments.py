"""Dividends, returns of capital and reinvestments."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import product, takewhile

from ledger.domain.activity import Payment, Reinvestment
from ledger.domain.decimals import ZERO, in_cents, spelled
from ledger.domain.records import EventCode
from projections.actions.action_types import ActionType
from projections.lots.broker_reported.applied_actions import Applied, AppliedActions
from projections.lots.broker_reported.capital_returns import return_capital
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.securities.master import Security
from projections.values.figures import Figure
from projections.values.findings import ReviewCode

# After its ex-date a dividend is nearly always paid within the first, and always the second.
_USUALLY_PAID = dt.timedelta(days=75)
_SURELY_PAID = dt.timedelta(days=180)
PAID_WITHIN = dt.timedelta(days=10)
_IN_UNITS = (ActionType.REINVESTMENT, ActionType.SCRIP_DIVIDEND)
_PAYING = (
    ActionType.CASH_DIVIDEND,
    ActionType.CAPITAL_RETURN,
    ActionType.REINVESTMENT,
    ActionType.SPIN_OFF,
)
_ROUNDING = Decimal("0.02")


def is_same_cash(own: Figure, applied: list[Applied]) -> bool:
    """Figures that cannot be compared do not differ."""
    is_comparable = all(
        a.cash is not None and (not own.currency or a.currency in (None, own.currency))
        for a in applied
    )
    return not is_comparable or abs(own.value - _cash_of(applied)) <= _ROUNDING


def unanswered(
    entry: ReportedRow, parts: list[Payment], later: Iterable[list[Payment]], feed: AppliedActions
) -> list[Payment]:
    """Of a day's payments on one security, those that no action has counted.

    They are compared together, with one ex-date's. `later` are those of each later day.
    """
    first = parts[0]
    listing = entry.listing(first.security, first.isin)
    money = entry.money(first, listing, is_converted=False)

    def total(rows: list[Payment]) -> Figure:
        return money.figure("amount", sum((row.amount for row in rows), ZERO))

    own = total(parts)
    days: dict[dt.date, list[Applied]] = defaultdict(list)
    recent = feed.since(entry.date - _SURELY_PAID, first.account, [listing.security], "cash")
    for applied in recent:
        is_paying = applied.action_type in _PAYING and applied.action.security is listing.security
        if is_paying and (applied.cash or applied.action_type is ActionType.REINVESTMENT):
            days[applied.action.date].append(applied)
    # An ordinary and a special dividend of one ex-date may be paid on different days.
    choices = [choice for day in days.values() for choice in (day, *([a] for a in day))]
    due = [choice for choice in choices if _is_due(choice[0], entry.date)]
    due.sort(key=lambda choice: _remoteness(choice[0], entry.date))
    if due and not any(is_same_cash(own, choice) for choice in due):
        # A payment that only the broker has may come with the feed's, or before it.
        for row, choice in product(parts, due):
            rest = [part for part in parts if part is not row]
            is_told_twice = any(is_same_cash(total([part]), choice) for part in rest)
            if is_same_cash(total([row]), choice) and not is_told_twice:
                return [*unanswered(entry, [row], (), feed), *rest]
        claimed = {
            applied
            for rows, choice in product(later, due)
            if _is_due(choice[0], rows[0].date) and is_same_cash(total(rows), choice)
            for applied in choice
        }
        due = [choice for choice in due if claimed.isdisjoint(choice)]
        choices = [choice for choice in choices if claimed.isdisjoint(choice)]
    if not due:
        late = [choice[0] for choice in choices if is_same_cash(own, choice)]
        late = late or _left_behind(entry, own, listing.security, feed)
        scrip = [
            a
            for a in recent
            if a.action_type is ActionType.SCRIP_DIVIDEND and _is_due(a, entry.date)
        ]
        for other in (late + scrip)[:1]:
            message = f"it was counted as well as {other}; if they are one, {entry.way_out}"
            entry.report(ReviewCode.BROKER_DIFFERS, message)
        return parts
    match = next((choice for choice in due if is_same_cash(own, choice)), due[0])
    for applied in match:
        applied.answered.add("cash")
    is_capital = any(applied.action_type is ActionType.CAPITAL_RETURN for applied in match)
    if not is_same_cash(own, match):
        entry.differs(str(in_cents(own.value)), match[0], str(in_cents(_cash_of(match))))
    elif any(row.type == "capital-return" for row in parts) and not is_capital:
        entry.differs("a return of capital", match[0], "a dividend")
    return []


def _left_behind(
    entry: ReportedRow, own: Figure, security: Security, feed: AppliedActions
) -> list[Applied]:
    """Equal dividends that are paid after the next goes ex are each matched with that next.

    The first is then left with no row, and the last row with no action.
    """
    every = feed.since(dt.date.min, entry.portfolio.account, [security], None)
    alike = [a for a in every if a.action_type in _PAYING and a.cash and is_same_cash(own, [a])]
    if not alike or alike[0].action.paid or not _is_due(alike[0], entry.date):
        return []
    run = list(takewhile(lambda applied: "cash" in applied.answered, alike))
    before = alike[len(run) : len(run) + 1]
    return [a for a in before if run and _is_due(a, run[-1].action.date)]


def pay(entry: ReportedRow, row: Payment) -> None:
    """The row gives no ex-date, so income is the account's and not any lot's."""
    listing, portfolio = entry.listing(row.security, row.isin), entry.portfolio
    action = entry.action(EventCode.DIV if row.type == "dividend" else EventCode.RCAP, listing)
    status, reason, _ = portfolio.rules.status_of(action, row.account)
    if status == "T":
        cause = entry.cause._replace(event=action.event, status=status, rule=reason)
        paid = entry.money(row, listing).proceeds(row.amount)
        nothing = Figure("no basis", ZERO, paid.currency)
        item = portfolio.item(cause, "income", listing, row.units, paid, nothing)
        if row.called:
            message = f"{row.called} was counted as that day's income; check its year and its tax"
            item = portfolio.flagged(item, ReviewCode.NOT_COVERED, message)
        portfolio.assess(item)
        return
    return_capital(entry, row, action)


def is_reinvested_already(entry: ReportedRow, row: Reinvestment, feed: AppliedActions) -> bool:
    security = entry.listing(row.security, row.isin).security
    recent = feed.since(entry.date - _SURELY_PAID, row.account, [security], security)
    due = [a for a in recent if a.action_type in _IN_UNITS and _is_due(a, entry.date)]
    if not due:
        return False
    due.sort(key=lambda applied: _remoteness(applied, entry.date))
    match = next((a for a in due if is_same_units(a.change, row.units)), due[0])
    match.answered.add(security)
    if not is_same_units(match.change, row.units):
        message = (
            f"it gives {spelled(row.units)} units, but {match} was counted in its place and gives "
            f"{spelled(match.change)}; to count the row instead, add a drip-off row"
        )
        entry.report(ReviewCode.BROKER_DIFFERS, message)
    return True


def _is_due(applied: Applied, date: dt.date) -> bool:
    action = applied.action
    return date <= (action.paid + PAID_WITHIN if action.paid else action.date + _USUALLY_PAID)


def _remoteness(applied: Applied, date: dt.date) -> tuple[bool, dt.timedelta]:
    """One that had gone ex by the day of a row is likelier to be that row."""
    action = applied.action
    return action.date > date, abs((action.paid or action.date) - date)


def _cash_of(applied: list[Applied]) -> Decimal:
    return sum((each.cash or ZERO for each in applied), ZERO)
