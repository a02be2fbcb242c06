"""How many units an action gives. It rounds once, on the account's whole position."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ZERO, settled, spelled
from projections.actions.splits import FEWEST_UNITS, MOST_UNITS
from projections.actions.terms.ratios import written
from projections.lots.position import Portion
from projections.values.findings import HeldBack, ReviewCode

# A position made of thirds, or a third tripled, is whole although its digits fall short.
_AS_GOOD_AS_WHOLE = Fraction(1, 10**11)
LARGEST_ROUNDING = Decimal("0.01")  # of a unit, by a registrar

_WORDS = {
    "D": "rounded down",
    "C": "rounded down, with cash for the fraction,",
    "U": "rounded up",
    "nearest": "rounded to the nearest",
}


class Allotment(NamedTuple):
    units: Decimal
    dropped: Decimal
    account_of_it: str
    is_by_default: bool = False  # a fraction was rounded, and nothing said which way


def exact_units(held: Decimal, ratio: Fraction) -> Fraction:
    return _snapped(_snapped(Fraction(held)) * ratio)


def allot(
    held: Decimal, ratio: Fraction, code: str | None, *, restates: bool, keep_fractions: bool
) -> Allotment:
    """`restates` is for a split, a consolidation or a capital reduction."""
    position = _snapped(Fraction(held))
    exact, is_by_default = exact_units(held, ratio), False
    if held and not FEWEST_UNITS <= exact < MOST_UNITS:
        message = f"its Ratio would make {spelled(held)} units into a number that no holding has"
        raise HeldBack(ReviewCode.MISSING_INPUT, f"{message}; type the action with the right Ratio")
    if keep_fractions or (code is None and position.denominator != 1):
        code = "F"
    elif code is None:
        code, is_by_default = "nearest" if restates else "D", exact.denominator != 1
    due = _rounded(exact, code)
    account = f"{spelled(held)} × {written(ratio)} = {spelled(_decimal(exact))}"
    if due != exact:
        account += f", {_WORDS[code]} to {due}"
    dropped = _decimal(max(exact - due, Fraction(0)))
    return Allotment(_decimal(due), dropped, account, is_by_default)


def _rounded(exact: Fraction, code: str) -> Fraction:
    if code == "F" or exact.denominator == 1:
        return exact
    if code in ("C", "D"):
        return Fraction(math.floor(exact))
    if code == "U":
        return Fraction(math.ceil(exact))
    if code == "nearest":
        return Fraction(math.floor(exact + Fraction(1, 2)))
    raise HeldBack(
        ReviewCode.MISSING_INPUT, f"Round code {code} is not known; type the action by hand"
    )


def _snapped(units: Fraction) -> Fraction:
    whole = round(units)
    return Fraction(whole) if whole and abs(units - whole) < _AS_GOOD_AS_WHOLE else units


def _decimal(units: Fraction) -> Decimal:
    return settled(Decimal(units.numerator) / units.denominator)


def is_rounded_holding(units: Decimal, portions: list[Portion]) -> bool:
    """Return whether `units` is the whole of these portions, as a registrar would round it.

    A fund's registrar keeps units to a few places and rounds at each action. The book keeps every
    place, so the two can differ by a last place for each action that the holding has been through.
    """
    held = sum((portion.units for portion in portions), ZERO)
    places = -int(units.normalize().as_tuple().exponent)
    if units < held and places < 2:  # whole units are often sold, and a fraction kept
        return False
    states = (state for portion in portions for state in portion.lot.states())
    roundings = len({state.cause.date for state in states if state.cause.rounding})
    last_place = LARGEST_ROUNDING if places == 2 else LARGEST_ROUNDING / 10
    return abs(units - held) < min(last_place * roundings, LARGEST_ROUNDING)
