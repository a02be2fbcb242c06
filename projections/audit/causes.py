"""Suggesting a cause for a break between the book and a custodian.

The usual cause is a corporate action on the holding that was not applied. If the book has 100
units, the custodian has 110, and a 1-for-10 bonus issue was held back, that issue is the likely
cause. `reconciliation` puts the suggestion in the `cause` column.
"""

from decimal import Decimal
from fractions import Fraction

from ledger.domain.decimals import figure_text
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS, EventCode
from projections.lots.portfolio import Portfolio, SkippedAction
from projections.securities.master import Security


def likely_cause(portfolio: Portfolio, security: Security, units: Decimal | None) -> str | None:
    """Return a suggested cause for a break in one holding, or None if there is none.

    `units` is how many more units the custodian has, or None for a break in basis. The text starts
    with "likely" if an action's terms give that difference to within one unit, and otherwise with
    "possibly".
    """
    skipped = [each for each in portfolio.skipped_actions if security in each.action.securities]
    if units is None:
        candidates = [each for each in skipped if _may_move_basis(each)]
    else:
        candidates = []
        for each in skipped:
            effect = _effect_on_units(each, security)
            if effect * Fraction(units) <= 0:  # It would not move the units in the right direction.
                continue
            if abs(effect - Fraction(units)) < 1:
                change = figure_text(Decimal(effect.numerator) / effect.denominator)
                return f"likely {_describe(each, f' would change the units by {change}, but')}"
            candidates.append(each)
        if not candidates:
            candidates = [
                each for each in skipped if each.action.fault and _has_unknown_effect(each)
            ]
    if candidates:
        more = f", like {len(candidates) - 1} before it," if len(candidates) > 1 else ""
        return f"possibly {_describe(candidates[-1], more)}"
    return _other_open_item(portfolio, security, skipped)


def _other_open_item(
    portfolio: Portfolio, security: Security, ruled_out: list[SkippedAction]
) -> str | None:
    """Suggest the holding's latest finding that is not about an action already ruled out."""
    sources = {each.action.sources[0] for each in ruled_out}
    findings = [
        f for f in portfolio.findings_by_security.get(security, ()) if f.source not in sources
    ]
    if not findings:
        return None
    # Prefer this account's findings. A finding that came through a pool or a transfer quotes
    # another account's figures.
    finding = ([f for f in findings if f.account == portfolio.account] or findings)[-1]
    whose = "the" if finding.account in (None, portfolio.account) else f"{finding.account}'s"
    return f"possibly {whose} {finding.flag.code} item of {finding.date}: {finding.flag.message}"


def _effect_on_units(skipped: SkippedAction, security: Security) -> Fraction:
    """Return the units that the action would have added, if the holder took all it offered."""
    action, held = skipped.action, Fraction(skipped.units)
    if action.event in RECONSTRUCTIONS:
        return held * ((action.stock and action.stock.ratio) or 1) - held
    issues = [leg for leg in action.issues if leg.listing and leg.listing.security is security]
    # A skipped DIST with no fault may be a split-off, in which the stock would have been given up.
    may_be_swapped = action.event == EventCode.DIST and not action.fault
    ends = action.event in (*ENDINGS, EventCode.SCSWP) or action.is_split_up or may_be_swapped
    given_up = held if ends and security is action.security else 0
    return held * sum(leg.ratio or 0 for leg in issues) - given_up


def _has_unknown_effect(skipped: SkippedAction) -> bool:
    """Return whether the action could change units but lacks a ratio to say by how many."""
    action = skipped.action
    legs = [action.stock] if action.event in RECONSTRUCTIONS else action.issues
    return not action.is_cash_only and not (legs and all(leg and leg.ratio for leg in legs))


def _may_move_basis(skipped: SkippedAction) -> bool:
    action = skipped.action
    return not action.is_cash_dividend and action.event not in (*RECONSTRUCTIONS, EventCode.LCC)


def _describe(skipped: SkippedAction, aside: str) -> str:
    """Return a phrase that names the action and says why it was not applied."""
    action = skipped.action
    subject = f"the {action.event} of {action.date} ({action.sources[0]})"
    return f"{subject}, which{aside} was not applied: {skipped.reason}"
