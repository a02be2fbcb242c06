"""Corporate actions under US income tax.

In a tax-free reorganisation the basis carries over to the new stock (§ 358), and gain is recognised
only up to the boot, which is whatever else the holder receives (§ 356). A distribution of capital
reduces the basis (§ 301(c)). Rights take a share of the basis only if they are worth at least 15%
of the stock, or if the holder elects (§ 307).

Each public function gives the `Outcome` for one lot, and `TREATMENTS` selects the function by
action type and tax status.
"""

from decimal import Decimal

from ledger.domain.decimals import ZERO, plain
from ledger.domain.tables import in_force
from projections.actions.action import Leg
from projections.actions.action_types import ActionType, missing_input
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    IssuedUnits,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.treatments import (
    NOTHING,
    Treatments,
    allocated,
    basis_left_after,
    disposed_of,
    rolled_over,
)
from projections.tax.countries.common import (
    CountryJurisdiction,
    returned_down_to_nil,
    shared_among,
    spun_off_from,
    subscribed,
    worth_of_issues,
)
from projections.values.figures import Figure, total
from projections.values.findings import ReviewCode

# The days added to the holding period of shares from rights. It begins on the day of exercise, and
# not on the day after (§ 1223(5)).
EXERCISE_DAY_COUNTS = 1


def distributed(entitlement: Entitlement) -> Outcome:
    """Treat a distribution of capital: it reduces the basis, and any excess is a gain."""
    return returned_down_to_nil(entitlement, "a distribution beyond basis is a gain (§ 301(c))")


def reorganised(entitlement: Entitlement) -> Outcome:
    """Treat a tax-free takeover or split-up: recognise each lot's gain up to its boot.

    A loss is never recognised. For example, a lot that cost 1,000 receives stock worth 1,200 and
    cash of 300. The gain realised is 500, of which 300 is recognised, and the new stock has a basis
    of 1,000.
    """
    entitlement.context.considered.add("boot")  # so that the Boot column counts as used
    stock = [issue for issue in entitlement.issues if not issue.leg.is_boot]
    if not stock:
        return disposed_of(entitlement)
    boot_issues = [
        IssuedUnits(i, i.units * i.value, is_at_market_value=True)
        for i in entitlement.issues_due
        if i.leg.is_boot
    ]
    boot_parts = [entitlement.units * cash.value for cash in entitlement.cash]
    boot_parts += [issue.basis for issue in boot_issues]
    if not boot_parts:
        return rolled_over(entitlement)._replace(rule="basis and holding period carry over (§ 358)")
    if (worth := worth_of_issues(entitlement, stock)) is None:
        raise missing_input(f"Value for {stock[0].leg.name}")
    boot = total(boot_parts)
    realised = (boot.called("boot") + entitlement.units * worth - entitlement.basis).step(
        "gain realised"
    )
    gain = min(max(realised.value, ZERO), boot.value)
    note = "\n".join([*realised.notes(), "the gain is the lesser of that and the boot, or 0"])
    relieved = boot.called("boot") - Figure("gain recognised", gain, boot.currency, note=note)
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        issued=[*shared_among(entitlement, stock, entitlement.basis - relieved), *boot_issues],
        taxed=[TaxedAmount("gain", boot, relieved)],
        rule="gain is recognised up to the boot (§§ 356, 358)",
    )


def spun_off(entitlement: Entitlement) -> Outcome:
    """Treat a tax-free spin-off: share the basis by its factors, and tax any cash as a dividend."""
    if not entitlement.cash:
        return allocated(entitlement)._replace(rule="basis is shared by market value (§ 358(b))")
    return spun_off_from(entitlement, entitlement.basis)._replace(
        taxed=[TaxedAmount("income", entitlement.units * cash.value) for cash in entitlement.cash],
        rule="cash beside a spin-off is a distribution, taken to be a dividend (§ 356(b))",
    )


