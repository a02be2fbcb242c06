"""Corporate actions under the United States' income tax."""

from decimal import Decimal

from ledger.domain.decimals import ZERO, plain
from ledger.domain.tables import in_force
from projections.actions.action import Leg
from projections.actions.action_types import ActionType, missing
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    Issued,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.treatments import (
    NOTHING,
    Treatments,
    allocated,
    disposed_of,
    less,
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

EXERCISE_DAY_COUNTS = 1  # § 1223(5): the holding period begins with that day, not after it


def distributed(entitlement: Entitlement) -> Outcome:
    return returned_down_to_nil(entitlement, "a distribution beyond basis is a gain (§ 301(c))")


def reorganised(entitlement: Entitlement) -> Outcome:
    """Gain is recognised up to the boot, lot by lot, and a loss never is."""
    entitlement.setting.heeded.add("boot")
    stock = [issue for issue in entitlement.issues if not issue.leg.is_boot]
    if not stock:
        return disposed_of(entitlement)
    other = [
        Issued(i, i.units * i.value, at_value=True) for i in entitlement.issues_due if i.leg.is_boot
    ]
    parts = [entitlement.units * cash.value for cash in entitlement.cash] + [
        issue.basis for issue in other
    ]
    if not parts:
        return rolled_over(entitlement)._replace(rule="basis and holding period carry over (§ 358)")
    if (worth := worth_of_issues(entitlement, stock)) is None:
        raise missing(f"Value for {stock[0].leg.name}")
    boot = total(parts)
    realised = (boot.called("boot") + entitlement.units * worth - entitlement.basis).step(
        "gain realised"
    )
    gain = min(max(realised.value, ZERO), boot.value)
    note = "\n".join([*realised.notes(), "the gain is the lesser of that and the boot, or 0"])
    relieved = boot.called("boot") - Figure("gain recognised", gain, boot.currency, note=note)
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        issued=[*shared_among(entitlement, stock, entitlement.basis - relieved), *other],
        taxed=[TaxedAmount("gain", boot, relieved)],
        rule="gain is recognised up to the boot (§§ 356, 358)",
    )


def spun_off(entitlement: Entitlement) -> Outcome:
    if not entitlement.cash:
        return allocated(entitlement)._replace(rule="basis is shared by market value (§ 358(b))")
    return spun_off_from(entitlement, entitlement.basis)._replace(
        taxed=[TaxedAmount("income", entitlement.units * cash.value) for cash in entitlement.cash],
        rule="cash beside a spin-off is a distribution, taken to be a dividend (§ 356(b))",
    )


def rights_granted(entitlement: Entitlement) -> Outcome:
    factors = [
        r.factor if r.has_factor else _factor(entitlement, r, r.market_value)
        for r in entitlement.issues
    ]
    moved, rule = _moved(entitlement, factors)
    return Outcome(
        basis=less(entitlement.basis, moved.values()) if moved else None,
        issued=[
            Issued(rights, moved.get(rights.leg, NOTHING)) for rights in entitlement.issues_due
        ],
        rule=rule,
    )


def offer_taken_up(entitlement: Entitlement) -> Outcome:
    """An offer is rights that are exercised at once, each worth its share less the price."""
    factors = []
    for issue in entitlement.issues:
        value = issue.market_value or (entitlement.market_value if issue.is_the_stock else None)
        factors.append(_factor(entitlement, issue, value and value - issue.price))
    moved, rule = _moved(entitlement, factors)
    issued = [
        issue._replace(basis=moved[issue.part.leg] + issue.basis) if moved else issue
        for issue in subscribed(entitlement, tacked=EXERCISE_DAY_COUNTS)
    ]
    return Outcome(
        basis=less(entitlement.basis, moved.values()) if moved else None, issued=issued, rule=rule
    )


def _factor(entitlement: Entitlement, issue: EntitledLeg, right: Figure | None) -> Figure | None:
    stock = entitlement.market_value or (issue.market_value if issue.is_the_stock else None)
    if right is None or stock is None:
        return None
    worth = issue.ratio * (right if right.value > 0 else NOTHING)
    return (worth / (stock + worth)).step("rights factor")


def _moved(entitlement: Entitlement, factors: list[Figure | None]) -> tuple[dict[Leg, Figure], str]:
    """The basis that each issue takes, and the rule that says so."""
    setting = entitlement.setting
    threshold = Decimal(in_force("us", "rights_threshold", setting.date))
    test = f"{plain(threshold * 100)}% of the stock"
    rule = f"rights worth under {test} take no basis (§ 307(b))"
    known = [factor for factor in factors if factor]
    if len(known) < len(factors):
        message = f"its rights were taken to be worth under {test}; give the Values of both"
        setting.note(ReviewCode.MISSING_INPUT, message)
        setting.elects("no-allocate")
        return {}, rule
    # A factor is a share of the two together, so 15% of the stock is 15/115.
    share = sum(factor.value for factor in known)
    is_elected = setting.elects("allocate")
    if share * (1 + threshold) < threshold * (1 - Decimal("1e-12")):
        setting.elects("no-allocate")
        if not is_elected:
            return {}, rule
    pairs = zip(entitlement.issues, known, strict=True)
    moved = {i.leg: i.share_of(entitlement.basis, factor) for i, factor in pairs if i.due.value}
    why = "by election" if is_elected else f"being worth {test} or more"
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
