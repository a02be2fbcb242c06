"""The methodology: one small function for each formula, in one table by form and status."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from operator import sub

from ledger.domain.decimals import ZERO
from projections.actions.action_types import Form
from projections.lots.entitlements.entitlement import Issued, Outcome, Stake, Taxed
from projections.values.figures import Figure, adding_up_to, total

NOTHING = Figure("nothing", ZERO)


def taxed_on_receipt(stake: Stake) -> Outcome:
    return Outcome(
        issued=[Issued(i, i.units * i.value, at_value=True) for i in stake.issues_due],
        issues_are_income=True,
        taxed=[Taxed("income", stake.units * cash.value) for cash in stake.cash],
    )


def allocated(stake: Stake) -> Outcome:
    issued = [Issued(issue, issue.share_of(stake.basis)) for issue in stake.issues_due]
    cash_bases = [cash.share_of(stake.basis) for cash in stake.cash]
    return Outcome(
        basis=less(stake.basis, [issue.basis for issue in issued] + cash_bases),
        issued=issued,
        taxed=[
            Taxed("gain", stake.units * cash.value, basis)
            for cash, basis in zip(stake.cash, cash_bases, strict=True)
        ],
    )


def capital_returned(stake: Stake) -> Outcome:
    returned = cash_paid(stake)
    return Outcome(basis=stake.basis - returned, returned=returned)


def capital_called(stake: Stake) -> Outcome:
    called = cash_paid(stake)
    return Outcome(basis=stake.basis + called, called=called)


def restated(stake: Stake) -> Outcome:
    return Outcome(units=stake.issues[0].due)


def unchanged(stake: Stake) -> Outcome:
    return Outcome(units=stake.units)


def offer_taxed(stake: Stake) -> Outcome:
    return Outcome(
        issued=[
            Issued(i, i.units * i.value, paid=i.units * i.price, at_value=True)
            for i in stake.issues_due
        ],
        issues_are_income=True,
    )


def offer_allocated(stake: Stake) -> Outcome:
    moved = [(i, i.share_of(stake.basis), i.units * i.price) for i in stake.issues_due]
    return Outcome(
        basis=less(stake.basis, [share for _, share, _ in moved]),
        issued=[Issued(issue, share + paid, paid) for issue, share, paid in moved],
    )


def offer_not_allocated(stake: Stake) -> Outcome:
    costs = [(issue, issue.units * issue.price) for issue in stake.issues_due]
    return Outcome(issued=[Issued(issue, paid, paid) for issue, paid in costs])


def rights_not_allocated(stake: Stake) -> Outcome:
    return Outcome(issued=[Issued(rights, NOTHING) for rights in stake.issues_due])


def swapped(stake: Stake) -> Outcome:
    is_all = stake.swapped.value == stake.units.value
    moved = stake.basis if is_all else stake.basis * stake.swapped / stake.units
    return Outcome(
        units=stake.units - stake.swapped,
        basis=stake.basis - moved,
        issued=[Issued(stake.issues[0], moved)],
    )


def rolled_over(stake: Stake) -> Outcome:
    shares = [part.share_of(stake.basis) for part in (*stake.cash, *stake.issues)]
    bases = iter(adding_up_to(stake.basis, shares))
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        taxed=[Taxed("gain", stake.units * cash.value, next(bases)) for cash in stake.cash],
        issued=[Issued(issue, next(bases)) for issue in stake.issues],
    )


def disposed_of(stake: Stake) -> Outcome:
    issued = [Issued(i, i.units * i.value, at_value=True) for i in stake.issues_due]
    received = [stake.units * cash.value for cash in stake.cash] + [i.basis for i in issued]
    proceeds = total(received) if received else NOTHING
    return Outcome(
        units=NOTHING, basis=NOTHING, issued=issued, taxed=[Taxed("gain", proceeds, stake.basis)]
    )


def less(basis: Figure, shares: Iterable[Figure]) -> Figure:
    """Stock basis × stock factor, taken as the remainder so that nothing is lost to rounding."""
    return reduce(sub, shares, basis)


def cash_paid(stake: Stake) -> Figure:
    return total(stake.units * cash.value for cash in stake.cash)


Treatments = Mapping[tuple[Form, str], Callable[[Stake], Outcome]]

TREATMENTS: Treatments = {
    (Form.BONUS, "T"): taxed_on_receipt,
    (Form.BONUS, "F"): allocated,
    (Form.CALL, "N"): capital_called,
    (Form.CAPITAL_RETURN, "T"): taxed_on_receipt,
    (Form.CAPITAL_RETURN, "F"): allocated,
    (Form.CAPITAL_RETURN, "N"): capital_returned,
    (Form.CASH_DIVIDEND, "T"): taxed_on_receipt,
    (Form.CASH_DIVIDEND, "F"): allocated,
    (Form.CASH_DIVIDEND, "N"): capital_returned,
    (Form.CODE_CHANGE, "F"): unchanged,
    (Form.NOTICE, "F"): unchanged,
    (Form.OFFER, "T"): offer_taxed,
    (Form.OFFER, "F"): offer_allocated,
    (Form.OFFER_NOT_ALLOCATED, "F"): offer_not_allocated,
    (Form.RECONSTRUCTION, "F"): restated,
    (Form.REINVESTMENT, "T"): taxed_on_receipt,
    (Form.REINVESTMENT, "F"): allocated,
    (Form.RIGHTS, "T"): taxed_on_receipt,
    (Form.RIGHTS, "F"): allocated,
    (Form.RIGHTS_NOT_ALLOCATED, "F"): rights_not_allocated,
    (Form.SCRIP_DIVIDEND, "T"): taxed_on_receipt,
    (Form.SCRIP_DIVIDEND, "F"): allocated,
    (Form.SPIN_OFF, "T"): taxed_on_receipt,
    (Form.SPIN_OFF, "F"): allocated,
    (Form.SPLIT_UP, "T"): disposed_of,
    (Form.SPLIT_UP, "F"): rolled_over,
    (Form.SWAP, "F"): swapped,
    (Form.TAKEOVER, "T"): disposed_of,
    (Form.TAKEOVER, "F"): rolled_over,
}
