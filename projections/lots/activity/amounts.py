"""The money on a row of activity, as figures in the account's currency."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal

from ledger.domain.activity import Buy, MoneyActivity, Opening, Sell
from ledger.domain.currencies import conversion_of, currency_of, in_whole_currency
from projections.lots.currency_conversion import Converter
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.master import Listing
from projections.values.figures import Figure


@dataclass(frozen=True, slots=True)
class RowAmounts:
    row: MoneyActivity
    currency: str | None
    date: dt.date
    convert: Converter

    @classmethod
    def on(
        cls,
        row: MoneyActivity,
        listing: Listing,
        date: dt.date,
        resolved_policy: ResolvedPolicy,
        convert: Converter,
    ) -> "RowAmounts":
        """The row's own currency; else the exchange's; else the account's."""
        unit = row.currency or resolved_policy.quote_unit(listing, date)
        # An opening lot's cost was paid when it was acquired.
        date = row.acquired if isinstance(row, Opening) else date
        return cls(row, currency_of(unit) if unit else convert.currency, date, convert)

    def figure(self, name: str, amount: Decimal) -> Figure:
        return self.converted(self._as_written(name, amount))

    def converted(self, money: Figure) -> Figure:
        """The row's fx is for the row's currency, and a broker's for the broker's base."""
        row = self.row
        fits = money.currency == self.currency and row.fx_to in (None, self.convert.currency)
        return self.convert(money, self.date, row.fx if fits else None)

    def _as_written(self, name: str, amount: Decimal) -> Figure:
        unit = self.row.currency
        return Figure(
            name, in_whole_currency(amount, unit), self.currency, note=conversion_of(unit)
        )

    @property
    def fees(self) -> Figure | None:
        return self.figure("fees", self.row.fees) if self.row.fees else None

    def cost(self, amount: Decimal) -> Figure:
        paid, fees = self._amount(amount), self.row.fees
        return self.converted(paid + self._as_written("fees", fees) if fees else paid)

    def proceeds(self, amount: Decimal) -> Figure:
        received, fees = self._amount(amount), self.row.fees
        return self.converted(received - self._as_written("fees", fees) if fees else received)

    def _amount(self, amount: Decimal) -> Figure:
        """As units × price if that is what it is, since the row may not print it."""
        row, figure = self.row, self._as_written("amount", amount)
        if isinstance(row, Buy | Opening | Sell) and row.price and row.units * row.price == amount:
            terms = Figure("units", row.units), self._as_written("price", row.price)
            return Figure("×", figure.value, figure.currency, terms)
        return figure
