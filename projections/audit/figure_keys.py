"""The keys under which `restatement` adds up a replay's amounts, so that two can be compared."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ZERO
from projections.audit.closed_amounts import (
    YearAmounts,
)
from projections.securities.master import Security
from projections.values.rows import Change

# The figures of a whole tax year, after its gains and losses are netted.
YEAR_FIELDS = ("net_gain", "losses_carried", "payable", "income")
# The parts of a taxable amount that are taxed in their own way.
_PARTS = ("franking", "long_term")
_FIELDS = ("units", "basis", "taxable", "proceeds", *_PARTS, *YEAR_FIELDS)


class FigureKey(NamedTuple):
    """Identifies one figure of a holding, a taxable event or a tax year.

    Attributes:
        security: The security as the latest replay knows it, or only its name if that replay has no
            counterpart. It is empty for a tax year.
        field: The name of the figure, such as "basis".
        date: The date of the taxable event, or the end of the tax year. It is None for a holding.
        event: The taxable event's code. Both it and `kind` are None for a holding or a tax year.
        acquired: If set, the figure covers only the lots that were acquired on this date.
    """

    account: str
    security: Security | str
    field: str
    currency: str | None = None
    date: dt.date | None = None
    event: str | None = None
    kind: str | None = None
    acquired: dt.date | None = None

    @property
    def subject(self) -> tuple[object, ...]:
        """The holding, taxable event or tax year to which the figure belongs."""
        return self.account, self.security, self.date, self.event, self.kind

    @property
    def fineness(self) -> tuple[bool, ...]:
        """A sort key by which a subject's broader figures come before its finer ones.

        A finer figure is listed only if the broader ones are unchanged. For example, the basis of
        each acquisition date is listed only if basis moved between lots and the total did not
        change.
        """
        return self.field in _PARTS, self.acquired is not None, self.field == "proceeds"


Figures = dict[FigureKey, Decimal | None]
# One amount: its key, the acquisition date of its lot, and its value.
Amount = tuple[FigureKey, dt.date | None, Decimal | None]
# A change to a figure: its key, the day and the amount.
DatedChange = tuple[FigureKey, dt.date, Decimal | None]


def year_amounts(account: str, years: list[YearAmounts]) -> Iterator[Amount]:
    for year in years:
        for field in YEAR_FIELDS:
            yield (
                FigureKey(account, "", field, year.currency, year.date),
                None,
                getattr(year, field),
            )


def totals_of(amounts: Iterable[Amount]) -> Figures:
    """Add each amount to its subject's total and to its acquisition date's total."""
    figures: Figures = {}
    for key, acquired, amount in amounts:
        for each in {key, key._replace(acquired=acquired)}:
            so_far = figures.get(each, ZERO)
            figures[each] = None if amount is None or so_far is None else so_far + amount
    return figures


def reading_order(row: Change) -> tuple[object, ...]:
    what = row.date or dt.date.min, row.event or "", row.kind or "", _FIELDS.index(row.field)
    return (
        row.account,
        row.security or "",
        what,
        row.acquired or dt.date.min,
        (row.currency or "", row.before or ZERO, row.after or ZERO),
    )
