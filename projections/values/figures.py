"""`Figure`, a number that remembers how it was calculated.

`lotbook explain` shows the formula behind every basis and gain. So that a formula cannot drift from
the code, the code calculates with figures, and the formula is read from the result:

    basis = Figure("stock basis", Decimal(10040), "AUD") * Figure("issue factor", Decimal("0.25"))

`formula_line` writes this as "basis = stock basis × issue factor = 10040 × 0.25 = 2510".

A figure also carries its currency, and refuses to be added to money in another. The functions at
the end of the module share an amount among lots so that the shares add up exactly.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import reduce
from operator import add, mul, sub, truediv
from typing import NamedTuple

from ledger.domain.decimals import ZERO, figure_text, plain, to_working_places
from projections.values.findings import HeldBack, ReviewCode

_SUMS = ("+", "−")
_OPERATIONS: dict[str, Callable[["Figure", "Figure"], "Figure"]]
_OPERATIONS = {"+": add, "−": sub, "×": mul, "/": truediv}
_PLACES_THAT_FEEDS_PRINT = 16


class Traded(NamedTuple):
    """A converted amount as it was in the trade's own currency.

    Both fields become None if amounts that were traded in different currencies are added together.
    """

    value: Decimal | None
    currency: str | None

    def plus(self, other: "Traded", sign: int = 1) -> "Traded":
        """Return the sum of the two amounts, or their difference if `sign` is -1."""
        if other.value == 0:
            return self
        is_one_currency = self.value == 0 or self.currency == other.currency
        if self.value is None or other.value is None or not is_one_currency:
            return Traded(None, None)
        return Traded(self.value + sign * other.value, other.currency)

    def times(self, factor: Decimal) -> "Traded":
        return (
            self
            if self.value is None
            else Traded(to_working_places(self.value * factor), self.currency)
        )


class Figure:
    """A named value, or the result of an arithmetic operation on two figures.

    The operators `+`, `-`, `*` and `/` return a new figure that keeps its operands, so a result is
    the root of its formula's tree. Products and quotients are rounded to the working grid of
    `ledger.domain.decimals`.

    Attributes:
        label: The name of a value, or the operator of a result.
        value: The number.
        currency: The currency, if the figure is money and its currency is known.
        operands: The two figures that a result was calculated from, or None for a named value.
        note: Lines for `explain` on how the value was obtained, such as an exchange rate's source.
        traded: For converted money, the amount in the trade's currency. Each operation is applied
            to this as well, so one formula gives a lot's basis in both currencies.
    """

    __slots__ = ("currency", "label", "note", "operands", "traded", "value")

    def __init__(
        self,
        label: str,
        value: Decimal,
        currency: str | None = None,
        operands: "tuple[Figure, Figure] | None" = None,
        note: str | None = None,
        traded: Traded | None = None,
    ) -> None:
        self.label = label
        self.value = value
        self.currency = currency
        self.operands = operands
        self.note = note
        self.traded = traded

    def __add__(self, other: "Figure") -> "Figure":
        total = Figure("+", self.value + other.value, self.check_currency(other), (self, other))
        if self.traded or other.traded:
            total.traded = self.as_traded.plus(other.as_traded)
        return total

    def __sub__(self, other: "Figure") -> "Figure":
        rest = Figure("−", self.value - other.value, self.check_currency(other), (self, other))
        if self.traded or other.traded:
            rest.traded = self.as_traded.plus(other.as_traded, -1)
        return rest

    def __mul__(self, other: "Figure") -> "Figure":
        value = to_working_places(self.value * other.value)
        product = Figure("×", value, self.currency or other.currency, (self, other))
        if traded := self.traded or other.traded:
            product.traded = traded.times(other.value if self.traded else self.value)
        return product

    def __truediv__(self, other: "Figure") -> "Figure":
        quotient = Figure(
            "/", to_working_places(self.value / other.value), self.currency, (self, other)
        )
        if other.currency:
            self.check_currency(other)
            quotient.currency = None  # money divided by money is a plain ratio
        elif self.traded:
            quotient.traded = self.traded.times(1 / other.value)
        return quotient

    @property
    def as_traded(self) -> Traded:
        """The amount in the trade's currency, or the figure itself if it was not converted."""
        return self.traded or Traded(self.value, self.currency)

    def called(self, name: str) -> "Figure":
        """Return the result as a named value, so that later formulas show only its name."""
        return Figure(name, self.value, self.currency, note=self.note, traded=self.traded)

    def step(self, name: str) -> "Figure":
        """Return the result as a named value, and keep its formula in the note.

        Use this instead of `called` if the formula is not shown anywhere else.
        """
        notes = dict.fromkeys([formula_line(name, self), *self.notes()])
        return Figure(name, self.value, self.currency, None, "\n".join(notes), self.traded)

    def restated(self, values: Mapping[str, Decimal]) -> "Figure":
        """Return the result of the same formula, with other values for some of its names."""
        if self.operands is None:
            return Figure(self.label, values[self.label]) if self.label in values else self
        first, second = self.operands
        operands = first.restated(values), second.restated(values)
        return self if operands == self.operands else _OPERATIONS[self.label](*operands)

    def in_currency(self, currency: str | None, traded: Traded | None = None) -> "Figure":
        """Return the same value and formula marked with another currency. Nothing is converted."""
        return Figure(self.label, self.value, currency, self.operands, self.note, traded)

    def notes(self) -> Iterator[str]:
        """Yield each line of this figure's note and of its operands' notes."""
        yield from (self.note or "").splitlines()
        for operand in self.operands or ():
            yield from operand.notes()

    def in_words(self) -> str:
        """Return the formula with names, such as "units × price + fees"."""
        return self._written(lambda figure: figure.label)

    def in_numbers(self) -> str:
        """Return the formula with values, such as "1002 × 10 + 20"."""
        return self._written(lambda figure: _term(figure.value))

    def _written(self, term: Callable[["Figure"], str]) -> str:
        """Return the formula with any brackets it needs, writing each named value by `term`."""
        if self.operands is None:
            return term(self)
        first, second = self.operands
        left, right = first._written(term), second._written(term)
        if self.label not in _SUMS and first.label in _SUMS:
            left = f"({left})"
        divides_by_formula = self.label == "/" and second.operands is not None
        if divides_by_formula or (self.label != "+" and second.label in _SUMS):
            right = f"({right})"
        return f"{left} {self.label} {right}"

    def check_currency(self, other: "Figure") -> str | None:
        """Return the currency that a sum of the two would have. Raise `HeldBack` if they differ."""
        if self.currency and other.currency and self.currency != other.currency:
            raise HeldBack(
                ReviewCode.CURRENCY,
                f"it would mix {self.currency} with {other.currency}, and no exchange rate "
                "applies; load a rate and give the account a currency in the policy, or correct "
                "the currency of the row or the security",
            )
        return self.currency or other.currency


