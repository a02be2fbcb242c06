"""The formulas of EDI's cost basis methodology, in a table by action type and tax status.

Each formula, or treatment, is a function from one lot's `Entitlement` to its `Outcome`. `Planner`
looks it up in `Jurisdiction.treatments`, which is `TREATMENTS` unless a country replaces some
entries. The statuses are T (taxable), F (tax-free) and N (tax-none). A pair that is not in the
table has no formula, and the action is held back. docs/methodology.md gives the same table in
words.

A taxable distribution is calculated once for a whole holding, and then restated for each lot's
units. So its formula, here and in each country, must be in proportion to the units.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from operator import sub

from ledger.domain.decimals import ZERO
from projections.actions.action_types import ActionType
from projections.lots.entitlements.entitlement import Entitlement, IssuedUnits, Outcome, TaxedAmount
from projections.values.figures import Figure, adding_up_to, total

NOTHING = Figure("nothing", ZERO)


def taxed_on_receipt(entitlement: Entitlement) -> Outcome:
    """Tax the cash and the issues as income. An issue's market value becomes its basis."""
    return Outcome(
        issued=[
            IssuedUnits(i, i.units * i.value, is_at_market_value=True)
            for i in entitlement.issues_due
        ],
        issues_are_income=True,
        taxed=[TaxedAmount("income", entitlement.units * cash.value) for cash in entitlement.cash],
    )


def allocated(entitlement: Entitlement) -> Outcome:
    """Share the basis among the stock, the issues and the cash, according to their factors.

    The issues are not taxed. The cash less its share of the basis is a gain or a loss.
    """
    issued = [
        IssuedUnits(issue, issue.share_of(entitlement.basis)) for issue in entitlement.issues_due
    ]
    cash_bases = [cash.share_of(entitlement.basis) for cash in entitlement.cash]
    return Outcome(
        basis=basis_left_after(entitlement.basis, [issue.basis for issue in issued] + cash_bases),
        issued=issued,
        taxed=[
            TaxedAmount("gain", entitlement.units * cash.value, basis)
            for cash, basis in zip(entitlement.cash, cash_bases, strict=True)
        ],
    )


def capital_returned(entitlement: Entitlement) -> Outcome:
    """Take the cash off the basis, which may fall below zero. Nothing is taxed."""
    returned = cash_paid(entitlement)
    return Outcome(basis=entitlement.basis - returned, returned=returned)


def capital_called(entitlement: Entitlement) -> Outcome:
    """Add the cash that the holder pays to the basis."""
    called = cash_paid(entitlement)
    return Outcome(basis=entitlement.basis + called, called=called)


def restated(entitlement: Entitlement) -> Outcome:
    """Change the number of units and keep the basis, as in a split or a consolidation."""
    return Outcome(units=entitlement.issues[0].due)


def unchanged(entitlement: Entitlement) -> Outcome:
    """Keep the units and the basis, but give the lot a new state so that its history shows why."""
    return Outcome(units=entitlement.units)


def offer_taxed(entitlement: Entitlement) -> Outcome:
    """Give the units taken up a basis of their value, and tax the discount as income."""
    return Outcome(
        issued=[
            IssuedUnits(i, i.units * i.value, paid=i.units * i.price, is_at_market_value=True)
            for i in entitlement.issues_due
        ],
        issues_are_income=True,
    )


def offer_allocated(entitlement: Entitlement) -> Outcome:
    """Give the units taken up their factor's share of the stock's basis, plus their price."""
    moved = [(i, i.share_of(entitlement.basis), i.units * i.price) for i in entitlement.issues_due]
    return Outcome(
        basis=basis_left_after(entitlement.basis, [share for _, share, _ in moved]),
        issued=[IssuedUnits(issue, share + paid, paid) for issue, share, paid in moved],
    )


def offer_not_allocated(entitlement: Entitlement) -> Outcome:
    """Give the units taken up a basis of their price alone. The stock keeps all its basis."""
    costs = [(issue, issue.units * issue.price) for issue in entitlement.issues_due]
    return Outcome(issued=[IssuedUnits(issue, paid, paid) for issue, paid in costs])


def rights_not_allocated(entitlement: Entitlement) -> Outcome:
    """Give the rights no basis. The stock keeps all its basis."""
    return Outcome(issued=[IssuedUnits(rights, NOTHING) for rights in entitlement.issues_due])


