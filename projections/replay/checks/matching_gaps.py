"""Actions between a disposal and a later purchase, which the law would match with it.

A taxpayer who held nothing in between is not reached by such an action or by the doubts about it.
The match still depends on it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ledger.domain.events import Source
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.lots.broker_reported.usual_ratios import is_usual_ratio
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Cause
from projections.lots.portfolio import Portfolio
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_CHANGE_THE_UNITS = (*RECONSTRUCTIONS, EventCode.BON)
_CHANGE_THE_SECURITY = (*ENDINGS, EventCode.SCSWP)
_BEAR_ON_A_MATCH = {*_CHANGE_THE_UNITS, *_CHANGE_THE_SECURITY, EventCode.LCC}


class _Gap(NamedTuple):
    """Something that leaves a match in doubt, if `bought` is acquired after it."""

    date: dt.date
    bought: Security
    source: Source | None
    message: str


def matches_in_doubt(
    taxpayers: Iterable[Jurisdiction],
    reference_data: ReferenceData,
    splits: Iterable[ReviewFinding],
) -> Iterator[ReviewFinding]:
    """`splits` are the notices of those that only some account's broker reported."""
    reported: dict[Security, list[dt.date]] = defaultdict(list)
    for notice in splits:
        reported[notice.securities[0]].append(notice.date)
    eventful = {
        security
        for security, actions in reference_data.actions.items()
        if any(action.event in _BEAR_ON_A_MATCH for action in actions)
    }.union(reported)
    for rules in (rules for rules in taxpayers if rules.window and eventful):
        for seller, listing, cause in _disposals(rules, eventful):
            security, last = listing.security, cause.date + rules.window
            gaps = [
                *_in_actions(_reaching(listing, cause.date, last, reference_data), rules),
                *_in_brokers_rows(reported.get(security, ()), security, rules),
            ]
            for gap in (gap for gap in gaps if cause.date < gap.date <= last):
                buyers = [p for p in rules.portfolios if _acquired(p, gap.bought, gap.date, last)]
                if buyers and not _is_flagged(rules, security, gap):
                    finding = seller.flag(
                        ReviewFlag(ReviewCode.NOT_COVERED, gap.message), cause, listing
                    )
                    both = tuple(dict.fromkeys((security, gap.bought)))
                    for portfolio in dict.fromkeys((seller, *buyers)):
                        yield replace(finding, securities=both, account=portfolio.account)


def _disposals(rules: Jurisdiction, of: set[Security]) -> list[tuple[Portfolio, Listing, Cause]]:
    sales = {
        (portfolio, item.listing, item.date): item.cause
        for portfolio in rules.portfolios
        for item in portfolio.tax
        if item.listing.security in of and rules.may_be_matched(item)
    }
    gifts = [(g.portfolio, g.listing, g.cause) for g in rules.gifts if g.listing.security in of]
    return [*((seller, listing, cause) for (seller, listing, _), cause in sales.items()), *gifts]


def _reaching(
    listing: Listing, after: dt.date, last: dt.date, reference_data: ReferenceData
) -> list[Action]:
    """Return the actions on a security, and on whatever it becomes, between two days."""
    actions = reference_data.actions_between(listing, after, last)
    for action in actions:
        for leg in action.issues if action.event in _CHANGE_THE_SECURITY else ():
            later = (
                reference_data.actions_between(leg.listing, action.date, last)
                if leg.listing
                else []
            )
            actions += [other for other in later if other not in actions]
    return actions


def _in_actions(actions: list[Action], rules: Jurisdiction) -> Iterator[_Gap]:
    for action in actions:
        source = action.sources[0]
        what = f"a {action.event} ({source}) came between it and a purchase within 30 days"
        legs = action.issues or [action.stock]
        is_sound = all(leg and leg.ratio for leg in legs) and not (action.fault or action.notes)
        if action.event in _CHANGE_THE_UNITS and not is_sound:
            message = f"{what}, and is in doubt; settle that action's own review item"
            yield _Gap(action.date, action.security, source, message)
        if action.event == EventCode.LCC and action.fault and action.stock:
            message = f"{what}, and was not applied; settle that action's own review item"
            for new in rules.reference_data.master.find_written(
                action.stock.name, action.date
            ).listings:
                yield _Gap(action.date, new.security, source, message)
        # Wash sales follow a security into its successor by themselves.
        if action.event in _CHANGE_THE_SECURITY and rules.pools_accounts:
            message = f"{what}, of the new shares, which were not matched with it; have it checked"
            for successor in set(action.securities) - {action.security}:
                yield _Gap(action.date, successor, None, message)


def _in_brokers_rows(
    dates: Iterable[dt.date], security: Security, rules: Jurisdiction
) -> Iterator[_Gap]:
    own = rules.reported_splits.get(security, {})
    for date in (date for date, ratio in own.items() if ratio < 1 or not is_usual_ratio(ratio)):
        message = (
            f"it was matched across the split of {date} at a ratio that was taken from a holding, "
            "which may have been rounded; type the split as an action"
        )
        yield _Gap(date, security, None, message)
    for date in dates:
        if all(abs(date - day) > POSTED_WITHIN for day in own):
            message = (
                f"another taxpayer's broker reports a split on {date}, between it and a purchase "
                "within 30 days, and they were matched without it; type the split as an action"
            )
            yield _Gap(date, security, None, message)


def _acquired(portfolio: Portfolio, security: Security, first: dt.date, last: dt.date) -> bool:
    position = portfolio.positions.get(security)
    lots = () if position is None else (*position.ended, *position)
    for state in (state for lot in lots for state in lot.states()):
        is_new = state.bought and first <= state.bought.date <= last
        is_received = state.cause.event == "transfer" and first <= state.cause.date <= last
        if state.security is security and (is_new or is_received):
            return True
    return False


def _is_flagged(rules: Jurisdiction, security: Security, gap: _Gap) -> bool:
    """An account that held through the action has already been told of its doubt."""
    flags = (finding for p in rules.portfolios for finding in p.flags.get(security, ()))
    return any((finding.date, finding.source) == (gap.date, gap.source) for finding in flags)
