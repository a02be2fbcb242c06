"""Whether a payment is an ordinary dividend, and the tax that is withheld from one."""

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
from projections.baskets.dividend_marks import Markings, cash_of
from projections.baskets.dividend_wording import Wording, wording_of
from projections.securities.master import Security
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

# FINRA too treats a dividend of a quarter of the price as out of the ordinary.
_TOO_LARGE_TO_ASSUME = Decimal("0.25")
_NAMES = {"ordinary": "ordinary", "special": "special", "pid": "property income"}
_REMEDY = "type it with a Payout, or as two dividends if it is a mixture"
# A yearly payment may drift by a quarter, and an interim and a final differ in size.
_RECURS_WITHIN = dt.timedelta(days=457)
_SIMILAR_WITHIN = 3
_A_DAY = dt.timedelta(days=1)
_SWISS = (
    "it was taken to be a special payment; if it is part of the company's regular dividend "
    'policy set capital_returns = "ordinary" on the member, and otherwise "special"'
)


class Classed(NamedTuple):
    payout: Payout
    reason: str | None = None
    flag: ReviewFlag | None = None


class Payouts:
    def __init__(
        self, basket: Basket, members: Mapping[Security, Member], reference_data: ReferenceData
    ) -> None:
        self._basket = basket
        self._members = members
        self._reference_data = reference_data
        self._markings = Markings(reference_data)
        self._editions = {dt.date.fromisoformat(d): r for d, r in table("withholding").items()}
        self.warnings: dict[str, None] = {}

    def class_of(
        self, action: Action, line: BasketPosition, size: Decimal, *, is_capital: bool
    ) -> Classed:
        """`size` is the payment's share of the previous close."""
        if action.payout == "pid" and action.pid_share is not None:
            return self._class_with_breakdown(action, line, size)
        if action.payout:
            return Classed(action.payout, "as its record says")
        if is_capital:
            return self._class_of_capital(action, line)
        return self._class_by_marks(action, line, size)

    def _class_with_breakdown(self, action: Action, line: BasketPosition, size: Decimal) -> Classed:
        """A vendor's PID record settles the tax, but not whether the dividend is special."""
        marked = self._class_by_marks(action, line, size)
        if marked.payout == "special":
            return marked
        flag = marked.flag if marked.payout == "ordinary" else None
        return Classed("pid", "as its record says", flag)

    def _class_by_marks(self, action: Action, line: BasketPosition, size: Decimal) -> Classed:
        worded = wording_of(action.description)
        if worded and worded != Wording("ordinary"):
            return self._as_worded(worded, "by its Description", action, line)
        own, unplaced = self._markings.of(action, line)
        for marking in own:
            if marking.wording and marking.is_notable:
                return self._as_worded(marking.wording, f"as {marking.source} says", action, line)
        if unplaced:
            return _flagged("ordinary", f"{unplaced[0].source} marks one of that day otherwise")
        is_marked = worded or any(marking.wording for marking in own)
        if size >= _TOO_LARGE_TO_ASSUME and not is_marked:
            return _flagged("ordinary", f"it is {size:.0%} of the price")
        return Classed("ordinary")

    def tax_rate(self, action: Action, line: BasketPosition, payout: Payout) -> Figure:
        rate = self._rate_for(action, line, payout)
        if payout != "pid" or action.pid_share is None or action.pid_share == 1:
            return rate
        share = Figure("share that is property income", action.pid_share)
        rest = Figure("share that is not", 1 - action.pid_share)
        return (share * rate + rest * self._rate_for(action, line, "ordinary")).step("tax rate")

    def _rate_for(self, action: Action, line: BasketPosition, payout: Payout) -> Figure:
        country = "PID" if payout == "pid" else self._country_of(line, action.date)
        if country is None:
            message = (
                "its country is not known; give it one as a member, with shares = 0 if need be"
            )
            raise HeldBack(ReviewCode.WITHHOLDING, message)
        own = [
            (entry.start or dt.date.min, entry.rate)
            for entry in self._basket.withholding
            if entry.country == country and (entry.start or dt.date.min) <= action.date
        ]
        if own:
            return Figure("tax rate", max(own)[1], note=f"the basket sets the rate for {country}")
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
        self, wording: Wording, reason: str, action: Action, line: BasketPosition
    ) -> Classed:
        if not wording.is_clear:
            return _flagged(wording.payout, "its description could mean otherwise")
        is_british = line.listing.exchange == "XLON" or self._country_of(line, action.date) == "GB"
        if wording.payout == "pid" and not is_british:
            return _flagged("ordinary", "it is called property income, and may be a UK company's")
        return Classed(wording.payout, reason)

    def _class_of_capital(self, action: Action, line: BasketPosition) -> Classed:
        member = self._members.get(action.security)
        if member and member.capital_returns:
            return Classed(member.capital_returns, "as the basket says")
        if self._recurs(action, line):
            return Classed("ordinary", "being at least the third in a pattern")
        is_swiss = self._country_of(line, action.date) == "CH"
        return Classed("special", flag=ReviewFlag(ReviewCode.BASKET, _SWISS) if is_swiss else None)

    def _recurs(self, action: Action, line: BasketPosition) -> bool:
        """Only earlier payments count, so that a third does not restate the first two."""
        eve = action.date - _A_DAY
        before = self._reference_data.actions_between(line.listing, dt.date.min, eve)
        earlier = [other for other in before if _is_alike(other, action) and not other.fault]
        if len(earlier) < 2:
            return False
        first, second = earlier[-2:]
        gaps = second.date - first.date, action.date - second.date
        is_regular = all(dt.timedelta(0) < gap <= _RECURS_WITHIN for gap in gaps)
        sizes = [
            _worth(each) / self._reference_data.units_become(line.listing, each.date - _A_DAY, eve)
            for each in (first, second, action)
        ]
        return is_regular and max(sizes) <= _SIMILAR_WITHIN * min(sizes)

    def _country_of(self, line: BasketPosition, date: dt.date) -> str | None:
        member = self._members.get(line.security)
        isin = line.security.isin_on(date) or line.prices.isin
        return (member and member.country) or (isin and isin[:2])


def _flagged(payout: Payout, although: str) -> Classed:
    message = f"it was taken to be {_NAMES[payout]}, but {although}; {_REMEDY}"
    return Classed(payout, flag=ReviewFlag(ReviewCode.BASKET, message))


def _is_alike(other: Action, action: Action) -> bool:
    """Capital in cash, or shares that cannot be traded."""
    if other.payout == "special":
        return False
    return other.event == EventCode.RCAP or bool(other.issues and other.event == action.event)


def _worth(action: Action) -> Decimal:
    issues = [(leg.value, leg.ratio) for leg in action.issues if leg.value and leg.ratio]
    return sum((value * r.numerator / r.denominator for value, r in issues), cash_of(action))
