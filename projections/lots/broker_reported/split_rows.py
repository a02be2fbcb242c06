"""A broker's split that no action records: its ratio, and the taxpayer's other accounts."""

import datetime as dt
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import Reorganisation
from ledger.domain.decimals import ZERO, spelled
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.broker_reported.splits import holders_with_no_row
from projections.lots.broker_reported.usual_ratios import is_usual_ratio, only_usual_ratio
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Listing, Security
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode

_LONG_WEEKEND = dt.timedelta(days=4)


def is_traded_after(entry: ReportedRow, listing: Listing, date: dt.date) -> bool:
    portfolio, security = entry.portfolio, listing.security
    sales = (i for i in portfolio.tax if i.date > date and i.kind == "gain")
    return any(lot.received > date for lot in portfolio.positions[security].lots) or any(
        item.listing.security is security for item in sales
    )


def apply_split(entry: ReportedRow, row: Reorganisation, listing: Listing, held: Decimal) -> None:
    after = row.new_units if row.units and row.new_units else held - row.units + row.new_units
    leg = entry.leg(listing, Fraction(after) / Fraction(held))
    ratio = Fraction(row.ratio[0]) / Fraction(row.ratio[1]) if row.ratio else None
    evidence = entry.portfolio.rules.evidence
    if ratio is None and evidence.has_cash_in_lieu(row.account, listing.security, row.date):
        known = _ratio_elsewhere(entry, listing.security) or _ratio_to_come(entry, listing.security)
        ratio = known if known and is_usual_ratio(known) else only_usual_ratio(held, after)
    keeps_fractions = entry.reference_data.resolved_policy.policy.keeps_fractions(row.account)
    if ratio and not keeps_fractions and math.floor(Fraction(held) * ratio) == after:
        # The terms show what fraction was dropped, which cash in lieu will need.
        leg = entry.leg(listing, ratio, "C")
    is_derived = not (row.ratio or (row.units and row.new_units))
    if is_derived and _may_count_new_units(entry, listing, leg.ratio or Fraction(1)):
        message = (
            f"{spelled(after)} for {spelled(held)} was taken from a holding that had just been "
            "traded, perhaps in new units; type the action with its ex-date"
        )
        entry.report(ReviewCode.NOT_COVERED, message)
    event = EventCode.SD if after > held else EventCode.CONSD
    action = replace(entry.action(event, listing), stock=leg)
    entry.apply(action)
    _compare_with_other_brokers(entry, listing.security, held, after)
    _share_with_the_taxpayers_accounts(entry, action, leg.ratio or Fraction(1))


def _may_count_new_units(entry: ReportedRow, listing: Listing, ratio: Fraction) -> bool:
    """Return whether a trade just before the posting may have been in the new units."""
    position = entry.portfolio.positions[listing.security]
    simple = ratio.limit_denominator(10)
    off = simple - ratio
    if simple and is_same_units(position.units * off.numerator / off.denominator, ZERO):
        ratio = simple  # The broker printed the units to a few places.
    if not is_usual_ratio(ratio):
        return is_traded_after(entry, listing, entry.date - SUSPICIOUSLY_NEAR)
    # Round lots can give a usual ratio both with the last days' trades and without them.
    since = entry.date - _LONG_WEEKEND
    earlier = (
        next((state.units for state in lot.states() if state.cause.date < since), ZERO)
        for lot in (*position.ended, *position)
        if lot.received < since
    )
    before, held = Fraction(sum(earlier, ZERO)), Fraction(position.units)
    is_compared = _ratio_elsewhere(entry, listing.security) is not None
    if is_compared or not before or before == held or ratio < 1:
        return False
    return (held * (ratio - 1) / before).denominator == 1


def _ratio_elsewhere(entry: ReportedRow, security: Security) -> Fraction | None:
    """Return the ratio of this split, if another of the taxpayer's brokers has reported it."""
    known = entry.portfolio.rules.reported_splits.get(security, {})
    return next((known[day] for day in known if abs(entry.date - day) <= POSTED_WITHIN), None)


def _ratio_to_come(entry: ReportedRow, security: Security) -> Fraction | None:
    """Return the ratio in a row that is still to be applied, to an account that drops nothing."""
    evidence = entry.portfolio.rules.evidence
    for portfolio in (p for p in entry.portfolio.rules.portfolios if p.holds(security)):
        held = portfolio.positions[security].units
        for row in evidence.splits_near(portfolio.account, security, entry.date):
            if not evidence.has_cash_in_lieu(portfolio.account, security, row.date):
                return Fraction(held - row.units + row.new_units) / Fraction(held)
    return None


def _compare_with_other_brokers(
    entry: ReportedRow, security: Security, held: Decimal, after: Decimal
) -> None:
    ratio = _ratio_elsewhere(entry, security)
    # The other ratio may have come from a holding that was rounded.
    if ratio and abs(Fraction(held) * ratio - Fraction(after)) >= 1 + Fraction(after) / 100:
        message = (
            f"{spelled(after)} for {spelled(held)} is not the ratio of a split that was reported "
            "lately, so units may have been traded in between; type the action with its ex-date"
        )
        entry.report(ReviewCode.BROKER_DIFFERS, message)


def _share_with_the_taxpayers_accounts(entry: ReportedRow, action: Action, ratio: Fraction) -> None:
    """Matching across accounts needs all of a taxpayer's shares to be in the same units."""
    rules, security = entry.portfolio.rules, action.security
    known = rules.reported_splits.setdefault(security, {})
    first = next((day for day in known if abs(action.date - day) <= POSTED_WITHIN), None)
    is_recorded = any(
        other.event in RECONSTRUCTIONS and abs(other.date - action.date) <= POSTED_WITHIN
        for other in entry.reference_data.actions.get(security, ())
    )
    if first is None and not is_recorded:
        known[action.date] = ratio
        # Each is flagged already, as the account that has no row for the split.
        for portfolio in list(holders_with_no_row(security, action.date, rules.portfolios)):
            if any(lot.received < action.date for lot in portfolio.positions[security]):
                entry.apply(action, portfolio)
    elif first and rules.window:
        _flag_disposals_between(entry, security, first)
    own = rules.evidence.splits_near(entry.portfolio.account, security, action.date)
    for portfolio in rules.portfolios if first and len(own) > 1 else ():
        theirs = rules.evidence.splits_near(portfolio.account, security, action.date)
        if portfolio.holds(security) and len(theirs) < len(own):
            portfolio.note(
                ReviewCode.BROKER_ROW, entry.in_one_account_only, entry.cause, action.listing
            )


def _flag_disposals_between(entry: ReportedRow, security: Security, first: dt.date) -> None:
    """Until the last broker had posted the split, the accounts were in different units."""
    message = (
        f"it came after one broker had posted a split, on {first}, and before another did, on "
        f"{entry.date}, so it may be matched in the wrong units; type the split as an action"
    )
    rules = entry.portfolio.rules
    for portfolio in rules.portfolios:
        for item in portfolio.tax:
            is_between = item.listing.security is security and first <= item.date < entry.date
            if is_between and rules.may_be_matched(item):
                portfolio.note(ReviewCode.NOT_COVERED, message, item.cause, item.listing)
