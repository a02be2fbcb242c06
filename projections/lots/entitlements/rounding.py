"""The number of units that an action gives, after rounding.

A registrar rounds once, on the whole holding, so lotbook does the same and then shares the units
among the lots. Two lots of 15 shares in a 1-for-10 bonus give 3 new shares, where rounding each lot
down would give 2. `Planner` calls `allot` for each issue.
"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ZERO, figure_text, to_working_places
from projections.actions.splits import FEWEST_UNITS, MOST_UNITS
from projections.actions.terms.ratios import ratio_as_text
from projections.lots.position import Portion
from projections.values.findings import HeldBack, ReviewCode

# Three thirds come to 0.999… in decimals, so a number this near to a whole one is taken as whole.
_AS_GOOD_AS_WHOLE = 10**11  # the reciprocal of the distance
_FEWEST = Decimal(FEWEST_UNITS.numerator) / FEWEST_UNITS.denominator
LARGEST_ROUNDING = Decimal("0.01")  # the most, in units, that a registrar's rounding can explain

_ROUNDING_WORDS = {
    "D": "rounded down",
    "C": "rounded down, with cash for the fraction,",
    "U": "rounded up",
    "nearest": "rounded to the nearest",
}


class Allotment(NamedTuple):
    """The units of one issue that are due on an account's whole position."""

    units: Decimal
    dropped: Decimal  # the fraction that was lost by rounding down
    explanation: str  # the calculation, in words for `explain`
    is_by_default: bool = False  # whether a fraction was rounded with no Round code to go on


def exact_units(held: Decimal, ratio: Fraction) -> Fraction:
    """Return the holding × the ratio, unrounded except for the error in a repeating decimal."""
    numerator, denominator = _snapped(*held.as_integer_ratio())
    return Fraction(*_snapped(numerator * ratio.numerator, denominator * ratio.denominator))


def allot(
    held: Decimal, ratio: Fraction, code: str | None, *, restates: bool, keep_fractions: bool
) -> Allotment:
    """Return the units due on a holding, rounded according to the Round code.

    The codes are D (down), C (down, with cash for the fraction), U (up) and F (keep the fraction).
    With no code, a holding that already has a fraction is not rounded. Any other is rounded down,
    or to the nearest unit if the action `restates` the stock, as a split, a consolidation or a
    capital reduction does. `keep_fractions`, which comes from the policy, overrides any code.
    """
    _, denominator = _snapped(*held.as_integer_ratio())
    exact, is_by_default = exact_units(held, ratio), False
    unrounded = Decimal(exact.numerator) / exact.denominator
    if held and not _FEWEST <= unrounded < MOST_UNITS:
        message = (
            f"its Ratio would make {figure_text(held)} units into a number that no holding has"
        )
        remedy = "correct your manual action, or enter one with the right Ratio"
        raise HeldBack(ReviewCode.MISSING_INPUT, f"{message}; {remedy}")
    if keep_fractions or (code is None and denominator != 1):
        code = "F"
    elif code is None:
        code, is_by_default = "nearest" if restates else "D", exact.denominator != 1
    units, dropped = to_working_places(unrounded), ZERO
    explanation = f"{figure_text(held)} × {ratio_as_text(ratio)} = {figure_text(units)}"
    if code != "F" and exact.denominator != 1:
        due = _rounded(exact, code)
        explanation += f", {_ROUNDING_WORDS[code]} to {due}"
        units, dropped = to_working_places(Decimal(due)), max(unrounded - due, ZERO)
    return Allotment(units, to_working_places(dropped), explanation, is_by_default)


def _rounded(exact: Fraction, code: str) -> int:
    if code in ("C", "D"):
        return math.floor(exact)
    if code == "U":
        return math.ceil(exact)
    if code == "nearest":
        return math.floor(exact + Fraction(1, 2))
    raise HeldBack(
        ReviewCode.MISSING_INPUT, f"Round code {code} is not known; enter the action by hand"
    )


def _snapped(numerator: int, denominator: int) -> tuple[int, int]:
    """Return the nearest whole number if it is not zero and is very close, or else the fraction."""
    whole = (2 * numerator + denominator) // (2 * denominator)
    is_close = abs(numerator - whole * denominator) * _AS_GOOD_AS_WHOLE < denominator
    return (whole, 1) if whole and is_close else (numerator, denominator)


def is_rounded_holding(units: Decimal, portions: list[Portion]) -> bool:
    """Return whether `units` is the whole of these portions, as a registrar would round it.

    A fund's registrar keeps units to a few decimal places and rounds at each action. lotbook keeps
    every place, so the two can differ by one in the last place for each action on the holding.
    """
    held = sum((portion.units for portion in portions), ZERO)
    places = -int(units.normalize().as_tuple().exponent)
    if units < held and places < 2:  # Holders often sell whole units and keep the fraction.
        return False
    states = (state for portion in portions for state in portion.lot.states())
    roundings = len({state.cause.date for state in states if state.cause.rounding})
    last_place = LARGEST_ROUNDING if places == 2 else LARGEST_ROUNDING / 10
    return abs(units - held) < min(last_place * roundings, LARGEST_ROUNDING)
