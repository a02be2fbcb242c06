"""Applying a payment row whose cash comes off the basis, when no action records it.

Capital is returned on the shares that were held on the ex-date, in every account. The row gives
only the pay date and covers one account. It is applied to the lots held on the pay date, which is
right unless something happened between the two dates. So this module also flags recent sales,
recent issues, and the taxpayer's other accounts. `payments.pay` calls it for a payment that is not
taxed as income.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ledger.domain.activity import Payment
from ledger.domain.decimals import ZERO, figure_text
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS
from projections.actions.action import Action
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.portfolio import Portfolio
from projections.lots.position import Position
from projections.securities.master import Listing, Security
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding

_REMEDY = "enter the action by hand, with its ex-date"
# Capital is expected to be paid within this time after its ex-date.
_PAID_AFTER_EX_DATE = dt.timedelta(days=90)


def return_capital(reported: ReportedRow, row: Payment, action: Action) -> None:
    """Apply the payment to the lots now held, and flag whatever makes that uncertain.

    The row is held back if nothing is held, or if it gives units that differ from the holding.
    """
    listing, portfolio = action.listing, reported.portfolio
    position = portfolio.positions[listing.security]
    held = position.units
    entitled = (held, _held_before_a_split(position, row.date))
    is_for_other_units = row.units and not any(is_same_units(row.units, n) for n in entitled)
    if not held or is_for_other_units:
        reported.affected += _successors(
            portfolio, listing.security, row.date - _PAID_AFTER_EX_DATE
        )
        _flag_recent_disposals(reported, listing, _PAID_AFTER_EX_DATE)
        message = (
            f"it was paid on another number of units than the {figure_text(held)} now held, so it "
            "is not known which lots' basis it reduces"
        )
        raise HeldBack(ReviewCode.BROKER_ROW, f"{message}; {_REMEDY}")
    items_before = len(portfolio.tax_items)
    _flag_recent_issues(reported, listing)
    reported.apply(replace(action, cash=(reported.cash(row, row.amount, listing),)))
    items = portfolio.tax_items[items_before:]
    flags = tuple(_flag_other_holders(reported, listing, is_disposal=bool(items)))
    if items and not row.units:
        _flag_recent_disposals(reported, listing, POSTED_WITHIN)
    if portfolio.jurisdiction.pools_accounts:
        portfolio.tax_items[items_before:] = [
            item._replace(findings=item.findings + flags) for item in items
        ]


def _held_before_a_split(position: Position, date: dt.date) -> Decimal:
    """Return the units before any split of that day, on which the day's cash is paid."""
    units = ZERO
    for lot in position:
        is_split = lot.cause.date == date and lot.cause.event in RECONSTRUCTIONS
        units += lot.before.units if is_split and lot.before else lot.units
    return units


def _successors(portfolio: Portfolio, security: Security, since: dt.date) -> list[Listing]:
    """Return the listings of the held lots that have descended from a security since a date."""
    return [
        lot.listing
        for lot in portfolio.lots()
        for state in lot.states()
        if state.cause.date >= since and state.before and state.before.security is security
    ]


def _flag_recent_disposals(reported: ReportedRow, listing: Listing, within: dt.timedelta) -> None:
    """Flag the first disposal shortly before the payment, as its units may have been entitled."""
    position, since = reported.portfolio.positions[listing.security], reported.date - within
    causes = [state.cause for lot in (*position.ended, *position) for state in lot.states()]
    recent = [c for c in causes if c.date >= since and c.event in ("sell", "transfer", *ENDINGS)]
    if recent:
        message = f"the capital that was returned on {reported.date} may be due on these units too"
        cause = min(recent, key=lambda cause: cause.date)
        reported.portfolio.note(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}", cause, listing)
        reported.portfolio.backdated_findings.append(reported.portfolio.findings[-1])


def _flag_recent_issues(reported: ReportedRow, listing: Listing) -> None:
    """Flag an issue, such as a spin-off, that took some basis shortly before the payment.

    If the cash went ex first, it should have come off the basis before the basis was shared.
    """
    since = reported.date - POSTED_WITHIN
    for other in reported.reference_data.actions_between(listing, since, reported.date):
        if other.issues and not issues_only_its_own_stock(other) and _was_applied(reported, other):
            reported.affected += [leg.listing for leg in other.issues if leg.listing]
            message = f"it was applied after the {other.event} of {other.date}, and may precede it"
            reported.report(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}")


def _was_applied(reported: ReportedRow, action: Action) -> bool:
    """Return whether the action is in the history of any lot that the account holds."""
    positions = reported.portfolio.positions
    lots = (lot for security in action.securities for lot in positions.get(security, ()))
    return any(action.sources[0] in state.cause.sources for lot in lots for state in lot.states())


def _flag_other_holders(
    reported: ReportedRow, listing: Listing, *, is_disposal: bool
) -> Iterator[ReviewFinding]:
    """Report and yield findings about the taxpayer's other accounts that hold the security.

    Capital is returned on every share, so each should have a row too. If the accounts are pooled
    and the payment made a gain, the rows should also have the same date.
    """
    jurisdiction = reported.portfolio.jurisdiction
    for portfolio in (p for p in jurisdiction.portfolios if p.holds(listing.security)):
        days = jurisdiction.evidence.capital_returns_like(
            reported.event.activity, listing.security, portfolio.account
        )
        if not days and portfolio is not reported.portfolio:
            portfolio.note(
                ReviewCode.BROKER_ROW, reported.missing_row_message, reported.cause, listing
            )
            yield portfolio.findings[-1]
        elif is_disposal and jurisdiction.pools_accounts and days and reported.date not in days:
            message = (
                f"account {portfolio.account} reports it on {days[0]}, so the shared pool was "
                "treated as paid in parts"
            )
            yield reported.report(ReviewCode.NOT_COVERED, f"{message}; {_REMEDY}")
