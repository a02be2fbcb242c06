"""What may explain a break: an action that was not applied, or some other open item."""

from decimal import Decimal
from fractions import Fraction

from ledger.domain.decimals import spelled
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS, EventCode
from projections.lots.portfolio import PassedOver, Portfolio
from projections.securities.master import Security


def likely_cause(portfolio: Portfolio, security: Security, units: Decimal | None) -> str | None:
    """`units` are how many more the custodian has; None for a break in basis.

    "likely" means that the action's terms give that very difference, to within rounding.
    """
    passed = [p for p in portfolio.passed_over if security in p.action.securities]
    if units is None:
        passed = [p for p in passed if _may_move_basis(p)]
    else:
        effects = [(p, _effect(p, security)) for p in passed]
        fitting = [(p, effect) for p, effect in effects if effect * Fraction(units) > 0]
        for candidate, effect in fitting:
            if abs(effect - Fraction(units)) < 1:
                change = spelled(Decimal(effect.numerator) / effect.denominator)
                return f"likely {_told(candidate, f' would change the units by {change}, but')}"
        passed = [p for p, _ in fitting] or [
            p for p, _ in effects if p.action.fault and _is_open(p)
        ]
    if passed:
        more = f", like {len(passed) - 1} before it," if passed[1:] else ""
        return f"possibly {_told(passed[-1], more)}"
    told = {p.action.sources[0] for p in portfolio.passed_over if security in p.action.securities}
    flags = [f for f in portfolio.flags.get(security, ()) if f.source not in told]
    if not flags:
        return None
    # A pool or a transfer brings other accounts' doubts, whose figures are not this one's.
    finding = ([f for f in flags if f.account == portfolio.account] or flags)[-1]
    whose = "the" if finding.account in (None, portfolio.account) else f"{finding.account}'s"
    return f"possibly {whose} {finding.flag.code} item of {finding.date}: {finding.flag.message}"


def _effect(passed: PassedOver, security: Security) -> Fraction:
    """The units that the action would have added, if all that it offered had been taken."""
    action, held = passed.action, Fraction(passed.units)
    if action.event in RECONSTRUCTIONS:
        return held * ((action.stock and action.stock.ratio) or 1) - held
    issues = [leg for leg in action.issues if leg.listing and leg.listing.security is security]
    may_be_swapped = action.event == EventCode.DIST and not action.fault
    ends = action.event in (*ENDINGS, EventCode.SCSWP) or action.is_split_up or may_be_swapped
    given_up = held if ends and security is action.security else 0
    return held * sum(leg.ratio or 0 for leg in issues) - given_up


def _is_open(passed: PassedOver) -> bool:
    """Its terms are not all there, so its effect on units is not known."""
    action = passed.action
    legs = [action.stock] if action.event in RECONSTRUCTIONS else action.issues
    return not action.is_cash_only and not (legs and all(leg and leg.ratio for leg in legs))


def _may_move_basis(passed: PassedOver) -> bool:
    action = passed.action
    return not action.is_cash_dividend and action.event not in (*RECONSTRUCTIONS, EventCode.LCC)


def _told(passed: PassedOver, aside: str) -> str:
    action = passed.action
    subject = f"the {action.event} of {action.date} ({action.sources[0]})"
    return f"{subject}, which{aside} was not applied: {passed.reason}"
