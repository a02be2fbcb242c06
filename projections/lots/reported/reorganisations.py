"""Splits, changes of name and mergers."""

import datetime as dt
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import Reorganisation
from ledger.domain.decimals import ZERO, in_cents, spelled
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.forms import Form
from projections.figures import Figure
from projections.findings import Code, HeldBack
from projections.kinship import SUSPICIOUSLY_NEAR
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.reported.applied import AppliedActions
from projections.lots.reported.entry import Entry, is_same_units
from projections.lots.reported.payments import is_same_cash
from projections.lots.reported.splits import holders_with_no_row
from projections.lots.reported.usual_ratios import is_usual_ratio, only_usual_ratio
from projections.securities.register import Listing, Security

_FORMS = {
    "split": (Form.RECONSTRUCTION, Form.BONUS, Form.SCRIP_DIVIDEND),
    "merger": (Form.TAKEOVER, Form.SPLIT_UP, Form.SWAP),
    "renaming": (Form.CODE_CHANGE,),
}
_ANY_FORM = {form for forms in _FORMS.values() for form in forms}
_LONG_WEEKEND = dt.timedelta(days=4)
# A split that adds the very same units is no second split, even so long after.
_SURELY_POSTED = dt.timedelta(days=180)


def forms_like(row: Reorganisation) -> set[Form]:
    """A split of one line is nothing else. The two may class any other row differently."""
    return set(_FORMS["split"]) if row.type == "split" and not row.into else _ANY_FORM


def reorganise(entry: Entry, row: Reorganisation, feed: AppliedActions) -> None:
    holds = entry.portfolio.holds
    old = entry.listing(row.security, row.isin)
    new = entry.listing(row.into, row.into_isin) if row.into else old
    if row.type == "split" and not holds(old.security):
        old = new  # the old shares may go by a number that no trade had
    if not _is_counted_already(entry, row, old, feed):
        held = entry.portfolio.positions[old.security].units
        _check_holding(entry, row, held)
        if _is_traded_after(entry, old, row.date):  # it waited for an action that was another
            message = "the holding was traded before another action that might have been it"
            raise HeldBack(Code.BROKER_ROW, f"{message}; type the action with its ex-date")
        if row.type == "split":
            _split(entry, row, old, held)
        elif row.type == "merger":
            _merge(entry, row, old, new, held)
    if row.type != "merger" and new.security is not old.security and holds(old.security):
        _rename(entry, old, new)


def _is_counted_already(
    entry: Entry, row: Reorganisation, old: Listing, feed: AppliedActions
) -> bool:
    """The two may class it differently, so an action with the same effect is the same action."""
    securities, change = [listing.security for listing in entry.named], row.new_units - row.units
    recent = feed.since(row.date - POSTED_WITHIN, row.account, securities, row.type)
    alike = [a for a in recent if a.form in _ANY_FORM and is_same_units(a.change, change)]
    if row.type == "split" and not alike:
        older = feed.since(row.date - _SURELY_POSTED, row.account, securities, row.type)
        alike = [a for a in older if a.form in _FORMS["split"] and is_same_units(a.change, change)]
    match = next(iter(alike or [a for a in recent if a.form in _FORMS[row.type]]), None)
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


def _check_holding(entry: Entry, row: Reorganisation, held: Decimal) -> None:
    is_whole = row.type != "split" or (row.units and row.new_units)
    after = held - row.units + row.new_units
    fits = is_same_units(row.units, held) if is_whole else held > row.units
    if row.ratio and abs(held * row.ratio[0] / row.ratio[1] - after) >= 1:
        fits = False
    if not fits:
        raise HeldBack(
            Code.BROKER_ROW,
            f"it takes {spelled(row.units)} units and gives {spelled(row.new_units)} of "
            f"{row.into or row.security}, which does not fit the {spelled(held)} held; load the "
            f"earlier trades, type the action, or {entry.way_out}",
        )


def _is_traded_after(entry: Entry, listing: Listing, date: dt.date) -> bool:
    portfolio, security = entry.portfolio, listing.security
    sales = (i for i in portfolio.tax if i.date > date and i.kind == "gain")
    return any(lot.received > date for lot in portfolio.positions[security].lots) or any(
        item.listing.security is security for item in sales
    )


def _split(entry: Entry, row: Reorganisation, listing: Listing, held: Decimal) -> None:
    after = row.new_units if row.units and row.new_units else held - row.units + row.new_units
    leg = entry.leg(listing, Fraction(after) / Fraction(held))
    ratio = Fraction(row.ratio[0]) / Fraction(row.ratio[1]) if row.ratio else None
    evidence = entry.portfolio.rules.evidence
    if ratio is None and evidence.has_cash_in_lieu(row.account, listing.security, row.date):
        known = _ratio_elsewhere(entry, listing.security) or _ratio_to_come(entry, listing.security)
        ratio = known if known and is_usual_ratio(known) else only_usual_ratio(held, after)
    keeps_fractions = entry.calendar.rulebook.policy.keeps_fractions(row.account)
    if ratio and not keeps_fractions and math.floor(Fraction(held) * ratio) == after:
        # The terms show what fraction was dropped, which cash in lieu will need.
        leg = entry.leg(listing, ratio, "C")
    is_derived = not (row.ratio or (row.units and row.new_units))
    if is_derived and _may_count_new_units(entry, listing, leg.ratio or Fraction(1)):
        message = (
            f"{spelled(after)} for {spelled(held)} was taken from a holding that had just been "
            "traded, perhaps in new units; type the action with its ex-date"
        )
        entry.report(Code.NOT_COVERED, message)
    event = EventCode.SD if after > held else EventCode.CONSD
    action = replace(entry.action(event, listing), stock=leg)
    entry.apply(action)
    _compare_with_other_brokers(entry, listing.security, held, after)
    _share_with_the_taxpayers_accounts(entry, action, leg.ratio or Fraction(1))


