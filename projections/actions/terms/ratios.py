"""Recovering the exact ratio behind a printed one.

The feed prints one for three as 0.333333333333333. Taken literally and rounded down, that gives a
holder of 3,000 units 999 new units, and not 1,000. `ActionBuilder` therefore asks `exact_ratio` for
a fraction that rounds to the printed figure.
"""

import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction

from ledger.domain.records import ActionRecord

# Terms as a description states them: "1 SSE for 14 CHK", "0.94 NHC for every 1 RSP", "1:3"
_NUMBER = r"\d{1,3}(?:,\d{3}){1,3}(?:\.\d{1,12})?|\d{1,12}(?:\.\d{1,12})?"
_TERMS = re.compile(
    rf"(?<![\w.,])(?P<new>{_NUMBER})(?::|[- ](?P<what>(?:(?!for\b)[a-z][\w.]* ){{0,4}})for[- ]"
    rf"(?:every |each )?)(?P<old>{_NUMBER})",
    re.IGNORECASE,
)
_DIGITS_OF_A_CUT_FRACTION = 9
_LARGEST_SIMPLE_DENOMINATOR = 10_000


def exact_ratio(record: ActionRecord, other_issues: Collection[str | None]) -> Fraction | None:
    """Return the record's ratio as an exact fraction, or None if it has no ratio.

    A fraction replaces the printed figure only if it rounds to that figure. Terms in the record's
    description are tried first. A figure with nine digits or more is then tried as a simple
    fraction. `other_issues` are the codes that the action issues, whose terms the description may
    state too.
    """
    printed = record.ratio
    if printed is None:
        return None
    if record.ratio_per is not None:
        return Fraction(printed) / Fraction(record.ratio_per)
    as_printed = Fraction(printed)
    _, digits, exponent = printed.as_tuple()
    may_be_cut = max(len(digits), -int(exponent)) >= _DIGITS_OF_A_CUT_FRACTION
    if as_printed.denominator == 1 or not (may_be_cut or record.description):
        return as_printed
    half_a_place = Fraction(10) ** int(exponent) / 2
    candidates = sorted(_described(record, other_issues), key=lambda r: abs(r - as_printed))
    if may_be_cut:
        candidates.append(as_printed.limit_denominator(_LARGEST_SIMPLE_DENOMINATOR))
    return next((r for r in candidates if abs(r - as_printed) <= half_a_place), as_printed)


def _described(record: ActionRecord, other_issues: Collection[str | None]) -> Iterator[Fraction]:
    """Yield each ratio in the description, except those that it gives for another issue."""
    for terms in _TERMS.finditer(record.description or ""):
        words = (terms["what"] or "").upper().split()
        is_for_another_issue = record.new.code not in words and any(
            word in other_issues for word in words
        )
        new, old = (Fraction(Decimal(terms[side].replace(",", ""))) for side in ("new", "old"))
        if old and not is_for_another_issue:
            yield new / old


def ratio_as_text(ratio: Fraction) -> str:
    """Return a ratio as text: a decimal such as 0.125 if that is exact, or else such as 1/14."""
    decimal = Decimal(ratio.numerator) / ratio.denominator
    return f"{decimal:f}" if decimal.as_integer_ratio() == ratio.as_integer_ratio() else str(ratio)
