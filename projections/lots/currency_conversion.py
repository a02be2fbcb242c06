"""Money in the account's currency. What cannot be converted stays as it is, with a doubt."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal

from ledger.domain.currencies import is_known_currency
from projections.reference.rates import Rates
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

# Central banks publish nothing from Good Friday to Easter Monday.
_LONGEST_HOLIDAY = dt.timedelta(days=4)
_FRIDAY = 4
_NEAR = Decimal("0.1")


class Converter:
    def __init__(
        self, currency: str | None, rates: Rates, report: Callable[[ReviewFlag], object]
    ) -> None:
        self.currency = currency
        self._rates = rates
        self._report = report

    def __call__(self, money: Figure, date: dt.date, fx: Decimal | None = None) -> Figure:
        """At the row's own `fx`, or else at that day's loaded rate."""
        own, theirs = self.currency, money.currency
        for code in (own, theirs):
            # A vendor's or a broker's file may hold such a code, and so may a book from 0.1.
            if code and not is_known_currency(code):
                message = f"{code} is not a currency code; undo its load, and load it corrected"
                self._report(ReviewFlag(ReviewCode.CURRENCY, message))
        if own is None or theirs is None or own == theirs:
            if own and fx not in (None, 1):
                message = f"it is in {own} already, so its fx was not used; check its currency"
                self._report(ReviewFlag(ReviewCode.UNUSED_FIGURE, message))
            return money
        if fx:
            loaded = self._rates.latest(theirs, own, date)
            if (
                loaded
                and date - loaded.date <= _LONGEST_HOLIDAY
                and abs(fx / loaded.value - 1) > _NEAR
            ):
                message = f"its fx is far from the loaded rate; it should be {own} for one {theirs}"
                self._report(ReviewFlag(ReviewCode.CURRENCY, message))
            note = f"the row's fx is in {own} for one {theirs}"
            return (money * Figure("fx", fx, note=note)).in_currency(own, money.as_traded)
        if not money.value:
            return money.in_currency(own)
        rate = self._rates.latest(theirs, own, date)
        if rate is None or date - rate.date > _LONGEST_HOLIDAY:
            message = (
                f"there is no {theirs}/{own} rate for {date}, so it stays in {theirs} and what "
                "is taxable is unknown; load the rate, or give fx on a row of activity"
            )
            self._report(ReviewFlag(ReviewCode.MISSING_RATE, message))
            return money
        # A weekend has no rate of its own.
        if rate.date < date - dt.timedelta(days=max(date.weekday() - _FRIDAY, 0)):
            message = f"there is no {theirs}/{own} rate for {date}, so that of {rate.date} was used"
            self._report(
                ReviewFlag(
                    ReviewCode.STALE_RATE, f"{message}; load one, or the same again to accept it"
                )
            )
        return rate.applied_to(money).in_currency(own, money.as_traded)
