"""Checks on one price factor record, without regard to any other.

`FactorTable` puts the flags from `flags_about` on each factor, and `source_priority` uses
`is_usable` to prefer a source whose factor can be applied.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.decimals import figure_text
from ledger.domain.factors import FactorRecord
from projections.values.findings import ReviewCode, ReviewFlag
from projections.values.ratio_limits import BEYOND_ANY_ACTION, is_absurd

# The bits of a factor record's error flags.
_ERROR_FLAGS = {
    0x01: "no recent close",
    0x02: "no open price",
    0x04: "currencies could not be converted",
    0x08: "the issue price is not below the stock's",
    0x10: "the issue is of options",
    0x20: "the primary exchange's close was used",
    0x40: "the primary exchange's open was used",
    0x80: "the primary exchange's factor was used",
}
_NOT_CALCULATED = 0x01 | 0x02 | 0x04
_FAR = Decimal("1.25")  # A price move more than 25% from the factor's is flagged.
_NEED_NO_PRICE = {"SD", "CONSD", "CAPRD", "BON"}
_BACK_DOOR = re.compile(r"back[- ]?door", re.IGNORECASE)


def is_pending(record: FactorRecord) -> bool:
    """Return whether the vendor has yet to give the factor."""
    return record.status == "P" or record.factor is None


def is_usable(record: FactorRecord) -> bool:
    """Return whether the record has a real, positive factor.

    A factor of 1 is only a placeholder if the error flags say that it could not be calculated.
    """
    if record.factor is None or is_pending(record) or is_absurd(record.factor):
        return False
    return record.factor > 0 and not (record.factor == 1 and record.errors & _NOT_CALCULATED)


def flags_about(record: FactorRecord) -> Iterator[ReviewFlag]:
    """Yield a flag for each thing that is wrong or suspicious in the record."""
    if record.factor is None or is_pending(record):
        yield ReviewFlag(
            ReviewCode.PENDING,
            "it is still to be advised, so prices are not adjusted; load it once it is published",
        )
        return
    if is_absurd(record.factor):
        message = f"it {BEYOND_ANY_ACTION}, so prices are not adjusted; ask the vendor"
        yield ReviewFlag(ReviewCode.ERROR_FLAGS, message)
        return
    if record.new_units and record.old_units and is_absurd(record.new_units / record.old_units):
        message = f"its ratio {BEYOND_ANY_ACTION}, and was not used for volumes; ask the vendor"
        yield ReviewFlag(ReviewCode.ERROR_FLAGS, message)
    if record.factor <= 0:
        message = f"it is {figure_text(record.factor)}, as when more than the price is paid out"
        yield ReviewFlag(
            ReviewCode.NEGATIVE_FACTOR, f"{message}; `adjust --negative-factors` applies it"
        )
    elif record.sentiment and _is_far_from_the_market(record, record.factor, record.sentiment):
        message = f"it is {figure_text(record.factor)}, but the last close over the open was"
        yield ReviewFlag(
            ReviewCode.SENTIMENT, f"{message} {figure_text(record.sentiment)}; ask the vendor"
        )
    if record.errors:
        meanings = ", ".join(text for bit, text in _ERROR_FLAGS.items() if record.errors & bit)
        message = f"it carries error flags {record.errors:04X} ({meanings or 'not known'})"
        yield ReviewFlag(
            ReviewCode.ERROR_FLAGS, f"{message}; check the prices on either side of it"
        )
    if _BACK_DOOR.search(f"{record.comment} {record.detail}"):
        message = "it marks a back-door listing; do not compare the prices on either side of it"
        yield ReviewFlag(ReviewCode.SERIES_BREAK, message)


def _is_far_from_the_market(record: FactorRecord, factor: Decimal, sentiment: Decimal) -> bool:
    """Return whether the price moved very differently from what the factor implies.

    Sentiment is the last close over the ex-date's open, so it should be near 1 / factor. The
    vendors' guides compare it with the factor itself, so either is accepted.
    """
    if not record.close and _NEED_NO_PRICE.issuperset(record.events):
        return False  # The vendor has not calculated a sentiment.
    return not any(1 / _FAR <= ratio <= _FAR for ratio in (sentiment * factor, sentiment / factor))
