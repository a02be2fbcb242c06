"""A tax year's items, added up as far as the law allows before they are netted.

Netting needs only the total of the gains that are taxed alike, and a return needs a few more sums.
All of these can be added to, so the read models store them, and net a year again after new items
without the year's older ones.
"""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple, Self

from ledger.domain.decimals import CONTEXT, ZERO, plain

# The names of the figures that count the items whose taxable amount is unknown, by kind of item.
UNKNOWN = {"gain": "unknown gains", "income": "unknown income"}
# The name of the figure that counts the items of income that may belong to the next year.
MAY_BE_PAID_LATER = "may be paid later"


class Category(NamedTuple):
    """What decides how an amount is netted and taxed.

    Attributes:
        rate: The policy's tax rate on the amount's date, if it has one.
        discount: The numerator and denominator of any discount that a gain qualifies for.
        is_deferred: Whether the amount was deferred from a sale that the law deemed.
    """

    kind: Literal["income", "gain", "loss"]
    rate: Decimal | None
    term: str | None = None
    discount: tuple[int, int] | None = None
    is_deferred: bool = False


@dataclass(slots=True)
class Subtotals:
    """The sums of one taxpayer's items in one year and currency.

    Attributes:
        amounts: The taxable amounts by category. Losses are negative.
        figures: Further sums by name, such as those that a country's return asks for.
    """

    amounts: dict[Category, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    figures: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))

    def of_kind(self, *kinds: str) -> list[tuple[Category, Decimal]]:
        return [(each, amount) for each, amount in self.amounts.items() if each.kind in kinds]

    def total(self, kind: str) -> Decimal:
        return sum((amount for _, amount in self.of_kind(kind)), ZERO)

    def figure(self, name: str) -> Decimal:
        return self.figures.get(name, ZERO)

    def add(self, other: Self) -> None:
        """Add the subtotals of further items to these."""
        for category, amount in other.amounts.items():
            self.amounts[category] = CONTEXT.add(self.amounts[category], amount)
        for name, figure in other.figures.items():
            self.figures[name] = CONTEXT.add(self.figures[name], figure)

    def as_json(self) -> str:
        """Return the subtotals as text that does not depend on the order of their items."""
        amounts = [
            [plain(amount), kind, None if rate is None else plain(rate), *rest]
            for (kind, rate, *rest), amount in self.amounts.items()
        ]
        figures = {name: plain(figure) for name, figure in sorted(self.figures.items())}
        return json.dumps([sorted(amounts, key=repr), figures])

    @classmethod
    def from_json(cls, text: str) -> Self:
        (amounts, figures), subtotals = json.loads(text), cls()
        for amount, kind, rate, term, discount, is_deferred in amounts:
            rate, discount = rate and Decimal(rate), discount and tuple(discount)
            subtotals.amounts[Category(kind, rate, term, discount, is_deferred)] = Decimal(amount)
        subtotals.figures.update((name, Decimal(figure)) for name, figure in figures.items())
        return subtotals
