"""The types by which a calculation reports a problem that needs a person's attention.

lotbook does not stop at a record that it cannot apply, and it does not guess silently. It carries
on, and lists the problem in `lotbook review`. A problem takes three forms on its way there:

1. A `ReviewFlag` says what is wrong: a code and a message. The code that notices a problem, such as
   a formula that lacks a price, often knows nothing more. It returns the flag or, if it cannot go
   on, raises `HeldBack`, which carries one.
2. A `ReviewFinding` says where. The caller that knows which action or row was being applied places
   the flag on a date, securities, a source line and an account. Lots and taxable items keep the
   findings that touch them, which is how a report's `review` column is filled.
3. A `ReviewItem` (in `rows`) is the public row. `review_rows.review_item` makes it from a finding,
   replacing the `Security` objects with a name, so that it can be stored and printed.

None of these is recorded in the log. Each replay finds them afresh, so an item disappears once its
cause is corrected. The log records only that a person has accepted an item, by the item's id.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from ledger.domain.events import Source
from projections.securities.master import Security


class ReviewCode(StrEnum):
    """The kinds of problem. The values are public, and docs/review.md explains each one."""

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
    """What is wrong, without saying where.

    The message has the form "cause; remedy", with no full stop at the end. The cause is hashed into
    the item's id, so rewording it reopens the items that users have accepted.
    """

    code: ReviewCode
    message: str


def codes_of(flags: Iterable[ReviewFlag]) -> str | None:
    """Return the text of a row's `review` column: the flags' sorted codes, or None for no flags."""
    return " ".join(sorted({flag.code for flag in flags})) or None


class HeldBack(Exception):
    """Raised when an action or a row cannot be applied, before it has changed anything.

    The code that was applying the action or row catches this, reports `flag`, and carries on.
    """

    def __init__(self, code: ReviewCode, message: str) -> None:
        super().__init__(code, message)
        self.flag = ReviewFlag(code, message)


@dataclass(frozen=True, slots=True, eq=False)
class ReviewFinding:
    """A flag, placed on the date, securities and account that it concerns.

    Findings compare by identity, so two with the same text remain separate until they become rows.

    Attributes:
        flag: The code and the message.
        date: The business date of the action or row.
        name: The security's name, as the row or the record gives it.
        securities: The securities whose figures the problem could change.
        source: The file and line that caused the problem, if there is one.
        account: The account, or None if the finding touches no account's figures.
        is_lasting: Whether something was left out that could bring a gain or a loss in any later
            year.
        is_held_back: Whether the action or row was not applied, so that the figures lack it.
        has_own_date: False if the problem has no date, so that `date` is merely the report's
            or the account's first.
        terms: The figures behind the problem, as text, if they identify it better than its source
            does. An action keeps its terms when its file is edited and loaded again.
    """

    flag: ReviewFlag
    date: dt.date
    name: str | None
    securities: tuple[Security, ...]
    source: Source | None
    account: str | None = None
    is_lasting: bool = False
    is_held_back: bool = False
    has_own_date: bool = True
    terms: str | None = None
