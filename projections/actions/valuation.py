"""Market values for an action whose source gives none, from the prices in the book."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import spelled
from ledger.domain.records import EventCode
from projections.actions.action import Leg
from projections.actions.statements import Statement
from projections.findings import Code, Doubt
from projections.prices.quotes import Quote, Quotes
from projections.rulebook import Rulebook
from projections.securities.register import Listing


class Valued(NamedTuple):
    stock: Leg | None
    issues: list[Leg]
    notes: list[Doubt]


def valued(
    statement: Statement, stock: Listing, issues: list[Leg], quotes: Quotes, rulebook: Rulebook
) -> Valued:
    """A price factor would be no substitute: it is not the share of basis that an issue takes."""
    listings = [leg.listing or stock for leg in issues]
    is_scrip = statement.key.event == EventCode.DIV and issues
    chosen = rulebook.policy.factors.allocation
    basis = chosen or "close"
    if statement.fault or not (is_scrip or any(x.security is not stock.security for x in listings)):
        return Valued(None, issues, [])
    found = quotes.first_together([stock, *listings], statement.key.date, basis)
    if found is None:
        return Valued(None, issues, [])

    def at(leg: Leg, quote: Quote) -> Leg:
        price = quote.price(basis)
        note = (
            f"the value of {leg.name} was calculated from loaded prices: the {basis} on "
            f"{quote.bar.date} was {spelled(price or quote.bar.close)} ({quote.source})"
        )
        # An offer's Price is in the record's currency, which must then be the market's too.
        currency = leg.currency if leg.price else quote.currency
        is_mixed = None not in (currency, quote.currency) and currency != quote.currency
        return leg if is_mixed else replace(leg, value=price, currency=currency, money_note=note)

    name = stock.security.name_on(statement.key.date, stock.exchange)
    own = replace(issues[0], name=name, listing=stock, ratio=Fraction(1), price=None)
    message = (
        f"its allocation was calculated from the {basis} prices of {found[0].bar.date}; "
        "type the issuer's figures, or accept these by setting allocation in the policy's [factors]"
    )
    notes = [] if chosen else [Doubt(Code.CALCULATED_ALLOCATION, message)]
    return Valued(at(own, found[0]), list(map(at, issues, found[1:])), notes)
