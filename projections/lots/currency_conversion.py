"""Conversion of money into the account's currency.

Tax is measured in the account's currency, at the rate of the day on which each amount was paid. An
amount that cannot be converted stays in its own currency and is flagged, so the units are still
right and only the taxable figure is unknown.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal

from ledger.domain.currencies import is_known_currency
from projections.lots.portfolio import Portfolio
from projections.reference.rates import Rates
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

# Central banks publish nothing from Good Friday to Easter Monday.
_LONGEST_HOLIDAY = dt.timedelta(days=4)
_FRIDAY = 4
# A row's fx that differs from the loaded rate by more than this share is probably inverted.
_FX_TOLERANCE = Decimal("0.1")


class CurrencyConverter:
    """A function that converts figures into an account's currency, and passes flags to `report`.

    If there is no account, or it has no currency, every figure is returned unchanged.
    """

    def __init__(
        self, portfolio: Portfolio | None, rates: Rates, report: Callable[[ReviewFlag], object]
    ) -> None:
        self.currency = portfolio.currency if portfolio else None
        self._account = portfolio.account if portfolio else None
        self._rates = rates
        self._report = report

    def __call__(self, money: Figure, date: dt.date, fx: Decimal | None = None) -> Figure:
        """Return the money converted at the row's own `fx`, or else at that day's loaded rate.

        If the day has no rate, one from up to four days before is used. That is flagged, unless it
        is Friday's rate used at a weekend.
        """
        target, source = self.currency, money.currency
        for code in (target, source):
            # An unknown code may come from a vendor, a broker or a book that lotbook 0.1 wrote.
            if code and not is_known_currency(code):
                message = f"{code} is not a currency code; undo its load, and load it corrected"
                self._report(ReviewFlag(ReviewCode.CURRENCY, message))
        if target is None or source is None or target == source:
            if target and fx not in (None, 1):
                message = f"it is in {target} already, so its fx was not used; check its currency"
                self._report(ReviewFlag(ReviewCode.UNUSED_FIGURE, message))
            return money
        if fx:
            loaded = self._rates.latest(source, target, date, self._account)
            is_recent = loaded and date - loaded.date <= _LONGEST_HOLIDAY
            if loaded and is_recent and abs(fx / loaded.value - 1) > _FX_TOLERANCE:
                message = (
                    f"its fx is far from the loaded rate; it should be {target} for one {source}"
                )
                self._report(ReviewFlag(ReviewCode.CURRENCY, message))
            note = f"the row's fx is in {target} for one {source}"
            return (money * Figure("fx", fx, note=note)).in_currency(target, money.as_traded)
        if not money.value:
            return money.in_currency(target)
        rate = self._rates.latest(source, target, date, self._account)
        if rate is None or date - rate.date > _LONGEST_HOLIDAY:
            message = (
                f"there is no {source}/{target} rate for {date}, so the money stays in {source} "
                "and the taxable amount is unknown; load the rate, or give fx on a row of activity"
            )
            self._report(ReviewFlag(ReviewCode.MISSING_RATE, message))
            return money
        last_weekday = date - dt.timedelta(days=max(date.weekday() - _FRIDAY, 0))
        if rate.date < last_weekday:
            message = (
                f"there is no {source}/{target} rate for {date}, so that of {rate.date} was used; "
                "load a rate for that day, which may be the same figure"
            )
            self._report(ReviewFlag(ReviewCode.STALE_RATE, message))
        return rate.applied_to(money).in_currency(target, money.as_traded)
