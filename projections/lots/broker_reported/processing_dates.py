"""The day on which a reported row is looked at: its own, or that of an action that may be it.

A row that waits is missing from the holding until then, so it waits for nothing else.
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

# A large dividend goes ex on the business day after it is paid.
_EX_AFTER_PAYMENT = dt.timedelta(days=4)


def day_of(
    row: Activity,
    reference_data: ReferenceData,
    paydays: Collection[dt.date],
    *,
    may_be_enrolled: bool,
) -> dt.date:
    """`paydays` are those of the account's payments on the row's security."""
    match row:
        case Payment():
            payouts = filter(_is_payout, _gone_ex(row, reference_data))
            actions = [action for action in payouts if not _is_anothers(action, row, paydays)]
        case Reinvestment():
            actions = _paying_units(_gone_ex(row, reference_data), may_be_enrolled=may_be_enrolled)
        case Reorganisation():
            actions = [
                a
                for a in _coming(row, reference_data)
                if _action_types_of(a) & action_types_like(row)
            ]
        case UnresolvedRow() if row.units and row.reason != "transfer":
            actions = list(_coming(row, reference_data))
        case _:
            actions = []
    days = (day for action in actions for day in (action.date, action.paid) if day)
    return max([row.date, *(day for day in days if day <= row.date + POSTED_WITHIN)])


def _is_anothers(action: Action, row: Payment, paydays: Collection[dt.date]) -> bool:
    """The row is well before its pay date, and another row is near it."""
    if not (paid := action.paid) or paid - row.date <= PAID_WITHIN:
        return False
    return any(abs(paid - day) <= PAID_WITHIN for day in paydays)


def _paying_units(actions: list[Action], *, may_be_enrolled: bool) -> list[Action]:
    """A plan's units may take their pay date from the day's cash dividend."""
    planned = {a.date for a in actions if a.event == EventCode.DRIP and may_be_enrolled}
    return [
        action
        for action in actions
        if (action.date in planned and _is_payout(action))
        or (action.event == EventCode.DIV and action.issues)
    ]


def _is_payout(action: Action) -> bool:
    return action.event == EventCode.DRIP or (action.is_cash_only and action.event not in ENDINGS)


def _action_types_of(action: Action) -> set[ActionType]:
    if action.event not in set(EventCode):
        return set()
    return {action_type_of(action, said_to_be_split_off=said) for said in (False, True)}


def _gone_ex(row: Activity, reference_data: ReferenceData) -> list[Action]:
    own = (
        reference_data.actions.get(security, ()) for security in _securities_of(row, reference_data)
    )
    return [a for actions in own for a in actions if a.date <= row.date + _EX_AFTER_PAYMENT]


def _coming(row: Activity, reference_data: ReferenceData) -> Iterator[Action]:
    """The row may name only what was issued."""
    securities = _securities_of(row, reference_data)
    for day in (row.date + dt.timedelta(days=n) for n in range(POSTED_WITHIN.days + 1)):
        for stock in reference_data.days.get(day, ()):
            for action in reference_data.actions[stock]:
                is_named = action.date == day and securities.intersection(action.securities)
                if is_named and not _is_payout(action) and action.event not in NOTICES:
                    yield action


def _securities_of(row: Activity, reference_data: ReferenceData) -> set[Security]:
    names = [name for name in (row.security, getattr(row, "into", None), row.isin) if name]
    found = (reference_data.master.find(parse_name(name), row.date) for name in names)
    return {listing.security for match in found for listing in match.listings}
