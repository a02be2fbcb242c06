"""Whether a payment is an ordinary dividend, and the tax that is withheld from one.

A payment's class decides how each of a basket's returns counts it. An ordinary dividend is left out
of the price return, and is taxed in the net return. A special dividend counts in full in all three.
A UK property income distribution ("pid") is like an ordinary dividend with its own tax rate.
Records often do not state the class, so it must be inferred, and a doubtful case is flagged.
`treatments` asks `Payouts` about every payment.
"""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.baskets import Basket, Member
from ledger.domain.records import EventCode, Payout
from ledger.domain.tables import table
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.baskets.constituent import BasketPosition
from projections.baskets.dividend_marks import DividendMarks, cash_of
from projections.baskets.dividend_wording import Wording, wording_of
from projections.securities.master import Security
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

# An unmarked dividend of at least this share of the price is flagged. FINRA too treats a dividend
# of a quarter of the price as out of the ordinary.
_TOO_LARGE_TO_ASSUME = Decimal("0.25")
_NAMES = {"ordinary": "ordinary", "special": "special", "pid": "property income"}
_REMEDY = "enter it by hand with a Payout, or as two dividends if it is a mixture"
# Payments form a pattern if they are at most 15 months apart, and none is over three times another.
# A yearly payment may drift by a quarter, and an interim and a final differ in size.
_RECURS_WITHIN = dt.timedelta(days=457)
_SIMILAR_WITHIN = 3
_A_DAY = dt.timedelta(days=1)
_SWISS = (
    "it was taken to be a special payment; if it is part of the company's regular dividend "
    'policy set capital_returns = "ordinary" on the member, and otherwise "special"'
)


class Classification(NamedTuple):
    """A payment's class, with the reason that reports print and a flag if the class is a guess."""

    payout: Payout
    reason: str | None = None
    flag: ReviewFlag | None = None


