"""The money on a row of activity, as figures in whole currency."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal

from ledger.domain.activity import Buy, Opening, Priced, Sell
from ledger.domain.currencies import conversion_of, currency_of, in_whole_currency
from projections.figures import Figure
from projections.rulebook import Rulebook
from projections.securities.register import Listing


@dataclass(frozen=True, slots=True)
class Money:
    row: Priced
    currency: str | None

    @classmethod
    def on(cls, row: Priced, listing: Listing, date: dt.date, rulebook: Rulebook) -> "Money":
        """The row's own currency; else the exchange's; else the account's."""
        unit = row.currency or rulebook.quote_unit(listing, date)
        return cls(row, currency_of(unit) if unit else rulebook.policy.currency_of(row.account))

    def figure(self, name: str, amount: Decimal) -> Figure:
        unit = self.row.currency
        return Figure(
            name, in_whole_currency(amount, unit), self.currency, note=conversion_of(unit)
        )

    @property
    def fees(self) -> Figure | None:
        return self.figure("fees", self.row.fees) if self.row.fees else None

    def cost(self, amount: Decimal) -> Figure:
        paid, fees = self._amount(amount), self.fees
        return paid + fees if fees else paid

    def proceeds(self, amount: Decimal) -> Figure:
        received, fees = self._amount(amount), self.fees
        return received - fees if fees else received

    def _amount(self, amount: Decimal) -> Figure:
        """As units × price if that is what it is, since the row may not print it."""
        row, figure = self.row, self.figure("amount", amount)
        if isinstance(row, Buy | Opening | Sell) and row.price and row.units * row.price == amount:
            terms = Figure("units", row.units), self.figure("price", row.price)
            return Figure("×", figure.value, figure.currency, terms)
        return figure
