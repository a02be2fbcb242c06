"""What a record's description says about a dividend: ordinary, special or property income.

Vendors often give a dividend's class only in free text. "Special dividend" is clearly special,
"Final dividend" is clearly ordinary, and "Final and special dividend" is special but unclear,
because one amount covers both. `payouts` and `dividend_marks` call `wording_of`.
"""

import re
from typing import NamedTuple

from ledger.domain.records import Payout

_PAYMENT = r"(?:div(?:idend)?s?|distributions?|payments?|payouts?)\b"
_NEGATED = r"\b(?:non|not(?: an?)?|no|excl(?:\.|uding)?)[- ]"
_ONE_OFF = r"\b(?:special|spl|extra(?:[- ]?ordinary)?|one[- ](?:off|time)|memorial|commemorative)\b"
_PROPERTY_INCOME = r"\b(?:pid|property income)\b"
_REGULAR = (
    r"\b(?:ordinary|regular|final|interim|quarterly|monthly|annual|fnl|int|qtr|mnt|anl|sma)\b"
)
_JOINED = r"\b(?:and|plus|with|incl(?:\.|uding|udes)?|of which)\b|[&+]"

# EDI's descriptions start with the dividend's period. ONE and MEM count only in that position.
_ONE_OFF_PERIOD = re.compile(r"^(?:ONE|MEM) Div")
_SAYS_SPECIAL = re.compile(
    rf"{_ONE_OFF}(?:[- ](?:cash|gross|interim|final|\w*franked))*"
    rf"(?:[- ]{_PAYMENT}|\s*(?:$|[^\w\s]|\d|of\b))",
    re.IGNORECASE,
)


class Wording(NamedTuple):
    """The class that a description gives a dividend, and whether it says so clearly."""

    payout: Payout
    is_clear: bool = True


def wording_of(description: str | None) -> Wording | None:
    """Return the class that a description gives, or None if it gives none.

    It is not clear if the one amount seems to be two payments, or if "special" may be part of a
    company's name.
    """
    text = description or ""
    # A negated phrase, such as "non-PID" or "not a special", describes a regular dividend.
    plain = re.sub(rf"{_NEGATED}(?:{_ONE_OFF}|{_PROPERTY_INCOME})", "regular", text, flags=re.I)
    has_regular_part = _has(_REGULAR, re.sub(_ONE_OFF, "", plain, flags=re.I))
    is_mixed = has_regular_part and _has(_JOINED, plain)
    if _ONE_OFF_PERIOD.search(plain) or _SAYS_SPECIAL.search(plain):
        return Wording("special", is_clear=not is_mixed)
    if _has(_PROPERTY_INCOME, plain):
        is_mixed |= _has(_NEGATED + _PROPERTY_INCOME, text)
        return Wording("pid", is_clear=not (is_mixed or _has(_ONE_OFF, plain)))
    if _has(_ONE_OFF, plain):
        return Wording("ordinary" if has_regular_part else "special", is_clear=False)
    return Wording("ordinary") if has_regular_part else None


def _has(pattern: str, text: str) -> bool:
    return re.search(pattern, text, re.IGNORECASE) is not None