def rights_granted(entitlement: Entitlement) -> Outcome:
    """Treat a grant of rights, which take a share of the basis only under § 307."""
    factors = [
        rights.factor
        if rights.has_factor
        else _rights_factor(entitlement, rights, rights.market_value)
        for rights in entitlement.issues
    ]
    moved, rule = _basis_moved(entitlement, factors)
    return Outcome(
        basis=basis_left_after(entitlement.basis, moved.values()) if moved else None,
        issued=[
            IssuedUnits(rights, moved.get(rights.leg, NOTHING)) for rights in entitlement.issues_due
        ],
        rule=rule,
    )


def offer_taken_up(entitlement: Entitlement) -> Outcome:
    """Treat an offer as rights that are granted and exercised at once.

    Each right is worth the value of a new share less its price. The new shares cost their price,
    plus any basis that those rights take.
    """
    factors = []
    for issue in entitlement.issues:
        value = issue.market_value or (entitlement.market_value if issue.is_the_stock else None)
        factors.append(_rights_factor(entitlement, issue, value and value - issue.price))
    moved, rule = _basis_moved(entitlement, factors)
    issued = [
        issue._replace(basis=moved[issue.issue.leg] + issue.basis) if moved else issue
        for issue in subscribed(entitlement, tacked=EXERCISE_DAY_COUNTS)
    ]
    return Outcome(
        basis=basis_left_after(entitlement.basis, moved.values()) if moved else None,
        issued=issued,
        rule=rule,
    )


def _rights_factor(
    entitlement: Entitlement, issue: EntitledLeg, right_value: Figure | None
) -> Figure | None:
    """Return the rights' share of the combined value of stock and rights, or None if unknown."""
    stock = entitlement.market_value or (issue.market_value if issue.is_the_stock else None)
    if right_value is None or stock is None:
        return None
    worth = issue.ratio * (right_value if right_value.value > 0 else NOTHING)
    return (worth / (stock + worth)).step("rights factor")


def _basis_moved(
    entitlement: Entitlement, factors: list[Figure | None]
) -> tuple[dict[Leg, Figure], str]:
    """Return the basis that moves to each issue of rights, and the rule that `explain` prints.

    Nothing moves if the rights are worth less than the threshold and the holder has not elected to
    allocate. If a factor is unknown, the rights are assumed to be below the threshold and flagged.
    """
    context = entitlement.context
    threshold = Decimal(in_force("us", "rights_threshold", context.date))
    limit = f"{plain(threshold * 100)}% of the stock"
    rule = f"rights worth under {limit} take no basis (§ 307(b))"
    known = [factor for factor in factors if factor]
    if len(known) < len(factors):
        message = (
            f"its rights were taken to be worth under {limit}; "
            "give the Values of the stock and the rights"
        )
        context.note(ReviewCode.MISSING_INPUT, message)
        context.elects("no-allocate")  # so that such an election counts as used
        return {}, rule
    # A factor is a share of stock and rights together, so 15% of the stock is a factor of 15/115.
    share = sum(factor.value for factor in known)
    is_elected = context.elects("allocate")
    if share * (1 + threshold) < threshold * (1 - Decimal("1e-12")):
        context.elects("no-allocate")  # so that such an election counts as used
        if not is_elected:
            return {}, rule
    pairs = zip(entitlement.issues, known, strict=True)
    moved = {i.leg: i.share_of(entitlement.basis, factor) for i, factor in pairs if i.due.value}
    why = "by election" if is_elected else f"being worth {limit} or more"
    return moved, f"the rights take a share of basis, {why} (§ 307)"


TREATMENTS: Treatments = {
    **CountryJurisdiction.treatments,
    (ActionType.CAPITAL_RETURN, "F"): distributed,
    (ActionType.CAPITAL_RETURN, "N"): distributed,
    (ActionType.CASH_DIVIDEND, "F"): distributed,
    (ActionType.CASH_DIVIDEND, "N"): distributed,
    (ActionType.OFFER, "F"): offer_taken_up,
    (ActionType.RIGHTS, "F"): rights_granted,
    (ActionType.SPIN_OFF, "F"): spun_off,
    (ActionType.SPLIT_UP, "F"): reorganised,
    (ActionType.TAKEOVER, "F"): reorganised,
}