class Payouts:
    """Classifies one basket's payments, and finds their rates of withholding tax.

    `warnings` collects, as an ordered set, the warnings about the rates that were used.
    """

    def __init__(
        self, basket: Basket, members: Mapping[Security, Member], reference_data: ReferenceData
    ) -> None:
        self._basket = basket
        self._members = members
        self._reference_data = reference_data
        self._marks = DividendMarks(reference_data)
        self._editions = {dt.date.fromisoformat(d): r for d, r in table("withholding").items()}
        self.warnings: dict[str, None] = {}

    def class_of(
        self, action: Action, position: BasketPosition, size: Decimal, *, is_capital: bool
    ) -> Classification:
        """Classify a payment, by its record's Payout if it has one.

        `size` is the payment as a share of the previous close. `is_capital` is set for a capital
        return, and for a dividend or a bonus in an unlisted security.
        """
        if action.payout == "pid" and action.pid_share is not None:
            return self._class_with_breakdown(action, position, size)
        if action.payout:
            return Classification(action.payout, "as its record says")
        if is_capital:
            return self._class_of_capital(action, position)
        return self._class_by_marks(action, position, size)

    def _class_with_breakdown(
        self, action: Action, position: BasketPosition, size: Decimal
    ) -> Classification:
        """Classify a dividend of which a vendor says that some share is property income.

        That decides its tax, but the dividend may still be marked as special.
        """
        marked = self._class_by_marks(action, position, size)
        if marked.payout == "special":
            return marked
        flag = marked.flag if marked.payout == "ordinary" else None
        return Classification("pid", "as its record says", flag)

    def _class_by_marks(
        self, action: Action, position: BasketPosition, size: Decimal
    ) -> Classification:
        """Classify a dividend by its own description, or else by how other sources mark it.

        An unmarked dividend is ordinary. It is flagged if it is very large, or if another mark of
        that day might be meant for it.
        """
        worded = wording_of(action.description)
        if worded and worded != Wording("ordinary"):
            return self._as_worded(worded, "by its Description", action, position)
        marks, possible_marks = self._marks.of(action, position)
        for mark in marks:
            if mark.wording and mark.is_notable:
                return self._as_worded(mark.wording, f"as {mark.source} says", action, position)
        if possible_marks:
            although = f"{possible_marks[0].source} gives another class to a dividend of that day"
            return _flagged("ordinary", although)
        is_marked = worded or any(mark.wording for mark in marks)
        if size >= _TOO_LARGE_TO_ASSUME and not is_marked:
            return _flagged("ordinary", f"it is {size:.0%} of the price")
        return Classification("ordinary")

    def tax_rate(self, action: Action, position: BasketPosition, payout: Payout) -> Figure:
        """Return the rate of withholding, which is blended if only part is property income."""
        rate = self._rate_for(action, position, payout)
        if payout != "pid" or action.pid_share is None or action.pid_share == 1:
            return rate
        share = Figure("share that is property income", action.pid_share)
        rest = Figure("share that is not", 1 - action.pid_share)
        return (share * rate + rest * self._rate_for(action, position, "ordinary")).step("tax rate")

    def _rate_for(self, action: Action, position: BasketPosition, payout: Payout) -> Figure:
        """Return the basket's own rate for the country, or else the rate in the dated table."""
        country = "PID" if payout == "pid" else self._country_of(position, action.date)
        if country is None:
            message = (
                "its country is not known; list it in the basket as a member with a country, "
                "and with shares = 0 if it joins later"
            )
            raise HeldBack(ReviewCode.WITHHOLDING, message)
        overrides = [
            (entry.start or dt.date.min, entry.rate)
            for entry in self._basket.withholding
            if entry.country == country and (entry.start or dt.date.min) <= action.date
        ]
        if overrides:
            return Figure(
                "tax rate", max(overrides)[1], note=f"the basket sets the rate for {country}"
            )
        first = min(self._editions)
        edition = max((date for date in self._editions if date <= action.date), default=first)
        if country not in self._editions[edition]:
            message = f"there is no withholding rate for {country}; add one to the basket"
            raise HeldBack(ReviewCode.WITHHOLDING, message)
        if action.date < first:
            warning = f"dividends before {first} are taxed at that day's rates"
            self.warnings[f"{warning}; [[basket.withholding]] gives others"] = None
        note = f"the rate for {country} is from the table of {edition}"
        return Figure("tax rate", Decimal(self._editions[edition][country]), note=note)

    def _as_worded(
        self, wording: Wording, reason: str, action: Action, position: BasketPosition
    ) -> Classification:
        """Classify a dividend as its wording says, with a flag if the wording is unclear.

        Only a UK company's dividend can be property income.
        """
        if not wording.is_clear:
            return _flagged(wording.payout, "its description could mean otherwise")
        is_british = (
            position.listing.exchange == "XLON" or self._country_of(position, action.date) == "GB"
        )
        if wording.payout == "pid" and not is_british:
            return _flagged("ordinary", "it is called property income, and may be a UK company's")
        return Classification(wording.payout, reason)

    def _class_of_capital(self, action: Action, position: BasketPosition) -> Classification:
        """Classify a capital return: as the basket says, or else as special unless it recurs."""
        member = self._members.get(action.security)
        if member and member.capital_returns:
            return Classification(member.capital_returns, "as the basket says")
        if self._recurs(action, position):
            return Classification("ordinary", "being at least the third in a pattern")
        is_swiss = self._country_of(position, action.date) == "CH"
        return Classification(
            "special", flag=ReviewFlag(ReviewCode.BASKET, _SWISS) if is_swiss else None
        )

    def _recurs(self, action: Action, position: BasketPosition) -> bool:
        """Return whether this is at least the third capital return in a regular pattern.

        Only earlier payments are looked at, so that a third does not restate the first two.
        """
        previous_day = action.date - _A_DAY
        before = self._reference_data.actions_between(position.listing, dt.date.min, previous_day)
        earlier = [other for other in before if _is_alike(other, action) and not other.fault]
        if len(earlier) < 2:
            return False
        first, second = earlier[-2:]
        gaps = second.date - first.date, action.date - second.date
        is_regular = all(dt.timedelta(0) < gap <= _RECURS_WITHIN for gap in gaps)
        sizes = [
            _worth(each)
            / self._reference_data.units_become(position.listing, each.date - _A_DAY, previous_day)
            for each in (first, second, action)
        ]
        return is_regular and max(sizes) <= _SIMILAR_WITHIN * min(sizes)

    def _country_of(self, position: BasketPosition, date: dt.date) -> str | None:
        """Return the country of incorporation, from the definition or else the ISIN's prefix."""
        member = self._members.get(position.security)
        isin = position.security.isin_on(date) or position.prices.isin
        return (member and member.country) or (isin and isin[:2])


def _flagged(payout: Payout, although: str) -> Classification:
    """Return a class that is a guess. `although` is the evidence against it, for the flag."""
    message = f"it was taken to be {_NAMES[payout]}, but {although}; {_REMEDY}"
    return Classification(payout, flag=ReviewFlag(ReviewCode.BASKET, message))


def _is_alike(other: Action, action: Action) -> bool:
    """Return whether `other` can form a pattern with a capital return, and is not marked special.

    It must be a capital return in cash, or an issue of shares under the same event code.
    """
    if other.payout == "special":
        return False
    return other.event == EventCode.RCAP or bool(other.issues and other.event == action.event)


def _worth(action: Action) -> Decimal:
    """Return the value of the action's cash and issues for each share."""
    issues = [(leg.value, leg.ratio) for leg in action.issues if leg.value and leg.ratio]
    return sum((value * r.numerator / r.denominator for value, r in issues), cash_of(action))