def _may_count_new_units(entry: Entry, listing: Listing, ratio: Fraction) -> bool:
    """Return whether a trade just before the posting may have been in the new units."""
    position = entry.portfolio.positions[listing.security]
    simple = ratio.limit_denominator(10)
    off = simple - ratio
    if simple and is_same_units(position.units * off.numerator / off.denominator, ZERO):
        ratio = simple  # The broker printed the units to a few places.
    if not is_usual_ratio(ratio):
        return _is_traded_after(entry, listing, entry.date - SUSPICIOUSLY_NEAR)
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


def _ratio_elsewhere(entry: Entry, security: Security) -> Fraction | None:
    """Return the ratio of this split, if another of the taxpayer's brokers has reported it."""
    known = entry.portfolio.rules.reported_splits.get(security, {})
    return next((known[day] for day in known if abs(entry.date - day) <= POSTED_WITHIN), None)


def _ratio_to_come(entry: Entry, security: Security) -> Fraction | None:
    """Return the ratio in a row that is still to be applied, to an account that drops nothing."""
    evidence = entry.portfolio.rules.evidence
    for portfolio in (p for p in entry.portfolio.rules.portfolios if p.holds(security)):
        held = portfolio.positions[security].units
        for row in evidence.splits_near(portfolio.account, security, entry.date):
            if not evidence.has_cash_in_lieu(portfolio.account, security, row.date):
                return Fraction(held - row.units + row.new_units) / Fraction(held)
    return None


def _compare_with_other_brokers(
    entry: Entry, security: Security, held: Decimal, after: Decimal
) -> None:
    ratio = _ratio_elsewhere(entry, security)
    # The other ratio may have come from a holding that was rounded.
    if ratio and abs(Fraction(held) * ratio - Fraction(after)) >= 1 + Fraction(after) / 100:
        message = (
            f"{spelled(after)} for {spelled(held)} is not the ratio of a split that was reported "
            "lately, so units may have been traded in between; type the action with its ex-date"
        )
        entry.report(Code.BROKER_DIFFERS, message)


def _share_with_the_taxpayers_accounts(entry: Entry, action: Action, ratio: Fraction) -> None:
    """Matching across accounts needs all of a taxpayer's shares to be in the same units."""
    rules, security = entry.portfolio.rules, action.security
    known = rules.reported_splits.setdefault(security, {})
    first = next((day for day in known if abs(action.date - day) <= POSTED_WITHIN), None)
    is_recorded = any(
        other.event in RECONSTRUCTIONS and abs(other.date - action.date) <= POSTED_WITHIN
        for other in entry.calendar.actions.get(security, ())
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
            portfolio.note(Code.BROKER_ROW, entry.in_one_account_only, entry.cause, action.listing)


def _flag_disposals_between(entry: Entry, security: Security, first: dt.date) -> None:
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
                portfolio.note(Code.NOT_COVERED, message, item.cause, item.listing)


def _flag_the_taxpayers_other_holders(entry: Entry, old: Listing) -> None:
    """The other accounts keep the old security, which the law would match with the new."""
    rules = entry.portfolio.rules
    for portfolio in rules.portfolios:
        has_row = rules.evidence.has_reorganisation(portfolio.account, old.security, entry.date)
        if portfolio.holds(old.security) and not has_row:
            portfolio.note(Code.BROKER_ROW, entry.in_one_account_only, entry.cause, old)


def _merge(entry: Entry, row: Reorganisation, old: Listing, new: Listing, held: Decimal) -> None:
    issues = [entry.leg(new, Fraction(row.new_units) / Fraction(held))] if row.new_units else []
    cash = [entry.cash(row, row.amount, old)] if row.amount else []
    if issues and cash:
        message = "it pays in shares and cash, and gives no value for the shares; type the action"
        raise HeldBack(Code.BROKER_ROW, message)
    action = entry.action(EventCode.MRGR if issues else EventCode.TKOVR, old)
    entry.apply(replace(action, issues=tuple(issues), cash=tuple(cash)))
    _flag_the_taxpayers_other_holders(entry, old)


def _rename(entry: Entry, old: Listing, new: Listing) -> None:
    """The lots keep their ids, dates and basis. Other accounts keep the old name."""
    portfolio, cause = entry.portfolio, entry.cause._replace(event=EventCode.LCC, status="F")
    items = (item for each in portfolio.rules.portfolios for item in each.tax)
    recent = [item for item in items if entry.date - item.date < portfolio.rules.window]
    if any(item.kind == "gain" and item.listing.security is old.security for item in recent):
        message = "a recent sale will not be matched with purchases under the new name"
        entry.report(Code.NOT_COVERED, f"{message}; type the change as an LCC")
    position = portfolio.positions.pop(old.security)
    portfolio.positions[new.security].ended += position.ended
    for lot in position.lots:
        units = "units", Figure("stock units", lot.units)
        renamed = lot.changed(cause, lot.units, lot.cost("stock basis"), units)
        portfolio.positions[new.security].add(renamed._replace(listing=new))
    portfolio.cast_doubts(portfolio.doubts.get(old.security, ()), new.security)
    portfolio.rules.changed([old.security, new.security])
    if portfolio.rules.window:
        _flag_the_taxpayers_other_holders(entry, old)