def formula_line(name: str, figure: Figure) -> str:
    """Return a line of an explanation: "name = formula in words = formula in numbers = result".

    A part that merely repeats an earlier part is left out.
    """
    parts = (name, figure.in_words(), figure.in_numbers(), figure_text(figure.value))
    return " = ".join(dict.fromkeys(parts))


def _term(value: Decimal) -> str:
    """Write a value for a formula. A source's figure keeps all its digits, so it can be found."""
    exact = plain(value)
    return exact if len(exact.partition(".")[2]) <= _PLACES_THAT_FEEDS_PRINT else figure_text(value)


def total(figures: Iterable[Figure]) -> Figure:
    """Return the sum of one or more figures, with every term in its formula."""
    return reduce(add, figures)


def summed(name: str, figures: Iterable[Figure]) -> Figure:
    """Return the sum as one named value, for figures that are too many to show in a formula."""
    return reduce(lambda one, other: (one + other).called(name), figures, Figure(name, ZERO))


def per_unit(name: str, amount: Figure, units: Decimal) -> Figure:
    """Return an amount per unit, as a named value.

    It is not rounded to the working grid, so multiplying it by the units gives the amount back.
    """
    traded = amount.traded and amount.traded.times(1 / units)
    note = "\n".join(amount.notes()) or None
    return Figure(name, amount.value / units, amount.currency, None, note, traded)


def adding_up_to(total: Figure, shares: Sequence[Figure]) -> list[Figure]:
    """Return the shares with the last one adjusted, so that they add up exactly to the total."""
    *others, last = shares
    remainder = total.value - sum((share.value for share in others), ZERO)
    return [
        *others,
        Figure(last.label, remainder, last.currency, last.operands, last.note, last.traded),
    ]


def pro_rata(total: Figure, units: Sequence[Decimal], of: str) -> list[Figure]:
    """Share a total among lots in proportion to their units, losing nothing to rounding.

    `of` is the name that the sum of the units has in the formula, such as "units sold".
    """
    if len(units) == 1:
        return [total]
    whole = Figure(of, sum(units, ZERO))
    return adding_up_to(total, [total * Figure("lot units", part) / whole for part in units])
