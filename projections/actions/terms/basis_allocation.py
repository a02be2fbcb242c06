"""Allocation factors: working out the blank ones, and making them add up to exactly 1.

In a tax-free action the stock's basis is shared among the legs, and each leg's share is its factor.
Blank factors are worked out from market values. If a stock is worth $8 after it spins off one share
worth $4 for every two held, the new company takes (1/2 × 4) / (1/2 × 4 + 8) = 0.2 of the basis. The
factors must total exactly 1, or basis would be created or lost.

`ActionBuilder` uses this for every action, and broker matching for a reorganisation that only a
broker reports.
"""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from operator import add
from typing import NamedTuple

from ledger.domain.decimals import ONE, ZERO, figure_text, plain
from projections.actions.action import Leg
from projections.actions.terms.ratios import ratio_as_text
from projections.securities.master import Security
from projections.values.findings import ReviewCode, ReviewFlag

_TOLERANCE = Decimal("0.001")
_EACH = Fraction(1)

_Factors = list[Decimal | None]


class _LegWorth(NamedTuple):
    """A leg's market worth for one unit of the stock, which prints as "ratio × value"."""

    ratio: Fraction
    value: Decimal

    @property
    def amount(self) -> Fraction:
        numerator, denominator = self.value.as_integer_ratio()
        return Fraction(numerator * self.ratio.numerator, denominator * self.ratio.denominator)

    def __str__(self) -> str:
        return f"{ratio_as_text(self.ratio)} × {figure_text(self.value)}"


class BasisAllocation(NamedTuple):
    """The legs that share the stock's basis. Call `allocate` for their final factors.

    Attributes:
        security: The stock.
        stock_survives: Whether the holder keeps the stock, so that it takes a share too.
        may_work_out: Whether blank factors may be calculated. If not, a blank factor is a fault.
    """

    security: Security
    stock: Leg | None
    issues: list[Leg]
    cash: list[Leg]
    stock_survives: bool
    may_work_out: bool

    def allocate(self) -> tuple[list[Leg], list[Leg], ReviewFlag | None]:
        """Return the issues and the cash with their final factors, and None.

        If the factors cannot be settled, return the legs unchanged and a flag that says why.
        """
        legs = self.issues + self.cash
        factors = [leg.factor for leg in legs]
        if self.stock_survives:
            factors.append(self.stock.factor if self.stock else None)
        notes: dict[int, str] = {}
        if None in factors and self.may_work_out:
            factors, notes = self._worked_out(factors)
        known = [factor for factor in factors if factor is not None]
        if fault := self._fault(known, len(factors)):
            return self.issues, self.cash, fault
        # The largest factor absorbs the difference from 1, since a small one might go negative.
        largest = max(reversed(range(len(known))), key=known.__getitem__)
        if not notes and sum(known) != ONE:
            notes[largest] = (
                f"takes the difference, as the factors add up to {plain(sum(known, ZERO))}"
            )
        known[largest] += ONE - sum(known)
        value_notes = [leg.money_note for leg in (self.stock, *legs) if leg and leg.money_note]
        legs = [
            _with_factor(leg, known[n], notes.get(n), value_notes) for n, leg in enumerate(legs)
        ]
        return legs[: len(self.issues)], legs[len(self.issues) :], None

    def _worked_out(self, factors: _Factors) -> tuple[_Factors, dict[int, str]]:
        """Share what the given factors leave among the blank ones, by market value.

        Return the factors, and a note of the working for each place that was filled. A single blank
        needs no market values. If there are several and a value is missing, the factors are
        returned as they were.
        """
        blanks = [place for place, factor in enumerate(factors) if factor is None]
        left = ONE - sum((factor for factor in factors if factor is not None), ZERO)
        if len(blanks) == 1:
            note = f"is blank, so it is what the others leave: {figure_text(left)}"
            return [left if factor is None else factor for factor in factors], {blanks[0]: note}
        all_worths = self._worths()
        worths = {place: worth for place in blanks if (worth := all_worths[place]) is not None}
        if len(worths) < len(blanks):
            return factors, {}
        amounts = {place: worth.amount for place, worth in worths.items()}
        if not (total := reduce(add, amounts.values())):
            return factors, {}
        shares = {place: _times(left, amount / total) for place, amount in amounts.items()}
        scale = "" if left == ONE else f"{figure_text(left)} × "
        terms = {place: str(worth) for place, worth in worths.items()}
        whole = " + ".join(terms.values())
        notes = {
            place: f"is blank, so it is in proportion to Ratio × Value: {scale}{term} / ({whole})"
            for place, term in terms.items()
        }
        return [shares.get(place, factor) for place, factor in enumerate(factors)], notes

    def _worths(self) -> list[_LegWorth | None]:
        """Return each leg's worth, in the order of the factors: issues, cash, and then the stock.

        A worth is None if it is not known. All are None if the legs are in different currencies.
        """
        stock_issues = [
            leg for leg in self.issues if leg.listing and leg.listing.security is self.security
        ]
        stock_value = next(
            (leg.value for leg in [self.stock, *stock_issues] if leg and leg.value), None
        )
        if stock_value is None and len(stock_issues) == len(self.issues) and not self.cash:
            stock_value = ONE  # every leg is the same security, so its price cancels out
        terms = [
            (leg.ratio, stock_value if leg in stock_issues and leg.value is None else leg.value)
            for leg in self.issues
        ]
        terms += [(_EACH, leg.value) for leg in self.cash] + [(_EACH, stock_value)]
        priced = [leg for leg in [self.stock, *self.issues, *self.cash] if leg and leg.value]
        if len({leg.currency for leg in priced} - {None}) > 1:
            return [None] * len(terms)
        return [None if r is None or v is None else _LegWorth(r, v) for r, v in terms]

    def _fault(self, known: list[Decimal], expected: int) -> ReviewFlag | None:
        """Return a flag if a factor is missing or negative, or the total is not close to 1."""
        if len(known) < expected or not known:
            remedy = "give a Factor, or a Value in one currency, for the stock and for each issue"
            return ReviewFlag(ReviewCode.MISSING_INPUT, f"a Factor is missing; {remedy}")
        if min(known) < 0 or abs(sum(known) - ONE) > _TOLERANCE:
            listed = ", ".join(map(figure_text, known))
            message = f"its factors ({listed}) are not fractions that add up to 1"
            remedy = "correct your manual action or enter one, with a Factor such as 0.25 for 25%"
            return ReviewFlag(ReviewCode.FACTOR_SUM, f"{message}; {remedy}")
        return None


def _with_factor(leg: Leg, factor: Decimal, note: str | None, value_notes: list[str]) -> Leg:
    """Return the leg with its factor. Any `note` is followed by notes on where values came from."""
    lines = [f"the factor in {leg.source} {note}", *value_notes] if note else []
    return replace(leg, factor=factor, factor_note="\n".join(lines) or None)


def _times(amount: Decimal, share: Fraction) -> Decimal:
    return amount * share.numerator / share.denominator
