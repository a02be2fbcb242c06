"""Which form an action takes, and whether it has the legs that the form needs."""

import re
from enum import StrEnum

from ledger.domain.records import NOTICES, EventCode
from projections.actions.action import Action
from projections.values.findings import Code, HeldBack


class Form(StrEnum):
    """An event, told apart as far as its formulas differ."""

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


_FORMS: dict[str, Form] = {
    EventCode.BON: Form.BONUS,
    EventCode.CALL: Form.CALL,
    EventCode.CAPRD: Form.RECONSTRUCTION,
    EventCode.CONSD: Form.RECONSTRUCTION,
    EventCode.CONV: Form.TAKEOVER,
    EventCode.DIST: Form.SPIN_OFF,
    EventCode.DIV: Form.CASH_DIVIDEND,
    EventCode.DMRGR: Form.SPIN_OFF,
    EventCode.DRIP: Form.REINVESTMENT,
    EventCode.ENT: Form.OFFER,
    EventCode.LCC: Form.CODE_CHANGE,
    EventCode.MRGR: Form.TAKEOVER,
    EventCode.RCAP: Form.CAPITAL_RETURN,
    EventCode.RTS: Form.OFFER,
    EventCode.RTS_T: Form.RIGHTS,
    EventCode.SCSWP: Form.SWAP,
    EventCode.SD: Form.RECONSTRUCTION,
    EventCode.SECRC: Form.TAKEOVER,
    EventCode.TKOVR: Form.TAKEOVER,
    **dict.fromkeys(NOTICES, Form.NOTICE),
}
_SPLIT_OFF = re.compile(r"\bsplit[- ]?off\b", re.IGNORECASE)
WITHOUT_LEGS = (Form.CODE_CHANGE, Form.NOTICE)
_IN_CASH = (Form.CALL, Form.CAPITAL_RETURN, Form.CASH_DIVIDEND)
_MAY_BE_ALL_CASH = (Form.SPIN_OFF, Form.SPLIT_UP, Form.TAKEOVER)


def missing(what: str) -> HeldBack:
    return HeldBack(Code.MISSING_INPUT, f"it gives no {what}; type the action by hand, with one")


def form_of(action: Action, *, said_to_be_split_off: bool) -> Form:
    if action.event == EventCode.DIV and action.issues:
        return Form.SCRIP_DIVIDEND
    if action.event == EventCode.DIST:
        if said_to_be_split_off or _SPLIT_OFF.search(action.description or ""):
            return Form.SWAP
        if action.is_split_up:
            return Form.SPLIT_UP
    return _FORMS[action.event]


def check_legs(action: Action, form: Form) -> None:
    if form in WITHOUT_LEGS:
        return
    if form is Form.RECONSTRUCTION:
        if action.stock is None:
            raise missing("Ratio")
    elif form in _IN_CASH:
        if action.issues:
            message = "it issues a security, for which it has no formula; type it as a DIST"
            raise HeldBack(Code.NO_FORMULA, message)
        if not action.cash:
            raise missing("record for the cash")
    elif not action.issues and not (action.cash and form in _MAY_BE_ALL_CASH):
        raise missing("record with the issue's New Local and Ratio")
    elif form is Form.RIGHTS and action.security in action.securities[1:]:
        raise missing("New Local for the line of rights")
    elif form is Form.SWAP and (action.cash or action.issues[1:]):
        message = "a swap has a formula for one issue and no cash; type the rest as other actions"
        raise HeldBack(Code.NO_FORMULA, message)
