"""Figures that remember how they were worked out, so that a number and its reason cannot part."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from operator import add
from typing import NamedTuple

from ledger.domain.decimals import ZERO, plain, settled, spelled
from projections.values.findings import HeldBack, ReviewCode

_SUMS = ("+", "−")
_PLACES_THAT_FEEDS_PRINT = 16


class Traded(NamedTuple):
    """Converted money as it was in the trade's currency. Unknown once two have been mixed."""

    value: Decimal | None
    currency: str | None

    def plus(self, other: "Traded", sign: int = 1) -> "Traded":
        if other.value == 0:
            return self
        is_one_currency = self.value == 0 or self.currency == other.currency
        if self.value is None or other.value is None or not is_one_currency:
            return Traded(None, None)
        return Traded(self.value + sign * other.value, other.currency)

    def times(self, factor: Decimal) -> "Traded":
        return self if self.value is None else Traded(settled(self.value * factor), self.currency)


class Figure:
    """A named value, or an operation on two figures. Money carries its currency, where known.

    Money that was converted carries what it was before, and every operation is done on both.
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
        self.label = label  # the name, or the operator
        self.value = value
        self.currency = currency
        self.operands = operands
        self.note = note  # how a term was got, if it is not as its source prints it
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
        value = settled(self.value * other.value)
        product = Figure("×", value, self.currency or other.currency, (self, other))
        if traded := self.traded or other.traded:
            product.traded = traded.times(other.value if self.traded else self.value)
        return product

    def __truediv__(self, other: "Figure") -> "Figure":
        quotient = Figure("/", settled(self.value / other.value), self.currency, (self, other))
        if other.currency:
            self.check_currency(other)
            quotient.currency = None  # money over money is a share
        elif self.traded:
            quotient.traded = self.traded.times(1 / other.value)
        return quotient

    @property
    def as_traded(self) -> Traded:
        return self.traded or Traded(self.value, self.currency)

    def called(self, name: str) -> "Figure":
        """This result as one named term of a further formula."""
        return Figure(name, self.value, self.currency, note=self.note, traded=self.traded)

    def step(self, name: str) -> "Figure":
        """As `called`, for a result whose own formula is shown nowhere else."""
        notes = dict.fromkeys([worked(name, self), *self.notes()])
        return Figure(name, self.value, self.currency, None, "\n".join(notes), self.traded)

    def in_currency(self, currency: str | None, traded: Traded | None = None) -> "Figure":
        return Figure(self.label, self.value, currency, self.operands, self.note, traded)

    def notes(self) -> Iterator[str]:
        yield from (self.note or "").splitlines()
        for operand in self.operands or ():
            yield from operand.notes()

    def in_words(self) -> str:
        return self._written(lambda figure: figure.label)

    def in_numbers(self) -> str:
        return self._written(lambda figure: _term(figure.value))

    def _written(self, term: Callable[["Figure"], str]) -> str:
        if self.operands is None:
            return term(self)
        left, right = (operand._written(term) for operand in self.operands)
        if self.label not in _SUMS and self.operands[0].label in _SUMS:
            left = f"({left})"
        is_product = self.label == "/" and self.operands[1].operands is not None
        if is_product or (self.label != "+" and self.operands[1].label in _SUMS):
            right = f"({right})"
        return f"{left} {self.label} {right}"

    def check_currency(self, other: "Figure") -> str | None:
        """The currency of a sum of the two. Different currencies are never summed."""
        if self.currency and other.currency and self.currency != other.currency:
            raise HeldBack(
                ReviewCode.CURRENCY,
                f"it would mix {self.currency} with {other.currency}, for want of a rate; "
                "load one and give the account a currency, or correct the row's or the security's",
            )
        return self.currency or other.currency


def worked(name: str, figure: Figure) -> str:
    """A line of an explanation: in words, in numbers, and its result."""
    parts = (name, figure.in_words(), figure.in_numbers(), spelled(figure.value))
    return " = ".join(dict.fromkeys(parts))


def _term(value: Decimal) -> str:
    """A source's figure keeps all its digits, so that it can be found there."""
    exact = plain(value)
    return exact if len(exact.partition(".")[2]) <= _PLACES_THAT_FEEDS_PRINT else spelled(value)


def total(figures: Iterable[Figure]) -> Figure:
    """Of at least one."""
    return reduce(add, figures)


def summed(name: str, figures: Iterable[Figure]) -> Figure:
    """As one term, for figures too many to write out."""
    return reduce(lambda one, other: (one + other).called(name), figures, Figure(name, ZERO))


def per_unit(name: str, amount: Figure, units: Decimal) -> Figure:
    """Not put on the working grid, so that it gives the amount back when it is multiplied."""
    traded = amount.traded and amount.traded.times(1 / units)
    note = "\n".join(amount.notes()) or None
    return Figure(name, amount.value / units, amount.currency, None, note, traded)


def adding_up_to(total: Figure, shares: Sequence[Figure]) -> list[Figure]:
    """The shares, with the last taking the remainder, so that nothing is lost to rounding."""
    *others, last = shares
    remainder = total.value - sum((share.value for share in others), ZERO)
    return [
        *others,
        Figure(last.label, remainder, last.currency, last.operands, last.note, last.traded),
    ]


def pro_rata(total: Figure, units: Sequence[Decimal], of: str) -> list[Figure]:
    """A total shared over lots by their units."""
    if len(units) == 1:
        return [total]
    whole = Figure(of, sum(units, ZERO))
    return adding_up_to(total, [total * Figure("lot units", part) / whole for part in units])
