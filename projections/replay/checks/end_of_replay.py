"""What is still open when the replay reaches its date."""

import datetime as dt
from collections.abc import Iterable, Iterator

from ledger.domain.names import parse_name
from projections.actions.reference_data import RIGHTS_LAST, ReferenceData
from projections.log.account_groups import resembling, words_in
from projections.log.facts import EffectiveFacts
from projections.lots.entitlements.elections import Elections
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


def unmatched_elections(
    elections: Elections, reference_data: ReferenceData, as_of: dt.date
) -> Iterator[ReviewFinding]:
    for event, election in elections.unmatched():
        listings = reference_data.master.find(parse_name(election.security), election.date).listings
        actions = [
            a for listing in listings for a in reference_data.actions.get(listing.security, ())
        ]
        ref = election.ref and election.ref.upper()
        if ref and any(action.ref == ref and action.date > as_of for action in actions):
            continue
        message = (
            f"{election.type} not applied: it fits no one action on a holding; date it on the "
            "ex-date, or give the vendor's Action in ref"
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
    for portfolio in portfolios:
        for security, position in portfolio.positions.items():
            oldest = min((lot.received for lot in position.lots), default=None)
            grant = oldest and reference_data.grant_of(security, oldest, None)
            if grant and as_of - grant[0].date > RIGHTS_LAST:
                action, leg = grant
                message = (
                    f"RTS-T: the rights are still held after {RIGHTS_LAST.days} days; "
                    "add the row that sold, exercised or lapsed them"
                )
                flag = ReviewFlag(ReviewCode.OPEN_RIGHTS, message)
                # An exercise would add to the stock, and a sale or a lapse may change its basis.
                both = security, action.security
                yield ReviewFinding(
                    flag, action.date, leg.name, both, leg.source, portfolio.account
                )


def unsettled_gifts(gifts: Iterable[tuple[Gift, Disposal]]) -> Iterator[ReviewFinding]:
    """Shares that go back and forth within 30 days can make each cost depend on the other."""
    message = (
        "its cost depends on other transfers that depend on it, and could not be settled; have "
        "it checked, and book it as a sale and a purchase at that cost"
    )
    for gift, disposal in gifts:
        for portfolio in (disposal.portfolio, gift.taker):
            flag = ReviewFlag(ReviewCode.NOT_COVERED, message)
            yield portfolio.flag(flag, disposal.cause, disposal.listing)


def mark_provisional(taxpayers: Iterable[Jurisdiction], as_of: dt.date) -> None:
    """Only those rows are touched: the holding is as it should be at this date."""
    for rules in taxpayers:
        for portfolio, item in list(rules.still_open(as_of)):
            if as_of - item.date == rules.window:
                continue
            message = (
                f"a purchase by {item.date + rules.window} would change what is taxable; "
                "report it as of that day or later"
            )
            portfolio.reassess(item, portfolio.flagged(item, ReviewCode.PROVISIONAL, message))


def misspelled_accounts(
    facts: EffectiveFacts, portfolios: dict[str, Portfolio]
) -> Iterator[ReviewFinding]:
    """An account that the policy names and the book lacks, beside one that it is very like."""
    named = facts.policy.accounts_named
    for name in sorted(named - facts.accounts) if named else ():
        for account in resembling(name, sorted(portfolios.keys() - named)):
            portfolio = portfolios[account]
            message = (
                f"The policy names {name}, which has no activity; correct it if it is this one"
            )
            flag, held = ReviewFlag(ReviewCode.POLICY, message), tuple(portfolio.positions)
            yield ReviewFinding(flag, portfolio.opened, None, held, None, account)


def twin_accounts(portfolios: dict[str, Portfolio]) -> Iterator[ReviewFinding]:
    """GROWTH and Growth would otherwise keep two halves of one account's lots apart."""
    first: dict[object, str] = {}
    for name, portfolio in portfolios.items():
        twin = first.setdefault(words_in(name), name)
        if twin != name:
            message = f"It is kept apart from {twin}; if they are one, undo and correct its rows"
            flag, held = (
                ReviewFlag(ReviewCode.AMBIGUOUS_ACCOUNT, message),
                tuple(portfolio.positions),
            )
            yield ReviewFinding(flag, portfolio.opened, None, held, None, name)
