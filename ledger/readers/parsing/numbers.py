"""Parsing numbers as people and spreadsheets write them.

1,234.50, 1.234,50, 1 234,50 and $1,234.50 are all the same number, and (12.50) and 12.50- are
negative. `Table` calls `decimal_mark` on a column's values to learn which mark the column uses, and
then passes that mark to `parse_number`. Numbers are read exactly, as `Decimal`.
"""

import re
from decimal import Decimal

from ledger.domain.currencies import SIGN
from ledger.readers.parsing import limits
from ledger.readers.parsing.locales import Mark

_LONGEST = 100
_PLAIN = re.compile(r"[0-9]{1,18}(\.[0-9]{1,30})?")
_GROUP_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_CURRENCY_SIGN = re.compile(rf"^([-+]?)(?:{SIGN})\s?|\s?(?:{SIGN})$")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, the form of a number that uses the other mark to group its digits.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}}|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d{{1,2}})?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


def decimal_mark(text: str) -> Mark | None:
    """Return the decimal mark that this number proves, if any. 1,234 and 1.234 prove none."""
    if text.isdigit():
        return None
    if _PLAIN.fullmatch(text) and text[-4:-3] != ".":
        return "."
    bare = _undecorated(text)
    if _AMBIGUOUS.fullmatch(bare):
        return None
    point, comma = (bool(_WRITTEN_WITH[mark].fullmatch(bare)) for mark in ".,")
    if point == comma:
        return None
    return "." if point else ","


def parse_number(text: str, mark: Mark | None) -> Decimal:
    """Parse a number that uses the given decimal mark, or raise `ValueError(message, remedy)`.

    If `mark` is None, only a number that can be read in one way is accepted.
    """
    if mark == "." and _PLAIN.fullmatch(text):
        return Decimal(text)
    bare = _undecorated(text)
    if mark is None and _AMBIGUOUS.fullmatch(bare):
        whole, fraction = re.split("[.,]", bare)
        raise ValueError(
            "could be a thousands separator or a decimal mark, and the file does not settle which",
            f"Give --decimal-mark point or comma, "
            f"or write {whole}{fraction} or {whole}.{fraction}0",
        )
    mark = mark or decimal_mark(text) or "."
    if not _WRITTEN_WITH[mark].fullmatch(bare):
        raise ValueError("is not a number", _how_to_write(text, mark))
    number = Decimal(bare.replace("," if mark == "." else ".", "").replace(",", "."))
    if number.adjusted() >= limits.WHOLE_DIGITS or places_of(number) > limits.PLACES:
        raise ValueError(
            "has too many digits",
            f"Write at most {limits.WHOLE_DIGITS} before the decimal mark "
            f"and {limits.PLACES} after",
        )
    return number


def places_of(number: Decimal) -> int:
    """Return the number of decimal places that the number was written with."""
    return max(0, -int(number.as_tuple().exponent))


def _undecorated(text: str) -> str:
    """Remove currency signs and spacing, and write a negative number with a leading minus."""
    if len(text) > _LONGEST:
        return "9" * _LONGEST if text[:_LONGEST].isdigit() else ""
    # The currency sign may be inside the brackets or outside them.
    text = _CURRENCY_SIGN.sub(lambda sign: sign[1] or "", text.replace("\u2212", "-"))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + _CURRENCY_SIGN.sub("", text[1:-1].strip())
    elif text.endswith("-") and text[:1].isdigit():
        text = "-" + text[:-1]
    return _GROUP_SPACING.sub("", text)


def _how_to_write(text: str, mark: str) -> str:
    """Return the remedy for text that is not a number.

    Merely dropping a percent sign would give a figure that is a hundred times too large.
    """
    if text.endswith("%"):
        return f"Write a fraction, such as 0{mark}25 for 25%"
    return f"Write digits, such as 1234{mark}56"
