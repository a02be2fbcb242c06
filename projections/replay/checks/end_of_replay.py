"""Checks that need the final state of the replay.

An election is known to be unused, or rights to be left open, only once every day up to the as-of
date has been applied. `run_replay` calls each of these functions at that point.
"""

import datetime as dt
from collections.abc import Iterable, Iterator

from ledger.domain.names import parse_name
from projections.actions.reference_data import LONGEST_RIGHTS_PERIOD, ReferenceData
from projections.log.account_groups import similar_account_names, words_in
from projections.log.facts import EffectiveFacts
from projections.lots.entitlements.elections import Elections
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


def unmatched_elections(
    elections: Elections, reference_data: ReferenceData, as_of: dt.date
) -> Iterator[ReviewFinding]:
    """Yield a finding for each election that no action used.

    An election is skipped if its `ref` names an action that goes ex after the as-of date.
    """
    for event, election in elections.unmatched():
        listings = reference_data.master.find(parse_name(election.security), election.date).listings
        actions = [
            a for listing in listings for a in reference_data.actions.get(listing.security, ())
        ]
        ref = election.ref and election.ref.upper()
        if ref and any(action.ref == ref and action.date > as_of for action in actions):
            continue
        message = (
            f"{election.type} not applied: it does not match exactly one action on a holding; "
            "date it on the ex-date, or give the vendor's Action in ref"
        )
        yield ReviewFinding(
            ReviewFlag(ReviewCode.UNMATCHED_ELECTION, message),
            election.date,
            election.security,
            tuple(listing.security for listing in listings[:1]),
            event.source,
            election.account,
        )


def open_rights(
    portfolios: Iterable[Portfolio], reference_data: ReferenceData, as_of: dt.date
) -> Iterator[ReviewFinding]:
    """Yield a finding for each holding of rights that has probably expired."""
    for portfolio in portfolios:
        for security, position in portfolio.positions.items():
            oldest = min((lot.received for lot in position.lots), default=None)
            grant = oldest and reference_data.rights_issue_of(security, oldest, None)
            if grant and as_of - grant[0].date > LONGEST_RIGHTS_PERIOD:
                action, leg = grant
                message = (
                    f"RTS-T: the rights are still held after {LONGEST_RIGHTS_PERIOD.days} days; "
                    "add the row that sold, exercised or lapsed them"
                )
                flag = ReviewFlag(ReviewCode.OPEN_RIGHTS, message)
                # An exercise would add to the stock, and a sale or a lapse may change its basis.
                both = security, action.security
                yield ReviewFinding(
                    flag, action.date, leg.name, both, leg.source, portfolio.account
                )


def unsettled_gifts(gifts: Iterable[tuple[Gift, Disposal]]) -> Iterator[ReviewFinding]:
    """Yield a finding, for giver and recipient, on each transfer whose cost did not converge.

    Under UK rules, shares that go back and forth between taxpayers within 30 days can make each
    transfer's cost depend on the other's.
    """
    message = (
        "its cost depends on other transfers that depend on it, and could not be settled; have "
        "it checked, and book it as a sale and a purchase at that cost"
    )
    for gift, disposal in gifts:
        for portfolio in (disposal.portfolio, gift.recipient):
            flag = ReviewFlag(ReviewCode.NOT_COVERED, message)
            yield portfolio.new_finding(flag, disposal.cause, disposal.listing)


def mark_provisional(taxpayers: Iterable[Jurisdiction], as_of: dt.date) -> None:
    """Flag each disposal that a purchase after the as-of date could still change.

    Only the taxable items are flagged, because the holdings are right as they are on this date.
    """
    for jurisdiction in taxpayers:
        for portfolio, item in list(jurisdiction.provisional_disposals(as_of)):
            if as_of - item.date == jurisdiction.window:
                continue  # The as-of date is the window's last day, and the replay has seen it.
            message = (
                f"a purchase by {item.date + jurisdiction.window} would change what is taxable; "
                "run the report again as of that day or later"
            )
            portfolio.reassess(item, portfolio.flag_item(item, ReviewCode.PROVISIONAL, message))


def misspelled_accounts(
    facts: EffectiveFacts, portfolios: dict[str, Portfolio]
) -> Iterator[ReviewFinding]:
    """Yield a finding for each account whose name seems to be misspelt in the policy.

    That is the case if the policy names a very similar account that has no activity, and does not
    name this one.
    """
    named = facts.policy.accounts_named
    if not named:
        return
    for name in sorted(named - facts.accounts):
        for account in similar_account_names(name, sorted(portfolios.keys() - named)):
            portfolio = portfolios[account]
            message = (
                f"The policy names {name}, which has no activity; if it means this account, "
                "correct the name in the policy"
            )
            flag, held = ReviewFlag(ReviewCode.POLICY, message), tuple(portfolio.positions)
            yield ReviewFinding(
                flag, portfolio.opened, None, held, None, account, has_own_date=False
            )


def twin_accounts(portfolios: dict[str, Portfolio]) -> Iterator[ReviewFinding]:
    """Yield a finding for each account that has the same words in its name as an earlier one.

    Case, spacing and punctuation are ignored. `My-Fund` and `MY FUND` are probably one account,
    whose lots are being kept in two halves.
    """
    first: dict[object, str] = {}
    for name, portfolio in portfolios.items():
        twin = first.setdefault(words_in(name), name)
        if twin != name:
            message = (
                f"This account is kept apart from {twin}; if they are one account, undo the load "
                "and correct the name in its rows"
            )
            flag = ReviewFlag(ReviewCode.AMBIGUOUS_ACCOUNT, message)
            held = tuple(portfolio.positions)
            yield ReviewFinding(flag, portfolio.opened, None, held, None, name, has_own_date=False)
