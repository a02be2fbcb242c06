"""The order in which the actions of one ex-date are applied, to lots and to baskets alike.

Order changes the figures. If a dividend and a two-for-one split go ex together, the dividend is
usually paid on the units before the split. So entitlements come first, and are all counted on the
previous close's position. Splits, takeovers and changes of code follow, and apply to whatever the
entitlements left. A source may state another order, and the policy may override both.
"""

from collections.abc import Sequence

from ledger.domain.records import ENDINGS, NOTICES, RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.reference.resolved_policy import ResolvedPolicy

# All of these are counted on the previous close's position. Cash comes first and issues of the
# stock itself last, so that what is spun off shares in the whole of the basis.
_ENTITLEMENTS = (
    *("CALL", "RCAP", "DIV", "DMRGR", "DIST"),
    *("RTS", "RTS-T", "ENT", "DRIP", "BON", "SCSWP"),
)
# Each of these applies to the position that the actions before it have left.
_AFTER_ENTITLEMENTS = ("SD", "CONSD", "CAPRD", *sorted(ENDINGS), *sorted(NOTICES), "LCC")
_PLACES = {event: place for place, event in enumerate(_ENTITLEMENTS + _AFTER_ENTITLEMENTS)}
# Takeovers and the like share one place, within which `_takeovers_before` orders them.
_PLACES |= dict.fromkeys(ENDINGS, _PLACES["MRGR"])


def order_in_day(
    action: Action, agenda: Sequence[Action], resolved_policy: ResolvedPolicy
) -> tuple[object, ...]:
    """Return the key by which to sort an action among `agenda`, which is all of the day's actions.

    The policy's order comes first, then the source's order, and then the usual order.
    """
    order = resolved_policy.order_of(action.security, action.date)
    if action.event in order:
        return (-1, order.index(action.event), 0, 0, action.name, action.ref or "")
    usual = _PLACES.get(action.event, 0)
    return (*_place_of(action, agenda), usual, action.name, action.ref or "")


def _place_of(action: Action, agenda: Sequence[Action]) -> tuple[int, int, int]:
    """Return the action's usual place, or one just after the actions that its source puts first.

    The place is that of an event code, then a place in a chain of takeovers, and then the number of
    steps by which the action was moved after others.
    """
    places = [(_PLACES.get(action.event, 0), _takeovers_before(action, agenda), 0)]
    if action.rank is not None or action.is_on_new_units:
        rest = [other for other in agenda if other is not action]
        for other in rest:
            if other.security is action.security and _follows(action, other):
                place, takeovers, steps = _place_of(other, rest)
                places.append((place, takeovers, steps + 1))
    return max(places)


def _follows(action: Action, other: Action) -> bool:
    """Return whether the source puts `action` after `other`."""
    if action.rank is not None and other.rank is not None:
        return other.rank < action.rank
    # The split may have come from a source that gives no order.
    is_split = other.event in (*RECONSTRUCTIONS, EventCode.BON)
    return action.is_on_new_units and is_split and not other.is_on_new_units


def applies_to_same_day_issues(action: Action, resolved_policy: ResolvedPolicy) -> bool:
    """Return whether the action also applies to the units that the day's earlier actions issued.

    Otherwise it is counted on the previous close's position.
    """
    is_reordered = action.event in resolved_policy.order_of(action.security, action.date)
    return is_reordered or action.is_on_new_units or action.event in _AFTER_ENTITLEMENTS


def _takeovers_before(action: Action, agenda: Sequence[Action]) -> int:
    """Return the number of the day's takeovers that lead to this one, including itself.

    If A goes into B and B into C on one day, A's holders must end with C, so A's takeover is first.
    """
    if action.event not in ENDINGS:
        return 0
    endings = [other for other in agenda if other.event in ENDINGS]
    chain = [action]
    for later in chain:
        chain += [a for a in endings if a not in chain and later.security in a.securities[1:]]
    return len(chain)
