"""Applying a broker's split that no action records.

The row may give only the units that were added, so the ratio often has to be inferred from the
holding. That can go wrong, because a broker posts a split some days after its ex-date and the
account may have traded in between. Most of this module finds the ratio or flags such cases. The
split is then applied to the taxpayer's other accounts too, if they have no row for it. `reorganise`
calls `apply_split` once it has found no matching action.
"""

import datetime as dt
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import Reorganisation
from ledger.domain.decimals import ZERO, figure_text
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.broker_reported.split_notices import holders_with_no_row
from projections.lots.broker_reported.usual_ratios import is_usual_ratio, only_usual_ratio
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Listing, Security
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode

_LONG_WEEKEND = dt.timedelta(days=4)


def is_traded_after(reported: ReportedRow, listing: Listing, date: dt.date) -> bool:
    """Return whether the account holds a lot received after the date, or has a gain after it."""
    portfolio, security = reported.portfolio, listing.security
    if any(lot.received > date for lot in portfolio.positions[security].lots):
        return True
    sales = (item for item in portfolio.tax_items if item.date > date and item.kind == "gain")
    return any(item.listing.security is security for item in sales)


def apply_split(
    reported: ReportedRow, row: Reorganisation, listing: Listing, held: Decimal
) -> None:
    """Apply the row as a split or a consolidation of the `held` units.

    The ratio is the units after over the units before, unless the true terms can be found and show
    that a fraction was dropped. If 105 shares became 10 and cash in lieu was paid, the terms are 1
    for 10 and not 10 for 105, so the cash can be given the basis of half a share.
    """
    after = row.new_units if row.units and row.new_units else held - row.units + row.new_units
    leg = reported.leg(listing, Fraction(after) / Fraction(held))
    ratio = Fraction(row.ratio[0]) / Fraction(row.ratio[1]) if row.ratio else None
    evidence = reported.portfolio.jurisdiction.evidence
    if ratio is None and evidence.has_cash_in_lieu(row.account, listing.security, row.date):
        known = _ratio_from_other_broker(reported, listing.security) or _ratio_in_pending_row(
            reported, listing.security
        )
        ratio = known if known and is_usual_ratio(known) else only_usual_ratio(held, after)
    keeps_fractions = reported.reference_data.resolved_policy.policy.keeps_fractions(row.account)
    if ratio and not keeps_fractions and math.floor(Fraction(held) * ratio) == after:
        # The terms show what fraction was dropped, which cash in lieu will need.
        leg = reported.leg(listing, ratio, "C")
    is_inferred = not (row.ratio or (row.units and row.new_units))
    if is_inferred and _may_have_traded_in_new_units(reported, listing, leg.ratio or Fraction(1)):
        message = (
            f"{figure_text(after)} for {figure_text(held)} was taken from a holding that had just "
            "been traded, perhaps in new units; enter the action by hand, with its ex-date"
        )
        reported.report(ReviewCode.NOT_COVERED, message)
    event = EventCode.SD if after > held else EventCode.CONSD
    action = replace(reported.action(event, listing), stock=leg)
    reported.apply(action)
    _compare_with_other_brokers(reported, listing.security, held, after)
    _apply_to_other_accounts(reported, action, leg.ratio or Fraction(1))


def _may_have_traded_in_new_units(reported: ReportedRow, listing: Listing, ratio: Fraction) -> bool:
    """Return whether a trade just before the broker posted the split may be in the new units."""
    position = reported.portfolio.positions[listing.security]
    simple = ratio.limit_denominator(10)
    error = simple - ratio
    if simple and is_same_units(position.units * error.numerator / error.denominator, ZERO):
        ratio = simple  # The broker printed the units to a few places.
    if not is_usual_ratio(ratio):
        return is_traded_after(reported, listing, reported.date - SUSPICIOUSLY_NEAR)
    # Round lots can give a usual ratio both with the last days' trades and without them.
    since = reported.date - _LONG_WEEKEND
    earlier = (
        next((state.units for state in lot.states() if state.cause.date < since), ZERO)
        for lot in (*position.ended, *position)
        if lot.received < since
    )
    before, held = Fraction(sum(earlier, ZERO)), Fraction(position.units)
    is_compared = _ratio_from_other_broker(reported, listing.security) is not None
    if is_compared or not before or before == held or ratio < 1:
        return False
    # The units added would also be an n-for-1 split of the holding before those trades.
    return (held * (ratio - 1) / before).denominator == 1


