"""The money on a row of activity, as figures in the account's currency.

A row may be written in a foreign currency or in a minor unit such as pence, and it may give its own
exchange rate. The handlers, the pricing of a take-up and the matching of brokers' rows all read
amounts through `RowAmounts`, so that they convert alike.
"""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.activity import Buy, MoneyActivity, Opening, Sell
from ledger.domain.currencies import currency_of, in_whole_currency, minor_unit_note
from projections.lots.currency_conversion import CurrencyConverter
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.master import Listing
from projections.values.figures import Figure

_TRADES = (Buy, Sell, Opening)


class RowAmounts(NamedTuple):
    """A reader of one row's amounts. Make one with `RowAmounts.on`.

    Attributes:
        currency: The whole currency that the row is written in: GBP for a row in pence.
        date: The day whose exchange rate applies.
    """

    row: MoneyActivity
    currency: str | None
    date: dt.date
    convert: CurrencyConverter

    @classmethod
    def on(
        cls,
        row: MoneyActivity,
        listing: Listing,
        date: dt.date,
        resolved_policy: ResolvedPolicy,
        convert: CurrencyConverter,
    ) -> "RowAmounts":
        """Return a reader in the row's currency, or else the listing's, or else the account's."""
        unit = row.currency or resolved_policy.quote_unit(listing, date)
        # An opening lot's cost was paid when it was acquired.
        date = row.acquired if type(row) is Opening else date
        return cls(row, currency_of(unit) if unit else convert.currency, date, convert)

    def figure(self, name: str, amount: Decimal) -> Figure:
        """Return one of the row's amounts, converted into the account's currency."""
        return self.converted(self._as_written(name, amount))

    def converted(self, money: Figure) -> Figure:
        """Convert a figure at the row's own fx if that applies, or else at a loaded rate.

        The fx applies only to a figure in the row's currency, and only if it is a rate into the
        account's currency. A broker's fx is into the broker's base currency, which may differ.
        """
        row = self.row
        fx_applies = money.currency == self.currency and row.fx_to in (None, self.convert.currency)
        return self.convert(money, self.date, row.fx if fx_applies else None)

    def _as_written(self, name: str, amount: Decimal) -> Figure:
        """Return the amount in the row's whole currency, not yet converted."""
        if (unit := self.row.currency) is None:
            return Figure(name, amount, self.currency)
        return Figure(
            name, in_whole_currency(amount, unit), self.currency, note=minor_unit_note(unit)
        )

    @property
    def fees(self) -> Figure | None:
        return self.figure("fees", self.row.fees) if self.row.fees else None

    def cost(self, amount: Decimal) -> Figure:
        """Return the amount plus the row's fees, converted."""
        paid, fees = self._amount(amount), self.row.fees
        return self.converted(paid + self._as_written("fees", fees) if fees else paid)

    def proceeds(self, amount: Decimal) -> Figure:
        """Return the amount less the row's fees, converted."""
        received, fees = self._amount(amount), self.row.fees
        return self.converted(received - self._as_written("fees", fees) if fees else received)

    def _amount(self, amount: Decimal) -> Figure:
        """Return the amount, shown as units × price where it is that product.

        The file may have given only the units and the price, so `explain` shows both.
        """
        row, figure = self.row, self._as_written("amount", amount)
        if isinstance(row, _TRADES) and row.price and row.units * row.price == amount:
            terms = Figure("units", row.units), self._as_written("price", row.price)
            return Figure("×", figure.value, figure.currency, terms)
        return figure
