"""A row whose cash comes off the basis. It gives no ex-date, and speaks for one account."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ledger.domain.activity import Payment
from ledger.domain.decimals import ZERO, spelled
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS
from projections.actions.action import Action
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.portfolio import Portfolio
from projections.lots.position import Position
from projections.securities.master import Listing, Security
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding

_REMEDY = "type the action with its ex-date"
_PAID_WITHIN = dt.timedelta(days=90)  # of the ex-date


def return_capital(entry: ReportedRow, row: Payment, action: Action) -> None:
    listing, portfolio = action.listing, entry.portfolio
    position = portfolio.positions[listing.security]
    held = position.units
    entitled = (held, _held_before_a_split(position, row.date))
    if not held or (row.units and not any(is_same_units(row.units, units) for units in entitled)):
        entry.named += _successors(portfolio, listing.security, row.date - _PAID_WITHIN)
        _flag_recent_disposals(entry, listing, _PAID_WITHIN)
        message = f"it comes off the basis of units that are not the {spelled(held)} now held"
        raise HeldBack(ReviewCode.BROKER_ROW, f"{message}; {_REMEDY}")
    first = len(portfolio.tax)
    _flag_recent_issues(entry, listing)
    entry.apply(replace(action, cash=(entry.cash(row, row.amount, listing),)))
    items = portfolio.tax[first:]
    flags = tuple(_flag_other_holders(entry, listing, is_disposal=bool(items)))
    if items and not row.units:
        _flag_recent_disposals(entry, listing, POSTED_WITHIN)
    if portfolio.rules.pools_accounts:
        portfolio.tax[first:] = [item._replace(flags=item.flags + flags) for item in items]


def _held_before_a_split(position: Position, date: dt.date) -> Decimal:
    """Return the units before any split of that day, on which the day's cash is paid."""
    units = ZERO
    for lot in position:
        is_split = lot.cause.date == date and lot.cause.event in RECONSTRUCTIONS
        units += lot.before.units if is_split and lot.before else lot.units
    return units


def _successors(portfolio: Portfolio, security: Security, since: dt.date) -> list[Listing]:
    """Return what the account holds that came of a security after a date."""
    return [
        lot.listing
        for lot in portfolio.lots()
        for state in lot.states()
        if state.cause.date >= since and state.before and state.before.security is security
    ]


def _flag_recent_disposals(entry: ReportedRow, listing: Listing, within: dt.timedelta) -> None:
    """Units that left shortly before the payment may have been entitled to it."""
    position, since = entry.portfolio.positions[listing.security], entry.date - within
    causes = [state.cause for lot in (*position.ended, *position) for state in lot.states()]
    recent = [c for c in causes if c.date >= since and c.event in ("sell", "transfer", *ENDINGS)]
    if recent:
        message = f"the capital that was returned on {entry.date} may be due on these units too"
        cause = min(recent, key=lambda cause: cause.date)
        entry.portfolio.note(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}", cause, listing)
        entry.portfolio.backdated.append(entry.portfolio.findings[-1])


def _flag_recent_issues(entry: ReportedRow, listing: Listing) -> None:
    """If the cash went ex first, it should have come off the basis before an issue shared it."""
    since = entry.date - POSTED_WITHIN
    for other in entry.reference_data.actions_between(listing, since, entry.date):
        if other.issues and not issues_only_its_own_stock(other) and _has_reached(entry, other):
            entry.named += [leg.listing for leg in other.issues if leg.listing]
            message = f"it was applied after the {other.event} of {other.date}, and may precede it"
            entry.report(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}")


def _has_reached(entry: ReportedRow, action: Action) -> bool:
    positions = entry.portfolio.positions
    lots = (lot for security in action.securities for lot in positions.get(security, ()))
    return any(action.sources[0] in state.cause.sources for lot in lots for state in lot.states())


def _flag_other_holders(
    entry: ReportedRow, listing: Listing, *, is_disposal: bool
) -> Iterator[ReviewFinding]:
    """Capital is returned on every share, so the taxpayer's other accounts had it too."""
    rules = entry.portfolio.rules
    for portfolio in (p for p in rules.portfolios if p.holds(listing.security)):
        days = rules.evidence.capital_returns_like(
            entry.event.activity, listing.security, portfolio.account
        )
        if not days and portfolio is not entry.portfolio:
            portfolio.note(ReviewCode.BROKER_ROW, entry.in_one_account_only, entry.cause, listing)
            yield portfolio.findings[-1]
        elif is_disposal and rules.pools_accounts and days and entry.date not in days:
            message = f"{portfolio.account} has it on {days[0]}, so the pool was paid in parts"
            yield entry.report(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}")