def _ratio_from_other_broker(reported: ReportedRow, security: Security) -> Fraction | None:
    """Return the ratio of this split, if another of the taxpayer's brokers has reported it."""
    known = reported.portfolio.jurisdiction.reported_splits.get(security, {})
    return next((known[day] for day in known if abs(reported.date - day) <= POSTED_WITHIN), None)


def _ratio_in_pending_row(reported: ReportedRow, security: Security) -> Fraction | None:
    """Return the ratio from a split row of the taxpayer's that has yet to be applied, or None.

    Only an account with no cash in lieu is used, since its units show the exact ratio.
    """
    evidence = reported.portfolio.jurisdiction.evidence
    for portfolio in (p for p in reported.portfolio.jurisdiction.portfolios if p.holds(security)):
        held = portfolio.positions[security].units
        for row in evidence.splits_near(portfolio.account, security, reported.date):
            if not evidence.has_cash_in_lieu(portfolio.account, security, row.date):
                return Fraction(held - row.units + row.new_units) / Fraction(held)
    return None


def _compare_with_other_brokers(
    reported: ReportedRow, security: Security, held: Decimal, after: Decimal
) -> None:
    """Flag the row if its units do not agree with the ratio that another broker reported."""
    ratio = _ratio_from_other_broker(reported, security)
    # The margin is one unit plus 1%, as the other ratio may have come from a rounded holding.
    if ratio and abs(Fraction(held) * ratio - Fraction(after)) >= 1 + Fraction(after) / 100:
        message = (
            f"{figure_text(after)} for {figure_text(held)} is not the ratio of a split that was "
            "reported lately, so units may have been traded in between; enter the action by "
            "hand, with "
            "its ex-date"
        )
        reported.report(ReviewCode.BROKER_DIFFERS, message)


def _apply_to_other_accounts(reported: ReportedRow, action: Action, ratio: Fraction) -> None:
    """Record the split for the taxpayer, and apply it to the accounts that have no row for it.

    Matching across accounts needs all of a taxpayer's shares to be in the same units. If another
    broker reported the split first, the disposals between the two postings are flagged instead.
    """
    jurisdiction, security = reported.portfolio.jurisdiction, action.security
    known = jurisdiction.reported_splits.setdefault(security, {})
    first_posted = next((day for day in known if abs(action.date - day) <= POSTED_WITHIN), None)
    is_recorded = any(
        other.event in RECONSTRUCTIONS and abs(other.date - action.date) <= POSTED_WITHIN
        for other in reported.reference_data.actions.get(security, ())
    )
    if first_posted is None and not is_recorded:
        known[action.date] = ratio
        # These accounts are flagged already, by a notice from `broker_split_notices`.
        for portfolio in list(holders_with_no_row(security, action.date, jurisdiction.portfolios)):
            if any(lot.received < action.date for lot in portfolio.positions[security]):
                reported.apply(action, portfolio)
    elif first_posted and jurisdiction.window:
        _flag_disposals_between(reported, security, first_posted)
    own_rows = jurisdiction.evidence.splits_near(reported.portfolio.account, security, action.date)
    if not first_posted or len(own_rows) <= 1:
        return
    # This account reports several splits close together, so an account with fewer has missed some.
    for portfolio in jurisdiction.portfolios:
        their_rows = jurisdiction.evidence.splits_near(portfolio.account, security, action.date)
        if portfolio.holds(security) and len(their_rows) < len(own_rows):
            portfolio.note(
                ReviewCode.BROKER_ROW, reported.missing_row_message, reported.cause, action.listing
            )


def _flag_disposals_between(
    reported: ReportedRow, security: Security, first_posted: dt.date
) -> None:
    """Flag the disposals made while one broker had posted the split and another had not."""
    message = (
        f"it came after one broker had posted a split, on {first_posted}, and before another "
        f"did, on {reported.date}, so it may be matched in the wrong units; enter the split as a "
        "manual action"
    )
    jurisdiction = reported.portfolio.jurisdiction
    for portfolio in jurisdiction.portfolios:
        for item in portfolio.tax_items:
            is_between = (
                item.listing.security is security and first_posted <= item.date < reported.date
            )
            if is_between and jurisdiction.may_be_matched(item):
                portfolio.note(ReviewCode.NOT_COVERED, message, item.cause, item.listing)
