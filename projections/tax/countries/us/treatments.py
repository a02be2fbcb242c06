"""Corporate actions under the United States' income tax."""

from decimal import Decimal

from ledger.domain.decimals import ZERO, plain
from ledger.domain.tables import in_force
from projections.actions.action import Leg
from projections.actions.action_types import Form, missing
from projections.lots.entitlements.entitlement import Issued, Outcome, Part, Stake, Taxed
from projections.lots.entitlements.treatments import (
    NOTHING,
    Treatments,
    allocated,
    disposed_of,
    less,
    rolled_over,
)
from projections.tax.countries.common import (
    CountryRules,
    returned_down_to_nil,
    shared_among,
    spun_off_from,
    subscribed,
    worth_of_issues,
)
from projections.values.figures import Figure, total
from projections.values.findings import Code

EXERCISE_DAY_COUNTS = 1  # § 1223(5): the holding period begins with that day, not after it


def distributed(stake: Stake) -> Outcome:
    return returned_down_to_nil(stake, "a distribution beyond basis is a gain (§ 301(c))")


def reorganised(stake: Stake) -> Outcome:
    """Gain is recognised up to the boot, lot by lot, and a loss never is."""
    stake.setting.heeded.add("boot")
    stock = [issue for issue in stake.issues if not issue.leg.is_boot]
    if not stock:
        return disposed_of(stake)
    other = [Issued(i, i.units * i.value, at_value=True) for i in stake.issues_due if i.leg.is_boot]
    parts = [stake.units * cash.value for cash in stake.cash] + [issue.basis for issue in other]
    if not parts:
        return rolled_over(stake)._replace(rule="basis and holding period carry over (§ 358)")
    if (worth := worth_of_issues(stake, stock)) is None:
        raise missing(f"Value for {stock[0].leg.name}")
    boot = total(parts)
    realised = (boot.called("boot") + stake.units * worth - stake.basis).step("gain realised")
    gain = min(max(realised.value, ZERO), boot.value)
    note = "\n".join([*realised.notes(), "the gain is the lesser of that and the boot, or 0"])
    relieved = boot.called("boot") - Figure("gain recognised", gain, boot.currency, note=note)
    return Outcome(
        units=NOTHING,
        basis=NOTHING,
        issued=[*shared_among(stake, stock, stake.basis - relieved), *other],
        taxed=[Taxed("gain", boot, relieved)],
        rule="gain is recognised up to the boot (§§ 356, 358)",
    )


def spun_off(stake: Stake) -> Outcome:
    if not stake.cash:
        return allocated(stake)._replace(rule="basis is shared by market value (§ 358(b))")
    return spun_off_from(stake, stake.basis)._replace(
        taxed=[Taxed("income", stake.units * cash.value) for cash in stake.cash],
        rule="cash beside a spin-off is a distribution, taken to be a dividend (§ 356(b))",
    )


def rights_granted(stake: Stake) -> Outcome:
    factors = [
        r.factor if r.has_factor else _factor(stake, r, r.market_value) for r in stake.issues
    ]
    moved, rule = _moved(stake, factors)
    return Outcome(
        basis=less(stake.basis, moved.values()) if moved else None,
        issued=[Issued(rights, moved.get(rights.leg, NOTHING)) for rights in stake.issues_due],
        rule=rule,
    )


def offer_taken_up(stake: Stake) -> Outcome:
    """An offer is rights that are exercised at once, each worth its share less the price."""
    factors = []
    for issue in stake.issues:
        value = issue.market_value or (stake.market_value if issue.is_the_stock else None)
        factors.append(_factor(stake, issue, value and value - issue.price))
    moved, rule = _moved(stake, factors)
    issued = [
        issue._replace(basis=moved[issue.part.leg] + issue.basis) if moved else issue
        for issue in subscribed(stake, tacked=EXERCISE_DAY_COUNTS)
    ]
    return Outcome(
        basis=less(stake.basis, moved.values()) if moved else None, issued=issued, rule=rule
    )


def _factor(stake: Stake, issue: Part, right: Figure | None) -> Figure | None:
    stock = stake.market_value or (issue.market_value if issue.is_the_stock else None)
    if right is None or stock is None:
        return None
    worth = issue.ratio * (right if right.value > 0 else NOTHING)
    return (worth / (stock + worth)).step("rights factor")


def _moved(stake: Stake, factors: list[Figure | None]) -> tuple[dict[Leg, Figure], str]:
    """The basis that each issue takes, and the rule that says so."""
    setting = stake.setting
    threshold = Decimal(in_force("us", "rights_threshold", setting.date))
    test = f"{plain(threshold * 100)}% of the stock"
    rule = f"rights worth under {test} take no basis (§ 307(b))"
    known = [factor for factor in factors if factor]
    if len(known) < len(factors):
        message = f"its rights were taken to be worth under {test}; give the Values of both"
        setting.note(Code.MISSING_INPUT, message)
        setting.elects("no-allocate")
        return {}, rule
    # A factor is a share of the two together, so 15% of the stock is 15/115.
    share = sum(factor.value for factor in known)
    is_elected = setting.elects("allocate")
    if share * (1 + threshold) < threshold * (1 - Decimal("1e-12")):
        setting.elects("no-allocate")
        if not is_elected:
            return {}, rule
    pairs = zip(stake.issues, known, strict=True)
    moved = {i.leg: i.share_of(stake.basis, factor) for i, factor in pairs if i.due.value}
    why = "by election" if is_elected else f"being worth {test} or more"
    return moved, f"the rights take a share of basis, {why} (§ 307)"


TREATMENTS: Treatments = {
    **CountryRules.treatments,
    (Form.CAPITAL_RETURN, "F"): distributed,
    (Form.CAPITAL_RETURN, "N"): distributed,
    (Form.CASH_DIVIDEND, "F"): distributed,
    (Form.CASH_DIVIDEND, "N"): distributed,
    (Form.OFFER, "F"): offer_taken_up,
    (Form.RIGHTS, "F"): rights_granted,
    (Form.SPIN_OFF, "F"): spun_off,
    (Form.SPLIT_UP, "F"): reorganised,
    (Form.TAKEOVER, "F"): reorganised,
}
