"""Corporate actions under Australian capital gains tax.

A return of capital reduces the cost base, and any excess is a gain (s 104-135). A demerger
(Division 125) or a takeover for shares (Subdivision 124-M) may be rolled over, which means that the
new shares take over the old cost base and no gain arises yet. Granted rights have no cost base
(Subdivision 130-B).

Each treatment gives the `Outcome` for one lot, and `TREATMENTS` selects it by action type and tax
status. Where the law may differ from the formula that is used, the figure is calculated and
flagged.
"""

import datetime as dt

from ledger.domain.records import EventCode
from ledger.domain.tables import table
from projections.actions.action_types import ActionType
from projections.lots.entitlements.entitlement import Entitlement, IssuedUnits, Outcome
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
    CountryJurisdiction,
    issued_free,
    returned_down_to_nil,
    subscribed,
    worth_of_issues,
)
from projections.values.figures import total
from projections.values.findings import ReviewCode

DATES: dict[str, dt.date] = table("au")["dates"]


def is_pre_cgt(lot: Lot, date: dt.date) -> bool:
    """Return whether the lot is outside the tax on `date`. The reform ends that exemption."""
    return lot.acquired < DATES["cgt"] and date < DATES["reform"]


def capital_returned(entitlement: Entitlement) -> Outcome:
    """Treat a return of capital: CGT event G1, or C2 if the shares were sold before payment."""
    rule = "CGT event G1 (s 104-135): a payment beyond the cost base is a gain"
    if entitlement.lot.cause.event == SOLD_BEFORE_PAYMENT:
        rule = "CGT event C2 (s 104-25): the shares were sold first, so the payment is all gain"
    return returned_down_to_nil(entitlement, rule)


def demerged(entitlement: Entitlement) -> Outcome:
    """Treat a demerger with the rollover: share the cost base by the action's factors."""
    _flag_early_rollover(entitlement, "demerger_rollover")
    if entitlement.cash:
        _flag_not_covered(
            entitlement, "a demerger rollover is for those who get nothing but new shares"
        )
    return allocated(entitlement)._replace(rule="demerger rollover (Division 125)")


def exchanged(entitlement: Entitlement) -> Outcome:
    """Treat a tax-free takeover, conversion or reclassification.

    A reclassification with no cash always rolls over (s 124-240). The others roll over only if they
    qualify as scrip for scrip.
    """
    if entitlement.context.action.event == EventCode.SECRC and not entitlement.cash:
        rule = "rollover for shares exchanged in one company, at a gain or a loss (s 124-240)"
        return rolled_over(entitlement)._replace(rule=rule)
    outcome = _scrip_for_scrip(entitlement)
    is_conversion = entitlement.context.action.event == EventCode.CONV
    if is_conversion and any(issued.is_at_market_value for issued in outcome.issued):
        _flag_not_covered(
            entitlement, "it was taken to be a disposal, but a conversion may be rolled over"
        )
    return outcome


def _scrip_for_scrip(entitlement: Entitlement) -> Outcome:
    """Roll the lot over if it receives shares, is not pre-CGT, and would not make a loss.

    Otherwise the exchange is a disposal (s 124-780).
    """
    if not entitlement.issues:
        return disposed_of(entitlement)
    if is_pre_cgt(entitlement.lot, entitlement.context.date):
        return disposed_of(entitlement)._replace(rule="no rollover for pre-CGT shares (s 124-780)")
    if worth := worth_of_issues(entitlement, entitlement.issues):
        proceeds = entitlement.units * total([worth, *(cash.value for cash in entitlement.cash)])
        if (proceeds - entitlement.basis).value < 0:
            return disposed_of(entitlement)._replace(rule="no rollover for a loss (s 124-780)")
    else:
        message = "it was rolled over, which is wrong for a loss; give the issue's Value"
        entitlement.context.note(ReviewCode.MISSING_INPUT, message)
    _flag_early_rollover(entitlement, "scrip_rollover")
    return rolled_over(entitlement)._replace(rule="scrip-for-scrip rollover (Subdivision 124-M)")


def rights_granted(entitlement: Entitlement) -> Outcome:
    """Treat a grant of rights, which have no cost base and take the shares' date (s 130-45)."""
    entitlement.context.elects("no-allocate")  # so that such an election counts as used
    rule = "rights granted for nothing have no cost base, and the shares' date (s 130-45)"
    return rights_not_allocated(entitlement)._replace(rule=rule)


