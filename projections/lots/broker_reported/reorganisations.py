"""Matching or applying a broker's row for a split, a change of name or a merger.

A broker and a vendor may class one event differently: a broker's split may be the vendor's bonus
issue. So a row is matched first by its effect on the units, and only then by its type. A row that
matches no action is applied from its own figures. `BrokerMatcher` calls `reorganise` for each row.
"""

import datetime as dt
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import Reorganisation
from ledger.domain.decimals import ZERO, figure_text, in_cents
from ledger.domain.records import EventCode
from projections.actions.action_types import ActionType
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.broker_reported.payments import is_same_cash
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.broker_reported.split_rows import apply_split, is_traded_after
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Listing
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode

_ACTION_TYPES = {
    "split": (ActionType.RECONSTRUCTION, ActionType.BONUS, ActionType.SCRIP_DIVIDEND),
    "merger": (ActionType.TAKEOVER, ActionType.SPLIT_UP, ActionType.SWAP),
    "renaming": (ActionType.CODE_CHANGE,),
}
_ANY_TYPE = {action_type for action_types in _ACTION_TYPES.values() for action_type in action_types}
# Within this time of an action, a split row that adds exactly the same units is the same split.
_SURELY_POSTED = dt.timedelta(days=180)


def action_types_like(row: Reorganisation) -> set[ActionType]:
    """Return the types of action that could be the event which this row reports.

    A split that names no new security can only be a split, a bonus or a scrip dividend.
    """
    return set(_ACTION_TYPES["split"]) if row.type == "split" and not row.into else _ANY_TYPE


def reorganise(reported: ReportedRow, row: Reorganisation, applied_actions: AppliedActions) -> None:
    """Check the row against its action, or else apply it. Then move the lots to any new name."""
    holds = reported.portfolio.holds
    old = reported.resolve(row.security, row.isin)
    new = reported.resolve(row.into, row.into_isin) if row.into else old
    if row.type == "split" and not holds(old.security):
        old = new  # The row may name the old shares by an identifier that no trade used.
    if not _is_counted_already(reported, row, old, applied_actions):
        held = reported.portfolio.positions[old.security].units
        _check_holding(reported, row, held)
        # The row waited for an action that did not match it, and later trades have been applied.
        if is_traded_after(reported, old, row.date):
            raise HeldBack(
                ReviewCode.BROKER_ROW,
                "it did not match a later action on the security, and the holding was traded "
                "between the two; enter the action by hand, with its ex-date",
            )
        if row.type == "split":
            apply_split(reported, row, old, held)
        elif row.type == "merger":
            _merge(reported, row, old, new, held)
    if row.type != "merger" and new.security is not old.security and holds(old.security):
        _rename(reported, old, new)


def _is_counted_already(
    reported: ReportedRow, row: Reorganisation, old: Listing, applied_actions: AppliedActions
) -> bool:
    """Return whether an applied action is this event, and flag any difference from the row."""
    securities, change = (
        [listing.security for listing in reported.affected],
        row.new_units - row.units,
    )
    recent = applied_actions.since(row.date - POSTED_WITHIN, row.account, securities, row.type)
    same_effect = [
        a for a in recent if a.action_type in _ANY_TYPE and is_same_units(a.change, change)
    ]
    if row.type == "split" and not same_effect:
        older = applied_actions.since(row.date - _SURELY_POSTED, row.account, securities, row.type)
        same_effect = [
            a
            for a in older
            if a.action_type in _ACTION_TYPES["split"] and is_same_units(a.change, change)
        ]
    candidates = same_effect or [a for a in recent if a.action_type in _ACTION_TYPES[row.type]]
    if not candidates:
        return False
    match = candidates[0]
    match.matched_as.add(row.type)
    cash = reported.amounts(row, old, is_converted=False).figure("amount", row.amount or ZERO)
    if not same_effect:
        reported.report_difference(
            f"a change of {figure_text(change)} units", match, figure_text(match.change)
        )
    elif row.amount and not (match.cash and is_same_cash(cash, [match])):
        reported.report_difference(
            f"{in_cents(cash.value)} in cash", match, str(in_cents(match.cash or ZERO))
        )
    elif row.type == "split" and abs(match.action.date - row.date) > SUSPICIOUSLY_NEAR:
        reported.report_difference(f"the date {row.date}", match, "another")
    return True


