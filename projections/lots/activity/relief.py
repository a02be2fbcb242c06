"""The choice of the lots that a sale, a transfer, an exercise or a write-off takes.

A row may name a lot. Otherwise the policy's relief method chooses. If the account's law matches
shares itself, as the UK's does, both are ignored. `Position.pick` does the ordering. This module
decides what to ask it for, and reports a row that is for more units than the account holds.
"""

from decimal import Decimal

from ledger.domain.activity import Exercise, Sell, Transfer, WriteOff
from ledger.domain.decimals import ZERO, figure_text
from projections.lots.activity.row_context import RowContext
from projections.lots.entitlements.rounding import LARGEST_ROUNDING, is_rounded_holding
from projections.lots.lot import Cause
from projections.lots.position import DUST, Portion, Ranking
from projections.securities.master import Listing
from projections.values.findings import ReviewCode

_RelievingRow = Sell | Transfer | Exercise | WriteOff


def pick_portions(
    context: RowContext,
    row: _RelievingRow,
    listing: Listing,
    ranking: Ranking | None = None,
) -> tuple[list[Portion], Decimal]:
    """Return the portions that the row takes, and the shortfall if too few units are held.

    The portions stay in the position until the caller removes them, but the average method levels
    the lots' costs here. The rule that chose the lots is recorded in the context's cause.
    """
    jurisdiction, reference_data = context.portfolio.jurisdiction, context.reference_data
    position = context.portfolio.positions[listing.security]
    policy = reference_data.resolved_policy.policy
    method = context.what_if_method or policy.method_for(row.account, row.date)
    rule: str | None = f"the lot named, {row.lot}" if row.lot else f"relief by {method}"
    if not jurisdiction.methods:
        if row.lot:
            message = "the law matches shares under this account's rules, so its lot was ignored"
            context.report(ReviewCode.UNUSED_FIGURE, f"{message}; leave lot blank")
        row, method, rule = row.model_copy(update={"lot": None}), "fifo", None
    context.cause = Cause(row.date, row.type, context.cause.sources, rule=rule)
    if method == "average" and not row.lot:
        if method not in jurisdiction.methods and len({lot.acquired for lot in position}) > 1:
            message = "these rules do not average lots of different days; change the method"
            context.report(ReviewCode.NOT_COVERED, message)
        position.average_costs(context.cause)

    # If a rights code has been used again, the older rights can no longer be sold or exercised.
    is_traded = type(row) in (Sell, Exercise)
    since = reference_data.rights_code_reused_on(listing.security, row.date) if is_traded else None
    portions = position.pick(row.units, method, row.lot, since, ranking)
    found = sum((portion.units for portion in portions), ZERO)
    shortfall = ZERO if row.units is None or row.units - found < DUST else row.units - found

    # A tiny shortfall or remainder may mean only that a registrar rounded the whole holding.
    remainder = portions[-1].lot.units - portions[-1].units if portions else ZERO
    if row.units and 0 < shortfall + remainder < LARGEST_ROUNDING:
        whole = position.pick(None, method, row.lot, since, ranking)
        if is_rounded_holding(row.units, whole):
            rule = f"{figure_text(row.units)} units is the whole holding, as a registrar rounds it"
            context.cause = context.cause.with_rule(rule)
            return whole, ZERO
    if shortfall or not portions:
        _report_shortfall(context, row, found)
    return portions, shortfall


def _report_shortfall(context: RowContext, row: _RelievingRow, found: Decimal) -> None:
    wanted = "the holding" if row.units is None else f"{figure_text(row.units)} units"
    result = "has no basis" if isinstance(row, Sell) else "was not applied"
    if row.lot:
        code, holder = ReviewCode.LOT_NOT_FOUND, f"lot {row.lot}"
        remedy = "undo its load or add a cancel row, and enter it again with a lot that is held"
    else:
        code, holder = ReviewCode.BEYOND_HOLDING, "the account"
        remedy = "load the missing purchase, transfer or corporate action"
    message = f"it is for {wanted} and {holder} holds {figure_text(found)}, so the rest {result}"
    if row.lot and not found:
        message = f"the account holds no lot {row.lot}, so the row {result}"
    context.report(code, f"{message}; {remedy}")
