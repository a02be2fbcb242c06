"""Market values for an action whose source gives none, from the prices in the book."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ZERO, settled, spelled
from ledger.domain.policy import PriceBasis
from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action, Leg
from projections.actions.golden_copy.record_sets import RecordSet
from projections.actions.splits import units_become
from projections.actions.terms.ratios import written
from projections.reference.quotes import Quote, Quotes
from projections.securities.master import Listing
from projections.values.findings import ReviewCode, ReviewFlag


class Valued(NamedTuple):
    stock: Leg | None
    issues: list[Leg]
    notes: list[ReviewFlag]


class Valuer:
    def __init__(
        self,
        quotes: Quotes,
        chosen: PriceBasis | None,
        actions_on: Callable[[Listing], Iterable[Action]],
    ) -> None:
        self._quotes = quotes
        self._chosen = chosen
        self._actions_on = actions_on

    def value(
        self, record_set: RecordSet, stock: Listing, issues: list[Leg], has_cash: bool
    ) -> Valued:
        """A price factor is no substitute: it is not the share of basis that an issue takes."""
        listings = [leg.listing or stock for leg in issues]
        date, basis = record_set.key.date, self._chosen or "close"
        is_scrip = record_set.key.event == EventCode.DIV
        is_of_another = any(listing.security is not stock.security for listing in listings)
        if record_set.fault or not (is_scrip or is_of_another or has_cash):
            return Valued(None, issues, [])
        # A stock that is taken over has no later price, and keeps none of the basis.
        stock_ends = record_set.key.event in ENDINGS
        found = self._quotes.first_together(
            listings if stock_ends else [stock, *listings], date, basis
        )
        if not found:
            return Valued(None, issues, [])

        def valued(leg: Leg, quote: Quote) -> Leg:
            is_stock = leg.listing is None or leg.listing.security is stock.security
            actions = self._actions_on(leg.listing) if leg.listing else ()
            later = [a for a in actions if not (is_stock and _comes_before(a, record_set))]
            return self._at(leg, quote, units_become(later, date, quote.bar.date))

        own = None
        if not stock_ends:
            name = stock.security.name_on(date, stock.exchange)
            own = replace(issues[0], name=name, listing=stock, ratio=Fraction(1), price=None)
            own = valued(own, found[0])
        issues = list(map(valued, issues, found[-len(issues) :]))
        if stock_ends and len(issues) == 1 and not has_cash:
            return Valued(None, issues, [])  # the one issue takes all of the basis
        message = (
            f"its allocation was calculated from the {basis} prices of {found[0].bar.date}; type "
            "the issuer's figures, or accept these by setting allocation in the policy's [factors]"
        )
        return Valued(
            own,
            issues,
            [] if self._chosen else [ReviewFlag(ReviewCode.CALCULATED_ALLOCATION, message)],
        )

    def _at(self, leg: Leg, quote: Quote, units: Fraction) -> Leg:
        """Return the leg at a quote's price. One of its units had by then become `units`."""
        # An offer's Price is in the record's currency, which must then be the market's too.
        currency = leg.currency if leg.price else quote.currency
        if None not in (currency, quote.currency) and currency != quote.currency:
            return leg
        basis = self._chosen or "close"
        price = quote.price(basis) or ZERO
        note = (
            f"the value of {leg.name} was calculated from loaded prices: the {basis} on "
            f"{quote.bar.date} was {spelled(price)} ({quote.source})"
        )
        # The action is counted on the units before a split, and the price is for those after.
        if units != 1:
            note += f", and one unit had by then become {written(units)}"
        value = settled(price * units.numerator / units.denominator)
        return replace(leg, value=value, currency=currency, money_note=note)


def _comes_before(action: Action, record_set: RecordSet) -> bool:
    """Return whether the statement's terms are for the units that this action of its day leaves."""
    if not record_set.is_on_new_units or action.date != record_set.key.date:
        return False
    return action.rank is None or record_set.rank is None or action.rank < record_set.rank
