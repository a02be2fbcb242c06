"""Figures that remember how they were worked out, so that a number and its reason cannot part."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO, settled, spelled
from projections.findings import Code, HeldBack

_SUMS = ("+", "−")


class Figure:
    """A named value, or an operation on two figures. Money carries its currency, where known."""

    __slots__ = ("currency", "label", "operands", "value")

    def __init__(
        self,
        label: str,
        value: Decimal,
        currency: str | None = None,
        operands: "tuple[Figure, Figure] | None" = None,
    ) -> None:
        self.label = label  # the name, or the operator
        self.value = value
        self.currency = currency
        self.operands = operands

    def __add__(self, other: "Figure") -> "Figure":
        return Figure("+", self.value + other.value, self.check_currency(other), (self, other))

    def __sub__(self, other: "Figure") -> "Figure":
        return Figure("−", self.value - other.value, self.check_currency(other), (self, other))

    def __mul__(self, other: "Figure") -> "Figure":
        product = settled(self.value * other.value)
        return Figure("×", product, self.currency or other.currency, (self, other))

    def __truediv__(self, other: "Figure") -> "Figure":
        return Figure("/", settled(self.value / other.value), self.currency, (self, other))

    def called(self, name: str) -> "Figure":
        """This result as one named term of a further formula."""
        return Figure(name, self.value, self.currency)

    def in_words(self) -> str:
        return self._written(lambda figure: figure.label)

    def in_numbers(self) -> str:
        return self._written(lambda figure: spelled(figure.value))

    def _written(self, term: Callable[["Figure"], str]) -> str:
        if self.operands is None:
            return term(self)
        left, right = (operand._written(term) for operand in self.operands)
        if self.label not in _SUMS and self.operands[0].label in _SUMS:
            left = f"({left})"
        if self.label != "+" and self.operands[1].label in _SUMS:
            right = f"({right})"
        return f"{left} {self.label} {right}"

    def check_currency(self, other: "Figure") -> str | None:
        """The currency of a sum of the two. Different currencies are never summed."""
        if self.currency and other.currency and self.currency != other.currency:
            raise HeldBack(
                Code.CURRENCY,
                f"it would mix {self.currency} with {other.currency}, and lotbook does not "
                "convert; correct the row's currency, or set the security's in the policy",
            )
        return self.currency or other.currency


def adding_up_to(total: Figure, shares: Sequence[Figure]) -> list[Figure]:
    """The shares, with the last taking the remainder, so that nothing is lost to rounding."""
    *others, last = shares
    remainder = total.value - sum((share.value for share in others), ZERO)
    return [*others, Figure(last.label, remainder, last.currency, last.operands)]


def pro_rata(total: Figure, units: Sequence[Decimal], of: str) -> list[Figure]:
    """A total shared over lots by their units."""
    if len(units) == 1:
        return [total]
    whole = Figure(of, sum(units, ZERO))
    return adding_up_to(total, [total * Figure("lot units", part) / whole for part in units])
