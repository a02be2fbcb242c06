"""Market values for an action whose source gives none, taken from the prices in the book.

AF and Databento give a spin-off's ratio, but not the share of the basis that the new company takes.
That share is calculated from the prices on the first day, from the ex-date on, when the stock and
its issues all have a price. A price factor is no substitute, because it is not a share of the
basis.

`ActionBuilder` calls the `Valuer` for each AF or Databento action that issues units.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ZERO, figure_text, to_working_places
from ledger.domain.policy import PriceBasis
from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action, Leg
from projections.actions.golden_copy.record_sets import RecordSet
from projections.actions.splits import units_become
from projections.actions.terms.ratios import ratio_as_text
from projections.reference.quotes import Quote, Quotes
from projections.securities.master import Listing
from projections.values.findings import ReviewCode, ReviewFlag


class ValuedLegs(NamedTuple):
    """An action's legs at market value, and any flag that asks for the result to be checked."""

    stock: Leg | None
    issues: list[Leg]
    notes: list[ReviewFlag]


class Valuer:
    """The source of market values for actions.

    `policy_basis` is the price that the policy selects for allocations. Without one the close is
    used, and each allocation is flagged. `actions_on` returns a listing's actions, so that a price
    from after a split can be converted back.
    """

    def __init__(
        self,
        quotes: Quotes,
        policy_basis: PriceBasis | None,
        actions_on: Callable[[Listing], Iterable[Action]],
    ) -> None:
        self._quotes = quotes
        self._policy_basis = policy_basis
        self._actions_on = actions_on

    def value(
        self, record_set: RecordSet, stock: Listing, issues: list[Leg], has_cash: bool
    ) -> ValuedLegs:
        """Return the issues at market value, and a leg for the stock if its value is needed too.

        The issues are returned without values if they need none, or if the book lacks the prices.
        """
        listings = [leg.listing or stock for leg in issues]
        date, basis = record_set.key.date, self._policy_basis or "close"
        is_scrip = record_set.key.event == EventCode.DIV
        issues_another = any(listing.security is not stock.security for listing in listings)
        if record_set.fault or not (is_scrip or issues_another or has_cash):
            return ValuedLegs(None, issues, [])
        # A stock that is taken over has no later price, and keeps none of the basis.
        stock_ends = record_set.key.event in ENDINGS
        quotes = self._quotes.first_common_quotes(
            listings if stock_ends else [stock, *listings], date, basis
        )
        if not quotes:
            return ValuedLegs(None, issues, [])

        def valued(leg: Leg, quote: Quote) -> Leg:
            is_stock = leg.listing is None or leg.listing.security is stock.security
            actions = self._actions_on(leg.listing) if leg.listing else ()
            later = [a for a in actions if not (is_stock and _comes_before(a, record_set))]
            return self._at_price(leg, quote, units_become(later, date, quote.bar.date))

        stock_leg = None
        if not stock_ends:
            name = stock.security.name_on(date, stock.exchange)
            stock_leg = replace(issues[0], name=name, listing=stock, ratio=Fraction(1), price=None)
            stock_leg = valued(stock_leg, quotes[0])
        issues = list(map(valued, issues, quotes[-len(issues) :]))
        if stock_ends and len(issues) == 1 and not has_cash:
            return ValuedLegs(None, issues, [])  # the one issue takes all of the basis
        message = (
            f"its allocation was calculated from the {basis} prices of {quotes[0].bar.date}; enter "
            "the issuer's figures, or accept these by setting allocation in the policy's [factors]"
        )
        flags = (
            [] if self._policy_basis else [ReviewFlag(ReviewCode.CALCULATED_ALLOCATION, message)]
        )
        return ValuedLegs(stock_leg, issues, flags)

    def _at_price(self, leg: Leg, quote: Quote, units: Fraction) -> Leg:
        """Return the leg at a quote's price. By the quote's date, one unit had become `units`."""
        # An offer's Price is in the record's currency, which must then be the market's too.
        currency = leg.currency if leg.price else quote.currency
        if None not in (currency, quote.currency) and currency != quote.currency:
            return leg
        basis = self._policy_basis or "close"
        price = quote.price(basis) or ZERO
        note = (
            f"the value of {leg.name} was calculated from loaded prices: the {basis} on "
            f"{quote.bar.date} was {figure_text(price)} ({quote.source})"
        )
        # The action is counted on the units before a split, and the price is for those after.
        if units != 1:
            note += f", and one unit had by then become {ratio_as_text(units)}"
        value = to_working_places(price * units.numerator / units.denominator)
        return replace(leg, value=value, currency=currency, money_note=note)


def _comes_before(action: Action, record_set: RecordSet) -> bool:
    """Return whether the record set's terms are for the units that a same-day action leaves."""
    if not record_set.is_on_new_units or action.date != record_set.key.date:
        return False
    return action.rank is None or record_set.rank is None or action.rank < record_set.rank