def swapped(entitlement: Entitlement) -> Outcome:
    """Exchange some or all of the units for the issue, which takes their share of the basis."""
    is_all = entitlement.swapped.value == entitlement.units.value
    moved = (
        entitlement.basis if is_all else entitlement.basis * entitlement.swapped / entitlement.units
    )
    return Outcome(
        units=entitlement.units - entitlement.swapped,
        basis=entitlement.basis - moved,
        issued=[IssuedUnits(entitlement.issues[0], moved)],
    )


def rolled_over(entitlement: Entitlement) -> Outcome:
    """End the lot, and share its basis among the issues and the cash by their factors.

    This is a tax-free takeover or split-up. The issues are not taxed. The cash less its share of
    the basis is a gain or a loss.
    """
    shares = [part.share_of(entitlement.basis) for part in (*entitlement.cash, *entitlement.issues)]
    bases = iter(adding_up_to(entitlement.basis, shares))
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        taxed=[
            TaxedAmount("gain", entitlement.units * cash.value, next(bases))
            for cash in entitlement.cash
        ],
        issued=[IssuedUnits(issue, next(bases)) for issue in entitlement.issues],
    )


def disposed_of(entitlement: Entitlement) -> Outcome:
    """End the lot as a sale for the cash plus the issues' value, which becomes their basis."""
    issued = [
        IssuedUnits(i, i.units * i.value, is_at_market_value=True) for i in entitlement.issues_due
    ]
    received = [entitlement.units * cash.value for cash in entitlement.cash]
    received += [issue.basis for issue in issued]
    proceeds = total(received) if received else NOTHING
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        issued=issued,
        taxed=[TaxedAmount("gain", proceeds, entitlement.basis)],
    )


def basis_left_after(basis: Figure, shares: Iterable[Figure]) -> Figure:
    """Return the basis that the stock keeps after these shares have left it.

    This equals basis × the stock's factor. Subtracting loses nothing to rounding.
    """
    return reduce(sub, shares, basis)


def cash_paid(entitlement: Entitlement) -> Figure:
    """Return the cash for the whole lot, over all of the action's payments."""
    return total(entitlement.units * cash.value for cash in entitlement.cash)


Treatments = Mapping[tuple[ActionType, str], Callable[[Entitlement], Outcome]]

TREATMENTS: Treatments = {
    (ActionType.BONUS, "T"): taxed_on_receipt,
    (ActionType.BONUS, "F"): allocated,
    (ActionType.CALL, "N"): capital_called,
    (ActionType.CAPITAL_RETURN, "T"): taxed_on_receipt,
    (ActionType.CAPITAL_RETURN, "F"): allocated,
    (ActionType.CAPITAL_RETURN, "N"): capital_returned,
    (ActionType.CASH_DIVIDEND, "T"): taxed_on_receipt,
    (ActionType.CASH_DIVIDEND, "F"): allocated,
    (ActionType.CASH_DIVIDEND, "N"): capital_returned,
    (ActionType.CODE_CHANGE, "F"): unchanged,
    (ActionType.NOTICE, "F"): unchanged,
    (ActionType.OFFER, "T"): offer_taxed,
    (ActionType.OFFER, "F"): offer_allocated,
    (ActionType.OFFER_NOT_ALLOCATED, "F"): offer_not_allocated,
    (ActionType.RECONSTRUCTION, "F"): restated,
    (ActionType.REINVESTMENT, "T"): taxed_on_receipt,
    (ActionType.REINVESTMENT, "F"): allocated,
    (ActionType.RIGHTS, "T"): taxed_on_receipt,
    (ActionType.RIGHTS, "F"): allocated,
    (ActionType.RIGHTS_NOT_ALLOCATED, "F"): rights_not_allocated,
    (ActionType.SCRIP_DIVIDEND, "T"): taxed_on_receipt,
    (ActionType.SCRIP_DIVIDEND, "F"): allocated,
    (ActionType.SPIN_OFF, "T"): taxed_on_receipt,
    (ActionType.SPIN_OFF, "F"): allocated,
    (ActionType.SPLIT_UP, "T"): disposed_of,
    (ActionType.SPLIT_UP, "F"): rolled_over,
    (ActionType.SWAP, "F"): swapped,
    (ActionType.TAKEOVER, "T"): disposed_of,
    (ActionType.TAKEOVER, "F"): rolled_over,
}
