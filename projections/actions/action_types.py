"""The classification of actions by formula, and the check that an action has the legs it needs.

Event codes and formulas do not match one to one. SD, CONSD and CAPRD share a formula, while a DIST
may be a spin-off, a split-up or a split-off. Lots and baskets both call `action_type_of` and then
`check_legs` before they choose a treatment.
"""

import re
from enum import StrEnum

from ledger.domain.records import ENDINGS, NOTICES, RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.values.findings import HeldBack, ReviewCode


class ActionType(StrEnum):
    """A kind of action that has its own formulas.

    The two types without allocation are never returned by `action_type_of`. They are variants of an
    offer and of a rights issue, in which no basis is moved from the stock.
    """

    BONUS = "bonus"
    CALL = "capital call"
    CAPITAL_RETURN = "capital return"
    CASH_DIVIDEND = "cash dividend"
    CODE_CHANGE = "change of code"
    NOTICE = "notice"
    OFFER = "entitlement offer"
    OFFER_NOT_ALLOCATED = "entitlement offer without allocation"
    RECONSTRUCTION = "reconstruction"
    REINVESTMENT = "reinvestment"
    RIGHTS = "rights issue"
    RIGHTS_NOT_ALLOCATED = "rights issue without allocation"
    SCRIP_DIVIDEND = "scrip dividend"
    SPIN_OFF = "spin-off"
    SPLIT_UP = "split-up"
    SWAP = "swap or split-off"
    TAKEOVER = "merger or takeover"


_ACTION_TYPES: dict[str, ActionType] = {
    EventCode.BON: ActionType.BONUS,
    EventCode.CALL: ActionType.CALL,
    EventCode.DIST: ActionType.SPIN_OFF,
    EventCode.DIV: ActionType.CASH_DIVIDEND,
    EventCode.DMRGR: ActionType.SPIN_OFF,
    EventCode.DRIP: ActionType.REINVESTMENT,
    EventCode.ENT: ActionType.OFFER,
    EventCode.LCC: ActionType.CODE_CHANGE,
    EventCode.RCAP: ActionType.CAPITAL_RETURN,
    EventCode.RTS: ActionType.OFFER,
    EventCode.RTS_T: ActionType.RIGHTS,
    EventCode.SCSWP: ActionType.SWAP,
    **dict.fromkeys(RECONSTRUCTIONS, ActionType.RECONSTRUCTION),
    **dict.fromkeys(ENDINGS, ActionType.TAKEOVER),
    **dict.fromkeys(NOTICES, ActionType.NOTICE),
}
_SPLIT_OFF = re.compile(r"\bsplit[- ]?off\b", re.IGNORECASE)
WITHOUT_LEGS = (ActionType.CODE_CHANGE, ActionType.NOTICE)
_IN_CASH = (ActionType.CALL, ActionType.CAPITAL_RETURN, ActionType.CASH_DIVIDEND)
_MAY_BE_ALL_CASH = (ActionType.SPIN_OFF, ActionType.SPLIT_UP, ActionType.TAKEOVER)


def missing_input(what: str) -> HeldBack:
    """Return the exception that holds an action back because its records do not give `what`."""
    return HeldBack(
        ReviewCode.MISSING_INPUT,
        f"it gives no {what}; correct your manual action, or enter one that has it",
    )


def action_type_of(action: Action, *, is_marked_split_off: bool) -> ActionType:
    """Return the type of an action whose event code is known.

    A DIST is a split-off if its description says so, or if `is_marked_split_off` is set, as it is
    when the policy marks the action.
    """
    if action.event == EventCode.DIV and action.issues:
        return ActionType.SCRIP_DIVIDEND
    if action.event == EventCode.DIST:
        if is_marked_split_off or _SPLIT_OFF.search(action.description or ""):
            return ActionType.SWAP
        if action.is_split_up:
            return ActionType.SPLIT_UP
    return _ACTION_TYPES[action.event]


def check_legs(action: Action, action_type: ActionType) -> None:
    """Raise `HeldBack` unless the action has the legs that the formulas of its type need."""
    if action_type in WITHOUT_LEGS:
        return
    if action_type is ActionType.RECONSTRUCTION:
        if action.stock is None:
            raise missing_input("Ratio")
    elif action_type in _IN_CASH:
        if action.issues:
            message = "it issues a security, but its formula covers only cash; enter it as a DIST"
            raise HeldBack(ReviewCode.NO_FORMULA, message)
        if not action.cash:
            raise missing_input("record for the cash")
    elif not action.issues and not (action.cash and action_type in _MAY_BE_ALL_CASH):
        raise missing_input("security to be received (New Local, with its Ratio)")
    elif action_type is ActionType.RIGHTS and action.security in action.securities[1:]:
        raise missing_input("New Local for the line of rights")
    elif action_type is ActionType.SWAP and (action.cash or len(action.issues) > 1):
        message = "a swap's formula covers one issue and no cash; enter the rest as other actions"
        raise HeldBack(ReviewCode.NO_FORMULA, message)
