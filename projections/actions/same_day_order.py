"""The order of one ex-date's actions, for an account's lots and a basket's shares alike."""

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
_THEREAFTER = ("SD", "CONSD", "CAPRD", *sorted(ENDINGS), *sorted(NOTICES), "LCC")
_PLACES = {event: place for place, event in enumerate(_ENTITLEMENTS + _THEREAFTER)}
_PLACES |= dict.fromkeys(ENDINGS, _PLACES["MRGR"])


def order_in_day(
    action: Action, agenda: Sequence[Action], resolved_policy: ResolvedPolicy
) -> tuple[object, ...]:
    """Return a sort key. The policy's order comes first, then the source's, then the usual one."""
    order = resolved_policy.order_of(action.security, action.date)
    if action.event in order:
        return (-1, order.index(action.event), 0, 0, action.name, action.ref or "")
    usual = _PLACES.get(action.event, 0)
    return (*_place_of(action, agenda), usual, action.name, action.ref or "")


def _place_of(action: Action, agenda: Sequence[Action]) -> tuple[int, int, int]:
    """Return its usual place, or else one just after the actions that its source puts first."""
    places = [(_PLACES.get(action.event, 0), _takeovers_before(action, agenda), 0)]
    if action.rank is not None or action.is_on_new_units:
        rest = [other for other in agenda if other is not action]
        for other in rest:
            if other.security is action.security and _follows(action, other):
                place, takeovers, steps = _place_of(other, rest)
                places.append((place, takeovers, steps + 1))
    return max(places)


def _follows(action: Action, other: Action) -> bool:
    if action.rank is not None and other.rank is not None:
        return other.rank < action.rank
    # The split may have come from a source that gives no order.
    is_split = other.event in (*RECONSTRUCTIONS, EventCode.BON)
    return action.is_on_new_units and is_split and not other.is_on_new_units


def reaches_the_days_issues(action: Action, resolved_policy: ResolvedPolicy) -> bool:
    """Whether it counts what the actions before it left, and not the previous close's position."""
    is_reordered = action.event in resolved_policy.order_of(action.security, action.date)
    return is_reordered or action.is_on_new_units or action.event in _THEREAFTER


def _takeovers_before(action: Action, agenda: Sequence[Action]) -> int:
    """If A goes into B and B into C on one day, A's holders must end with C."""
    if action.event not in ENDINGS:
        return 0
    endings = [other for other in agenda if other.event in ENDINGS]
    chain = [action]
    for later in chain:
        chain += [a for a in endings if a not in chain and later.security in a.securities[1:]]
    return len(chain)
