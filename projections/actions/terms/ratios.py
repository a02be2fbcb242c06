"""The exact ratio behind a printed one. 3,000 × 0.333333333333333 is 1,000, not 999."""

import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from fractions import Fraction

from ledger.domain.records import ActionRecord

# "1 SSE for 14 CHK", "0.94 NHC for every 1 RSP", "1:3"
_NUMBER = r"\d{1,3}(?:,\d{3}){1,3}(?:\.\d{1,12})?|\d{1,12}(?:\.\d{1,12})?"
_TERMS = re.compile(
    rf"(?<![\w.,])(?P<new>{_NUMBER})(?::|[- ](?P<what>(?:(?!for\b)[a-z][\w.]* ){{0,4}})for[- ]"
    rf"(?:every |each )?)(?P<old>{_NUMBER})",
    re.IGNORECASE,
)
_DIGITS_OF_A_CUT_FRACTION = 9
_LARGEST_SIMPLE_DENOMINATOR = 10_000


def exact_ratio(record: ActionRecord, other_issues: Collection[str | None]) -> Fraction | None:
    printed = record.ratio
    if printed is None:
        return None
    if record.ratio_per is not None:
        return Fraction(printed) / Fraction(record.ratio_per)
    as_printed = Fraction(printed)
    if as_printed.denominator == 1:
        return as_printed
    _, digits, exponent = printed.as_tuple()
    half_a_place = Fraction(10) ** int(exponent) / 2
    candidates = sorted(_described(record, other_issues), key=lambda r: abs(r - as_printed))
    if max(len(digits), -int(exponent)) >= _DIGITS_OF_A_CUT_FRACTION:
        candidates.append(as_printed.limit_denominator(_LARGEST_SIMPLE_DENOMINATOR))
    return next((r for r in candidates if abs(r - as_printed) <= half_a_place), as_printed)


def _described(record: ActionRecord, other_issues: Collection[str | None]) -> Iterator[Fraction]:
    for terms in _TERMS.finditer(record.description or ""):
        words = (terms["what"] or "").upper().split()
        is_anothers = record.new.code not in words and any(word in other_issues for word in words)
        new, old = (Fraction(Decimal(terms[side].replace(",", ""))) for side in ("new", "old"))
        if old and not is_anothers:
            yield new / old


def written(ratio: Fraction) -> str:
    """0.125 where that is exact, and otherwise 1/14."""
    decimal = Decimal(ratio.numerator) / ratio.denominator
    return f"{decimal:f}" if Fraction(decimal) == ratio else str(ratio)
