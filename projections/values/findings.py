"""What needs a person."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from ledger.domain.events import Source
from projections.securities.master import Security


class ReviewCode(StrEnum):
    PENDING = "pending"
    ERROR_FLAGS = "error-flags"
    UNKNOWN_EVENT = "unknown-event"
    MISSING_INPUT = "missing-input"
    FACTOR_SUM = "factor-sum"
    NO_FORMULA = "no-formula"
    CONFLICTING_RECORDS = "conflicting-records"
    PARTLY_RESCINDED = "partly-rescinded"
    UNMATCHED_RESCIND = "unmatched-rescind"
    RIGHTS_WITHOUT_LINE = "rights-without-line"
    NO_HOLDING = "no-holding"
    NO_ELECTION = "no-election"
    UNMATCHED_ELECTION = "unmatched-election"
    INVALID_ELECTION = "invalid-election"
    OPEN_RIGHTS = "open-rights"
    BEYOND_HOLDING = "beyond-holding"
    LOT_NOT_FOUND = "lot-not-found"
    UNMATCHED_CANCEL = "unmatched-cancel"
    UNMATCHED_CASH = "unmatched-cash"
    BROKER_ROW = "broker-row"
    BROKER_DIFFERS = "broker-differs"
    DUPLICATE = "duplicate"
    CASH_DUE = "cash-due"
    UNUSED_FIGURE = "unused-figure"
    AMBIGUOUS_SECURITY = "ambiguous-security"
    AMBIGUOUS_ACCOUNT = "ambiguous-account"
    CURRENCY = "currency"
    MISSING_RATE = "missing-rate"
    PROVISIONAL = "provisional"
    NOT_COVERED = "not-covered"
    POLICY = "policy"
    PRIOR_PERIOD = "prior-period-adjustment"
    CALCULATED_ALLOCATION = "calculated-allocation"
    FACTOR_ONLY = "factor-only"
    FACTORS_DISAGREE = "factors-disagree"
    NEGATIVE_FACTOR = "negative-factor"
    SENTIMENT = "sentiment"
    SERIES_BREAK = "series-break"
    STALE_PRICE = "stale-price"
    STALE_RATE = "stale-rate"
    WITHHOLDING = "withholding"
    BASKET = "basket"


@dataclass(frozen=True, slots=True)
class ReviewFlag:
    """A cause and its remedy."""

    code: ReviewCode
    message: str


def codes_of(flags: Iterable[ReviewFlag]) -> str | None:
    """What a row shows under `review`."""
    return " ".join(sorted({flag.code for flag in flags})) or None


class HeldBack(Exception):
    """An action or a row cannot be applied. Raised before anything has changed."""

    def __init__(self, code: ReviewCode, message: str) -> None:
        super().__init__(code, message)
        self.flag = ReviewFlag(code, message)


@dataclass(frozen=True, slots=True, eq=False)
class ReviewFinding:
    """A doubt, placed. It has no account if it touches nobody's figures."""

    flag: ReviewFlag
    date: dt.date
    name: str | None  # of the security, as the row or the record gives it
    securities: tuple[Security, ...]
    source: Source | None
    account: str | None = None
    # Set if something was left out that could bring a gain or a loss in any later year.
    is_lasting: bool = False
