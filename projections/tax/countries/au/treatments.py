"""Corporate actions under Australia's capital gains tax."""

import datetime as dt

from ledger.domain.records import EventCode
from ledger.domain.tables import table
from projections.actions.action_types import Form
from projections.lots.entitlements.entitlement import Issued, Outcome, Stake
from projections.lots.entitlements.receivables import SOLD_BEFORE_PAYMENT
from projections.lots.entitlements.treatments import (
    Treatments,
    allocated,
    capital_called,
    disposed_of,
    rights_not_allocated,
    rolled_over,
    swapped,
)
from projections.lots.lot import Lot
from projections.tax.countries.common import (
    CountryRules,
    issued_free,
    returned_down_to_nil,
    subscribed,
    worth_of_issues,
)
from projections.values.figures import total
from projections.values.findings import Code

DATES: dict[str, dt.date] = table("au")["dates"]


def is_pre_cgt(lot: Lot, date: dt.date) -> bool:
    return lot.acquired < DATES["cgt"] and date < DATES["reform"]


def capital_returned(stake: Stake) -> Outcome:
    rule = "CGT event G1 (s 104-135): a payment beyond the cost base is a gain"
    if stake.lot.cause.event == SOLD_BEFORE_PAYMENT:
        rule = "CGT event C2 (s 104-25): the shares were sold first, so the payment is all gain"
    return returned_down_to_nil(stake, rule)


def demerged(stake: Stake) -> Outcome:
    _check_begun(stake, "demerger_rollover")
    if stake.cash:
        _not_covered(stake, "a demerger rollover is for those who get nothing but new shares")
    return allocated(stake)._replace(rule="demerger rollover (Division 125)")


def exchanged(stake: Stake) -> Outcome:
    """The rollover is only for a gain, on shares that are within the tax."""
    if stake.setting.action.event == EventCode.SECRC and not stake.cash:
        rule = "rollover for shares exchanged in one company, at a gain or a loss (s 124-240)"
        return rolled_over(stake)._replace(rule=rule)
    outcome = _exchanged(stake)
    is_conversion = stake.setting.action.event == EventCode.CONV
    if is_conversion and any(issued.at_value for issued in outcome.issued):
        _not_covered(stake, "it was taken to be a disposal, but a conversion may be rolled over")
    return outcome


def _exchanged(stake: Stake) -> Outcome:
    if not stake.issues:
        return disposed_of(stake)
    if is_pre_cgt(stake.lot, stake.setting.date):
        return disposed_of(stake)._replace(rule="no rollover for pre-CGT shares (s 124-780)")
    if worth := worth_of_issues(stake, stake.issues):
        proceeds = stake.units * total([worth, *(cash.value for cash in stake.cash)])
        if (proceeds - stake.basis).value < 0:
            return disposed_of(stake)._replace(rule="no rollover for a loss (s 124-780)")
    else:
        message = "it was rolled over, which is wrong for a loss; give the issue's Value"
        stake.setting.note(Code.MISSING_INPUT, message)
    _check_begun(stake, "scrip_rollover")
    return rolled_over(stake)._replace(rule="scrip-for-scrip rollover (Subdivision 124-M)")


def rights_granted(stake: Stake) -> Outcome:
    stake.setting.elects("no-allocate")
    rule = "rights granted for nothing have no cost base, and the shares' date (s 130-45)"
    return rights_not_allocated(stake)._replace(rule=rule)


def offer_taken_up(stake: Stake) -> Outcome:
    stake.setting.elects("no-allocate")
    issued, rule = subscribed(stake), "new shares cost their price, and date from it (s 130-40)"
    if not is_pre_cgt(stake.lot, stake.setting.date):
        return Outcome(issued=issued, rule=rule)
    issued = [_with_the_rights_value(issue) for issue in issued]
    uplift = total(i.basis - i.paid for i in issued if i.paid) if issued else None
    rule = "shares from pre-CGT rights cost their price and the rights' value (s 130-40)"
    return Outcome(issued=issued, uplift=uplift, rule=rule)


def _with_the_rights_value(issued: Issued) -> Issued:
    """A right is worth the share less its price, so the two come to the share's value."""
    part = issued.part
    worth = part.units * (part.market_value or part.value)
    return issued._replace(basis=worth) if (worth - issued.basis).value > 0 else issued


def called_on(stake: Stake) -> Outcome:
    is_bonus = any(
        state.cause.event == EventCode.BON and state.parent for state in stake.lot.states()
    )
    if (
        is_bonus
        and is_pre_cgt(stake.lot, stake.setting.date)
        and stake.setting.date >= DATES["cgt"]
    ):
        _not_covered(stake, "a call on pre-CGT bonus shares may bring them into the tax (s 130-20)")
    return capital_called(stake)


def bonus_issued(stake: Stake) -> Outcome:
    if not all(issue.is_the_stock for issue in stake.issues):
        _not_covered(stake, "the basis was shared by its factors, as the issue is another security")
    return issued_free(stake)


def split_up(stake: Stake) -> Outcome:
    _not_covered(stake, "it was rolled over, but these rules have no rollover for a split-up")
    return rolled_over(stake)


def swap_taken_up(stake: Stake) -> Outcome:
    if not stake.issues[0].is_the_stock:
        _not_covered(stake, "it was rolled over, but a swap for other shares may be a disposal")
    return swapped(stake)


def _not_covered(stake: Stake, reason: str) -> None:
    stake.setting.note(Code.NOT_COVERED, f"{reason}; have its treatment checked")


def _check_begun(stake: Stake, rollover: str) -> None:
    if stake.setting.date < DATES[rollover]:
        message = f"it was rolled over, which the law allowed only from {DATES[rollover]}"
        stake.setting.note(Code.NOT_COVERED, f"{message}; give it the status that applied")


TREATMENTS: Treatments = {
    **CountryRules.treatments,
    (Form.BONUS, "F"): bonus_issued,
    (Form.CALL, "N"): called_on,
    (Form.SCRIP_DIVIDEND, "F"): bonus_issued,
    (Form.SPLIT_UP, "F"): split_up,
    (Form.SWAP, "F"): swap_taken_up,
    (Form.CAPITAL_RETURN, "F"): capital_returned,
    (Form.CAPITAL_RETURN, "N"): capital_returned,
    (Form.CASH_DIVIDEND, "F"): capital_returned,
    (Form.CASH_DIVIDEND, "N"): capital_returned,
    (Form.OFFER, "F"): offer_taken_up,
    (Form.RIGHTS, "F"): rights_granted,
    (Form.SPIN_OFF, "F"): demerged,
    (Form.TAKEOVER, "F"): exchanged,
}
