"""Actions that fall between a disposal and a later purchase that the law matches with it.

US and UK rules match a sale with a purchase in the next 30 days. Suppose that a taxpayer sells all
their shares, the stock splits, and they buy again. The match depends on the split's ratio. But they
held nothing on the ex-date, so no flag on the split was put on their account. `run_replay` calls
`uncertain_matches` at the end to flag such sales and purchases.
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
_AFFECT_A_MATCH = {*_CHANGE_THE_UNITS, *_CHANGE_THE_SECURITY, EventCode.LCC}


class _Gap(NamedTuple):
    """An event that makes a match uncertain, if `bought` is acquired on or after `date`."""

    date: dt.date
    bought: Security
    source: Source | None
    message: str


def uncertain_matches(
    taxpayers: Iterable[Jurisdiction],
    reference_data: ReferenceData,
    splits: Iterable[ReviewFinding],
) -> Iterator[ReviewFinding]:
    """Yield a finding, for the seller and each buyer, on each match that spans an uncertain event.

    `splits` are the notices of splits that a broker reported and that no action records.
    """
    reported: dict[Security, list[dt.date]] = defaultdict(list)
    for notice in splits:
        reported[notice.securities[0]].append(notice.date)
    eventful = {
        security
        for security, actions in reference_data.actions.items()
        if any(action.event in _AFFECT_A_MATCH for action in actions)
    }.union(reported)
    if not eventful:
        return
    for jurisdiction in taxpayers:
        if not jurisdiction.window:
            continue
        for seller, listing, cause in _disposals(jurisdiction, eventful):
            security, last = listing.security, cause.date + jurisdiction.window
            gaps = [
                *_gaps_in_actions(
                    _actions_through_successors(listing, cause.date, last, reference_data),
                    jurisdiction,
                ),
                *_gaps_in_brokers_rows(reported.get(security, ()), security, jurisdiction),
            ]
            for gap in (gap for gap in gaps if cause.date < gap.date <= last):
                buyers = [
                    p for p in jurisdiction.portfolios if _acquired(p, gap.bought, gap.date, last)
                ]
                if buyers and not _is_flagged(jurisdiction, security, gap):
                    finding = seller.new_finding(
                        ReviewFlag(ReviewCode.NOT_COVERED, gap.message), cause, listing
                    )
                    both = tuple(dict.fromkeys((security, gap.bought)))
                    for portfolio in dict.fromkeys((seller, *buyers)):
                        yield replace(finding, securities=both, account=portfolio.account)


def _disposals(
    jurisdiction: Jurisdiction, securities: set[Security]
) -> list[tuple[Portfolio, Listing, Cause]]:
    """Return the taxpayer's sales and gifts of these securities that a purchase could match."""
    sales = {
        (portfolio, item.listing, item.date): item.cause
        for portfolio in jurisdiction.portfolios
        for item in portfolio.tax_items
        if item.listing.security in securities and jurisdiction.may_be_matched(item)
    }
    gifts = [
        (gift.portfolio, gift.listing, gift.cause)
        for gift in jurisdiction.gifts
        if gift.listing.security in securities
    ]
    return [*((seller, listing, cause) for (seller, listing, _), cause in sales.items()), *gifts]


def _actions_through_successors(
    listing: Listing, after: dt.date, last: dt.date, reference_data: ReferenceData
) -> list[Action]:
    """Return the actions on a security, and on whatever it becomes, between two days."""
    actions = reference_data.actions_between(listing, after, last)
    for action in actions:  # The list grows as successors are found.
        if action.event not in _CHANGE_THE_SECURITY:
            continue
        for leg in action.issues:
            if leg.listing:
                later = reference_data.actions_between(leg.listing, action.date, last)
                actions += [other for other in later if other not in actions]
    return actions


def _gaps_in_actions(actions: list[Action], jurisdiction: Jurisdiction) -> Iterator[_Gap]:
    """Yield a gap for each action that a match cannot safely cross.

    These are a split or a bonus that is flagged or lacks its ratio, a change of code that was not
    applied, and, under pooling rules, an exchange for another security.
    """
    for action in actions:
        source = action.sources[0]
        what = f"a {action.event} ({source}) came between this and a purchase within 30 days"
        legs = action.issues or [action.stock]
        is_sound = all(leg and leg.ratio for leg in legs) and not (action.fault or action.notes)
        if action.event in _CHANGE_THE_UNITS and not is_sound:
            message = f"{what}, and its terms are uncertain; resolve that action's review item"
            yield _Gap(action.date, action.security, source, message)
        if action.event == EventCode.LCC and action.fault and action.stock:
            message = f"{what}, and was not applied; resolve that action's review item"
            match = jurisdiction.reference_data.master.find_written(action.stock.name, action.date)
            for new in match.listings:
                yield _Gap(action.date, new.security, source, message)
        # The US wash sale matching follows a security into its successor, but a UK pool does not.
        if action.event in _CHANGE_THE_SECURITY and jurisdiction.pools_accounts:
            message = (
                f"{what}, and the new shares that were bought were not matched with those sold; "
                "have it checked"
            )
            for successor in set(action.securities) - {action.security}:
                yield _Gap(action.date, successor, None, message)


def _gaps_in_brokers_rows(
    dates: Iterable[dt.date], security: Security, jurisdiction: Jurisdiction
) -> Iterator[_Gap]:
    """Yield a gap for each split that is known only from a broker's row, and is unreliable.

    A ratio from the taxpayer's own broker is unreliable if it may come from a rounded holding. A
    split in `dates` that only another taxpayer's broker reported was not used in the match at all.
    """
    own_splits = jurisdiction.reported_splits.get(security, {})
    for date, ratio in own_splits.items():
        if ratio >= 1 and is_usual_ratio(ratio):
            continue
        message = (
            f"it was matched across the split of {date} at a ratio that was taken from a holding, "
            "which may have been rounded; enter the split as a manual action"
        )
        yield _Gap(date, security, None, message)
    for date in dates:
        if all(abs(date - day) > POSTED_WITHIN for day in own_splits):
            message = (
                f"another taxpayer's broker reports a split on {date}, between this and a purchase "
                "within 30 days, and they were matched without it; enter the split as a manual "
                "action"
            )
            yield _Gap(date, security, None, message)


def _acquired(portfolio: Portfolio, security: Security, first: dt.date, last: dt.date) -> bool:
    """Return whether the account bought or transferred the security from `first` to `last`."""
    position = portfolio.positions.get(security)
    lots = () if position is None else (*position.ended, *position)
    for state in (state for lot in lots for state in lot.states()):
        is_new = state.bought and first <= state.bought.date <= last
        is_received = state.cause.event == "transfer" and first <= state.cause.date <= last
        if state.security is security and (is_new or is_received):
            return True
    return False


def _is_flagged(jurisdiction: Jurisdiction, security: Security, gap: _Gap) -> bool:
    """Return whether one of the taxpayer's accounts already has a flag from the gap's event."""
    flags = (
        finding
        for p in jurisdiction.portfolios
        for finding in p.findings_by_security.get(security, ())
    )
    return any((finding.date, finding.source) == (gap.date, gap.source) for finding in flags)
