"""What is still open when the replay reaches its date."""

import datetime as dt
from collections.abc import Iterable, Iterator

from ledger.domain.names import parse_name
from projections.actions.reference_data import RIGHTS_LAST, Calendar
from projections.log.account_groups import resembling, words_in
from projections.log.facts import History
from projections.lots.entitlements.elections import Elections
from projections.lots.jurisdiction import Disposal, Gift, Rules
from projections.lots.portfolio import Portfolio
from projections.values.findings import Code, Doubt, Finding


def unmatched_elections(
    elections: Elections, calendar: Calendar, as_of: dt.date
) -> Iterator[Finding]:
    for event, election in elections.unmatched():
        listings = calendar.register.find(parse_name(election.security), election.date).listings
        actions = [a for listing in listings for a in calendar.actions.get(listing.security, ())]
        ref = election.ref and election.ref.upper()
        if ref and any(action.ref == ref and action.date > as_of for action in actions):
            continue
        message = (
            f"{election.type} not applied: it fits no one action on a holding; date it on the "
            "ex-date, or give the vendor's Action in ref"
        )
        yield Finding(
            Doubt(Code.UNMATCHED_ELECTION, message),
            election.date,
            election.security,
            tuple(listing.security for listing in listings[:1]),
            event.source,
            election.account,
        )


def open_rights(
    portfolios: Iterable[Portfolio], calendar: Calendar, as_of: dt.date
) -> Iterator[Finding]:
    for portfolio in portfolios:
        for security, position in portfolio.positions.items():
            oldest = min((lot.received for lot in position.lots), default=None)
            grant = oldest and calendar.grant_of(security, oldest, None)
            if grant and as_of - grant[0].date > RIGHTS_LAST:
                action, leg = grant
                message = (
                    f"RTS-T: the rights are still held after {RIGHTS_LAST.days} days; "
                    "add the row that sold, exercised or lapsed them"
                )
                doubt = Doubt(Code.OPEN_RIGHTS, message)
                # An exercise would add to the stock, and a sale or a lapse may change its basis.
                both = security, action.security
                yield Finding(doubt, action.date, leg.name, both, leg.source, portfolio.account)


def unsettled_gifts(gifts: Iterable[tuple[Gift, Disposal]]) -> Iterator[Finding]:
    """Shares that go back and forth within 30 days can make each cost depend on the other."""
    message = (
        "its cost depends on other transfers that depend on it, and could not be settled; have "
        "it checked, and book it as a sale and a purchase at that cost"
    )
    for gift, disposal in gifts:
        for portfolio in (disposal.portfolio, gift.taker):
            doubt = Doubt(Code.NOT_COVERED, message)
            yield portfolio.doubt(doubt, disposal.cause, disposal.listing)


def mark_provisional(taxpayers: Iterable[Rules], as_of: dt.date) -> None:
    """Only those rows are touched: the holding is as it should be at this date."""
    for rules in taxpayers:
        for portfolio, item in list(rules.still_open(as_of)):
            if as_of - item.date == rules.window:
                continue
            message = (
                f"a purchase by {item.date + rules.window} would change what is taxable; "
                "report it as of that day or later"
            )
            portfolio.reassess(item, portfolio.flagged(item, Code.PROVISIONAL, message))


def misspelled_accounts(history: History, portfolios: dict[str, Portfolio]) -> Iterator[Finding]:
    """An account that the policy names and the book lacks, beside one that it is very like."""
    named = history.policy.accounts_named
    for name in sorted(named - history.accounts) if named else ():
        for account in resembling(name, sorted(portfolios.keys() - named)):
            portfolio = portfolios[account]
            message = (
                f"The policy names {name}, which has no activity; correct it if it is this one"
            )
            doubt, held = Doubt(Code.POLICY, message), tuple(portfolio.positions)
            yield Finding(doubt, portfolio.opened, None, held, None, account)


def twin_accounts(portfolios: dict[str, Portfolio]) -> Iterator[Finding]:
    """GROWTH and Growth would otherwise keep two halves of one account's lots apart."""
    first: dict[object, str] = {}
    for name, portfolio in portfolios.items():
        twin = first.setdefault(words_in(name), name)
        if twin != name:
            message = f"It is kept apart from {twin}; if they are one, undo and correct its rows"
            doubt, held = Doubt(Code.AMBIGUOUS_ACCOUNT, message), tuple(portfolio.positions)
            yield Finding(doubt, portfolio.opened, None, held, None, name)
