"""Splits, changes of name and mergers."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import Reorganisation
from ledger.domain.decimals import ZERO, in_cents, spelled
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
# A split that adds the very same units is no second split, even so long after.
_SURELY_POSTED = dt.timedelta(days=180)


def action_types_like(row: Reorganisation) -> set[ActionType]:
    """A split of one line is nothing else. The two may class any other row differently."""
    return set(_ACTION_TYPES["split"]) if row.type == "split" and not row.into else _ANY_TYPE


def reorganise(entry: ReportedRow, row: Reorganisation, feed: AppliedActions) -> None:
    holds = entry.portfolio.holds
    old = entry.listing(row.security, row.isin)
    new = entry.listing(row.into, row.into_isin) if row.into else old
    if row.type == "split" and not holds(old.security):
        old = new  # the old shares may go by a number that no trade had
    if not _is_counted_already(entry, row, old, feed):
        held = entry.portfolio.positions[old.security].units
        _check_holding(entry, row, held)
        if is_traded_after(entry, old, row.date):  # it waited for an action that was another
            message = "the holding was traded before another action that might have been it"
            raise HeldBack(ReviewCode.BROKER_ROW, f"{message}; type the action with its ex-date")
        if row.type == "split":
            apply_split(entry, row, old, held)
        elif row.type == "merger":
            _merge(entry, row, old, new, held)
    if row.type != "merger" and new.security is not old.security and holds(old.security):
        _rename(entry, old, new)


def _is_counted_already(
    entry: ReportedRow, row: Reorganisation, old: Listing, feed: AppliedActions
) -> bool:
    """The two may class it differently, so an action with the same effect is the same action."""
    securities, change = [listing.security for listing in entry.named], row.new_units - row.units
    recent = feed.since(row.date - POSTED_WITHIN, row.account, securities, row.type)
    alike = [a for a in recent if a.action_type in _ANY_TYPE and is_same_units(a.change, change)]
    if row.type == "split" and not alike:
        older = feed.since(row.date - _SURELY_POSTED, row.account, securities, row.type)
        alike = [
            a
            for a in older
            if a.action_type in _ACTION_TYPES["split"] and is_same_units(a.change, change)
        ]
    match = next(
        iter(alike or [a for a in recent if a.action_type in _ACTION_TYPES[row.type]]), None
    )
    if match is None:
        return False
    match.answered.add(row.type)
    cash = entry.money(row, old, is_converted=False).figure("amount", row.amount or ZERO)
    if not alike:
        entry.differs(f"a change of {spelled(change)} units", match, spelled(match.change))
    elif row.amount and not (match.cash and is_same_cash(cash, [match])):
        entry.differs(f"{in_cents(cash.value)} in cash", match, str(in_cents(match.cash or ZERO)))
    elif row.type == "split" and abs(match.action.date - row.date) > SUSPICIOUSLY_NEAR:
        entry.differs(f"the date {row.date}", match, "another")
    return True


def _check_holding(entry: ReportedRow, row: Reorganisation, held: Decimal) -> None:
    is_whole = row.type != "split" or (row.units and row.new_units)
    after = held - row.units + row.new_units
    fits = is_same_units(row.units, held) if is_whole else held > row.units
    if row.ratio and abs(held * row.ratio[0] / row.ratio[1] - after) >= 1:
        fits = False
    if not fits:
        raise HeldBack(
            ReviewCode.BROKER_ROW,
            f"it takes {spelled(row.units)} units and gives {spelled(row.new_units)} of "
            f"{row.into or row.security}, which does not fit the {spelled(held)} held; load the "
            f"earlier trades, type the action, or {entry.way_out}",
        )


def _flag_the_taxpayers_other_holders(entry: ReportedRow, old: Listing) -> None:
    """The other accounts keep the old security, which the law would match with the new."""
    rules = entry.portfolio.rules
    for portfolio in rules.portfolios:
        has_row = rules.evidence.has_reorganisation(portfolio.account, old.security, entry.date)
        if portfolio.holds(old.security) and not has_row:
            portfolio.note(ReviewCode.BROKER_ROW, entry.in_one_account_only, entry.cause, old)


def _merge(
    entry: ReportedRow, row: Reorganisation, old: Listing, new: Listing, held: Decimal
) -> None:
    issues = [entry.leg(new, Fraction(row.new_units) / Fraction(held))] if row.new_units else []
    cash = [entry.cash(row, row.amount, old)] if row.amount else []
    if issues and cash:
        message = "it pays in shares and cash, and gives no value for the shares; type the action"
        raise HeldBack(ReviewCode.BROKER_ROW, message)
    action = entry.action(EventCode.MRGR if issues else EventCode.TKOVR, old)
    entry.apply(replace(action, issues=tuple(issues), cash=tuple(cash)))
    _flag_the_taxpayers_other_holders(entry, old)


def _rename(entry: ReportedRow, old: Listing, new: Listing) -> None:
    """The lots keep their ids, dates and basis. Other accounts keep the old name."""
    portfolio, cause = entry.portfolio, entry.cause._replace(event=EventCode.LCC, status="F")
    items = (item for each in portfolio.rules.portfolios for item in each.tax)
    recent = [item for item in items if entry.date - item.date < portfolio.rules.window]
    if any(item.kind == "gain" and item.listing.security is old.security for item in recent):
        message = "a recent sale will not be matched with purchases under the new name"
        entry.report(ReviewCode.NOT_COVERED, f"{message}; type the change as an LCC")
    position = portfolio.positions.pop(old.security)
    portfolio.positions[new.security].ended += position.ended
    for lot in position.lots:
        units = "units", Figure("stock units", lot.units)
        renamed = lot.changed(cause, lot.units, lot.cost("stock basis"), units)
        portfolio.positions[new.security].add(renamed._replace(listing=new))
    portfolio.add_flags(portfolio.flags.get(old.security, ()), new.security)
    portfolio.rules.changed([old.security, new.security])
    if portfolio.rules.window:
        _flag_the_taxpayers_other_holders(entry, old)