def offer_taken_up(entitlement: Entitlement) -> Outcome:
    """Treat an offer that is taken up: the new shares are a purchase at their price (s 130-40).

    For a pre-CGT lot, the cost base also includes the market value of the rights.
    """
    entitlement.context.elects("no-allocate")  # so that such an election counts as used
    issued = subscribed(entitlement)
    rule = "new shares cost their price, and date from their take-up (s 130-40)"
    if not is_pre_cgt(entitlement.lot, entitlement.context.date):
        return Outcome(issued=issued, rule=rule)
    issued = [_with_the_rights_value(issue) for issue in issued]
    uplift = total(i.basis - i.paid for i in issued if i.paid) if issued else None
    rule = "shares from pre-CGT rights cost their price and the rights' value (s 130-40)"
    return Outcome(issued=issued, uplift=uplift, rule=rule)


def _with_the_rights_value(issued: IssuedUnits) -> IssuedUnits:
    """Return the issue with the rights' value added to its cost base.

    A right is worth the share less its price, so the price and the right add up to the share's
    value.
    """
    part = issued.issue
    worth = part.units * (part.market_value or part.value)
    return issued._replace(basis=worth) if (worth - issued.basis).value > 0 else issued


def called_on(entitlement: Entitlement) -> Outcome:
    """Add a call to the cost base, with a flag if it is on pre-CGT bonus shares (s 130-20)."""
    is_bonus = any(
        state.cause.event == EventCode.BON and state.parent for state in entitlement.lot.states()
    )
    date = entitlement.context.date
    if is_bonus and is_pre_cgt(entitlement.lot, date) and date >= DATES["cgt"]:
        _flag_not_covered(
            entitlement, "a call on pre-CGT bonus shares may bring them into the tax (s 130-20)"
        )
    return capital_called(entitlement)


def bonus_issued(entitlement: Entitlement) -> Outcome:
    """Treat a tax-free bonus or stock dividend, with a flag if it is of another security."""
    if not all(issue.is_the_stock for issue in entitlement.issues):
        _flag_not_covered(
            entitlement, "the basis was shared by its factors, as the issue is another security"
        )
    return issued_free(entitlement)


def split_up(entitlement: Entitlement) -> Outcome:
    """Roll a split-up over with a flag, because these rules have no rollover for one."""
    _flag_not_covered(
        entitlement, "it was rolled over, but these rules have no rollover for a split-up"
    )
    return rolled_over(entitlement)


def swap_taken_up(entitlement: Entitlement) -> Outcome:
    """Roll a swap over, with a flag if it is for another security."""
    if not entitlement.issues[0].is_the_stock:
        _flag_not_covered(
            entitlement, "it was rolled over, but a swap for other shares may be a disposal"
        )
    return swapped(entitlement)


def _flag_not_covered(entitlement: Entitlement, reason: str) -> None:
    entitlement.context.note(ReviewCode.NOT_COVERED, f"{reason}; have its treatment checked")


def _flag_early_rollover(entitlement: Entitlement, rollover: str) -> None:
    """Flag a rollover that is dated before the law allowed it. `rollover` is a key of `DATES`."""
    if entitlement.context.date < DATES[rollover]:
        message = f"it was rolled over, which the law allowed only from {DATES[rollover]}"
        entitlement.context.note(
            ReviewCode.NOT_COVERED, f"{message}; give it the status that applied"
        )


TREATMENTS: Treatments = {
    **CountryJurisdiction.treatments,
    (ActionType.BONUS, "F"): bonus_issued,
    (ActionType.CALL, "N"): called_on,
    (ActionType.SCRIP_DIVIDEND, "F"): bonus_issued,
    (ActionType.SPLIT_UP, "F"): split_up,
    (ActionType.SWAP, "F"): swap_taken_up,
    (ActionType.CAPITAL_RETURN, "F"): capital_returned,
    (ActionType.CAPITAL_RETURN, "N"): capital_returned,
    (ActionType.CASH_DIVIDEND, "F"): capital_returned,
    (ActionType.CASH_DIVIDEND, "N"): capital_returned,
    (ActionType.OFFER, "F"): offer_taken_up,
    (ActionType.RIGHTS, "F"): rights_granted,
    (ActionType.SPIN_OFF, "F"): demerged,
    (ActionType.TAKEOVER, "F"): exchanged,
}