def _check_holding(reported: ReportedRow, row: Reorganisation, held: Decimal) -> None:
    """Hold the row back unless its units, and any ratio that it gives, agree with the holding."""
    gives_whole_holding = row.type != "split" or (row.units and row.new_units)
    after = held - row.units + row.new_units
    agrees = is_same_units(row.units, held) if gives_whole_holding else held > row.units
    if row.ratio and abs(held * row.ratio[0] / row.ratio[1] - after) >= 1:
        agrees = False
    if not agrees:
        raise HeldBack(
            ReviewCode.BROKER_ROW,
            f"it takes {figure_text(row.units)} units and gives {figure_text(row.new_units)} of "
            f"{row.into or row.security}, which does not fit the {figure_text(held)} held; load "
            f"the earlier trades, enter the action by hand, or {reported.how_to_cancel}",
        )


def _flag_other_holders(reported: ReportedRow, old: Listing) -> None:
    """Flag the taxpayer's accounts that still hold the old security and have no such row.

    The law would match their shares with those of the new security.
    """
    jurisdiction = reported.portfolio.jurisdiction
    for portfolio in jurisdiction.portfolios:
        has_row = jurisdiction.evidence.has_reorganisation(
            portfolio.account, old.security, reported.date
        )
        if portfolio.holds(old.security) and not has_row:
            portfolio.note(ReviewCode.BROKER_ROW, reported.missing_row_message, reported.cause, old)


def _merge(
    reported: ReportedRow, row: Reorganisation, old: Listing, new: Listing, held: Decimal
) -> None:
    """Apply the row as a merger for shares, or as a takeover for cash.

    A mix of both is held back, because the row gives no value by which to share the basis.
    """
    issues = [reported.leg(new, Fraction(row.new_units) / Fraction(held))] if row.new_units else []
    cash = [reported.cash(row, row.amount, old)] if row.amount else []
    if issues and cash:
        message = "it pays in shares and cash, and gives no value for the shares"
        raise HeldBack(ReviewCode.BROKER_ROW, f"{message}; enter the action by hand")
    action = reported.action(EventCode.MRGR if issues else EventCode.TKOVR, old)
    reported.apply(replace(action, issues=tuple(issues), cash=tuple(cash)))
    _flag_other_holders(reported, old)


def _rename(reported: ReportedRow, old: Listing, new: Listing) -> None:
    """Move the account's lots to the new security, with the same ids, dates and basis.

    Other accounts keep the old name.
    """
    portfolio, cause = reported.portfolio, reported.cause._replace(event=EventCode.LCC, status="F")
    items = (item for each in portfolio.jurisdiction.portfolios for item in each.tax_items)
    recent = [item for item in items if reported.date - item.date < portfolio.jurisdiction.window]
    if any(item.kind == "gain" and item.listing.security is old.security for item in recent):
        message = "a recent sale will not be matched with purchases under the new name"
        reported.report(ReviewCode.NOT_COVERED, f"{message}; enter the change by hand as an LCC")
    position = portfolio.positions.pop(old.security)
    portfolio.positions[new.security].ended += position.ended
    for lot in position.move_out(cause):
        units = "units", Figure("stock units", lot.units)
        renamed = lot.next_state(cause, lot.units, lot.cost("stock basis"), units)
        portfolio.positions[new.security].add(renamed._replace(listing=new))
    portfolio.attach_findings(portfolio.findings_by_security.get(old.security, ()), new.security)
    portfolio.jurisdiction.on_lots_changed([old.security, new.security])
    if portfolio.jurisdiction.window:
        _flag_other_holders(reported, old)
