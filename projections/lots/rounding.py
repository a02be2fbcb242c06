"""How many units an action gives. It rounds once, on the account's whole position."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import settled, spelled
from projections.actions.ratios import written
from projections.findings import Code, HeldBack

# A position made of thirds, or a third tripled, is whole although its digits fall short.
_AS_GOOD_AS_WHOLE = Fraction(1, 10**11)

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


def allot(
    held: Decimal, ratio: Fraction, code: str | None, *, restates: bool, keep_fractions: bool
) -> Allotment:
    """`restates` is for a split, a consolidation or a capital reduction."""
    position = _snapped(Fraction(held))
    exact = _snapped(position * ratio)
    if keep_fractions or (code is None and position.denominator != 1):
        code = "F"
    elif code is None:
        code = "nearest" if restates else "D"
    due = _rounded(exact, code)
    account = f"{spelled(held)} × {written(ratio)} = {spelled(_decimal(exact))}"
    if due != exact:
        account += f", {_WORDS[code]} to {due}"
    return Allotment(_decimal(due), _decimal(max(exact - due, Fraction(0))), account)


def _rounded(exact: Fraction, code: str) -> Fraction:
    if code == "F" or exact.denominator == 1:
        return exact
    if code in ("C", "D"):
        return Fraction(math.floor(exact))
    if code == "U":
        return Fraction(math.ceil(exact))
    if code == "nearest":
        return Fraction(math.floor(exact + Fraction(1, 2)))
    raise HeldBack(Code.MISSING_INPUT, f"Round code {code} is not known; type the action by hand")


def _snapped(units: Fraction) -> Fraction:
    whole = round(units)
    return Fraction(whole) if whole and abs(units - whole) < _AS_GOOD_AS_WHOLE else units


def _decimal(units: Fraction) -> Decimal:
    return settled(Decimal(units.numerator) / units.denominator)
