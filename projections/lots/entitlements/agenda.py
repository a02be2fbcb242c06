"""An entry in the list of an account's actions for one day, and the rules for making one.

`ExDate` builds that list, its agenda, from the day's events and the account's elections.
"""

from dataclasses import dataclass, replace

from ledger.domain.activity import Choose
from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.entitlements.plan import Plan
from projections.lots.entitlements.treatments import TREATMENTS
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFlag


@dataclass(slots=True, eq=False)
class AgendaItem:
    """An action to apply to an account, with the account's elections on it."""

    action: Action
    elections: MatchedElections
    objection: ReviewFlag | None = None  # a reason, known before planning, to hold it back
    trial: Plan | None = None  # a reinvestment's plan on the lots that were held overnight


def replacing_dividends(dividends: list[Action], drip: Action, portfolio: Portfolio) -> Action:
    """Return the reinvestment, carrying the cash and pay date of the dividends that it replaces."""
    if len(dividends) > 1:
        message = (
            f"it was taken to replace all {len(dividends)} cash dividends of the day; "
            "if it replaces only one, enter it by hand with that dividend's Action"
        )
        drip = replace(
            drip, notes=(*drip.notes, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
        )
    if portfolio.jurisdiction.treatments is TREATMENTS:  # EDI's methodology taxes only the units.
        return drip
    faultless = [dividend for dividend in dividends if not dividend.fault]
    return replace(
        drip,
        dividend=tuple(leg for dividend in faultless for leg in dividend.cash),
        sources=(*drip.sources, *(source for dividend in faultless for source in dividend.sources)),
        paid=next((action.paid for action in (drip, *faultless) if action.paid), None),
    )


def chose_the_plan(item: AgendaItem, all_options: list[EventOptions]) -> bool:
    """Return whether a choose row picked a reinvestment that is one of a dividend's choices."""
    is_a_choice = (item.action.choice or 0) > 1 and len(all_options) > 1
    return is_a_choice and bool(item.elections.of(Choose))


def missing_rights_flag(action: Action, all_options: list[EventOptions]) -> ReviewFlag | None:
    """Return a flag if the action is an RTS with no RTS-T to issue its rights, or else None."""
    events = (options.default.event for options in all_options)
    if action.event != EventCode.RTS or EventCode.RTS_T in events:
        return None
    message = (
        "there is no RTS-T on the same day to issue the rights; enter one by hand, with the "
        "code of the rights in New Local"
    )
    return ReviewFlag(ReviewCode.RIGHTS_WITHOUT_LINE, message)
