"""The day on which a reported row is matched: its own date, or that of a later action.

A broker may post a split on Friday that a vendor dates on Monday. If the row were applied on
Friday, the action would split the holding again. So the row waits until the action has been
applied, and is then matched with it. While it waits its effect is missing from the holding, so it
waits only for actions that could be the same event, and for at most `POSTED_WITHIN`.
`BrokerMatcher.defer_reported_rows` calls `processing_date` for each row.
"""

import datetime as dt
from collections.abc import Collection, Iterator

from ledger.domain.activity import Activity, Payment, Reinvestment, Reorganisation, UnresolvedRow
from ledger.domain.names import parse_name
from ledger.domain.records import ENDINGS, NOTICES, EventCode
from projections.actions.action import Action
from projections.actions.action_types import ActionType, action_type_of
from projections.actions.reference_data import ReferenceData
from projections.lots.broker_reported.payments import PAID_WITHIN
from projections.lots.broker_reported.reorganisations import action_types_like
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Security

# A large US dividend goes ex on the business day after it is paid.
_EX_AFTER_PAYMENT = dt.timedelta(days=4)


def processing_date(
    row: Activity,
    reference_data: ReferenceData,
    payment_dates: Collection[dt.date],
    *,
    may_be_enrolled: bool,
) -> dt.date:
    """Return the last ex-date or pay date that the row must wait for, or else its own date.

    `payment_dates` are the dates of the account's payment rows on the row's security.
    `may_be_enrolled` says whether the account has any row that could put it in a reinvestment plan.
    """
    match row:
        case Payment():
            payouts = filter(_is_payout, _actions_gone_ex(row, reference_data))
            actions = [
                action
                for action in payouts
                if not _belongs_to_another_row(action, row, payment_dates)
            ]
        case Reinvestment():
            actions = _paying_units(
                _actions_gone_ex(row, reference_data), may_be_enrolled=may_be_enrolled
            )
        case Reorganisation():
            types = action_types_like(row)
            actions = [
                a for a in _upcoming_actions(row, reference_data) if _action_types_of(a) & types
            ]
        case UnresolvedRow() if row.units and row.reason != "transfer":
            actions = list(_upcoming_actions(row, reference_data))
        case _:
            actions = []
    days = (day for action in actions for day in (action.date, action.paid) if day)
    return max([row.date, *(day for day in days if day <= row.date + POSTED_WITHIN)])


def _belongs_to_another_row(
    action: Action, row: Payment, payment_dates: Collection[dt.date]
) -> bool:
    """Return whether the row is well before the action's pay date, and another row is near it."""
    if not (paid := action.paid) or paid - row.date <= PAID_WITHIN:
        return False
    return any(abs(paid - day) <= PAID_WITHIN for day in payment_dates)


def _paying_units(actions: list[Action], *, may_be_enrolled: bool) -> list[Action]:
    """Return the actions that could give a reinvestment row's units, or their pay date.

    A DRIP may take its pay date from the same day's cash dividend, so that dividend is included.
    """
    plan_dates = {a.date for a in actions if a.event == EventCode.DRIP and may_be_enrolled}
    return [
        action
        for action in actions
        if (action.date in plan_dates and _is_payout(action))
        or (action.event == EventCode.DIV and action.issues)
    ]


def _is_payout(action: Action) -> bool:
    """Return whether the action is a reinvestment, or pays only cash and leaves the stock held."""
    return action.event == EventCode.DRIP or (action.is_cash_only and action.event not in ENDINGS)


def _action_types_of(action: Action) -> set[ActionType]:
    """Return each type that the action could have, depending on an election or the policy."""
    if action.event not in set(EventCode):
        return set()
    return {action_type_of(action, is_marked_split_off=said) for said in (False, True)}


def _actions_gone_ex(row: Activity, reference_data: ReferenceData) -> list[Action]:
    """Return the actions on the row's security that went ex by its date, or just after it."""
    return [
        action
        for security in _securities_of(row, reference_data)
        for action in reference_data.actions.get(security, ())
        if action.date <= row.date + _EX_AFTER_PAYMENT
    ]


def _upcoming_actions(row: Activity, reference_data: ReferenceData) -> Iterator[Action]:
    """Yield the actions in the month from the row's date, other than payouts and notices.

    The row may name only the security that was issued, so actions on every stock are searched.
    """
    securities = _securities_of(row, reference_data)
    for day in (row.date + dt.timedelta(days=n) for n in range(POSTED_WITHIN.days + 1)):
        for stock in reference_data.days.get(day, ()):
            for action in reference_data.actions[stock]:
                is_named = action.date == day and securities.intersection(action.securities)
                if is_named and not _is_payout(action) and action.event not in NOTICES:
                    yield action


def _securities_of(row: Activity, reference_data: ReferenceData) -> set[Security]:
    """Return every security that any name on the row could mean."""
    names = [name for name in (row.security, getattr(row, "into", None), row.isin) if name]
    found = (reference_data.master.find(parse_name(name), row.date) for name in names)
    return {listing.security for match in found for listing in match.listings}
