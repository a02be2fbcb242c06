"""The amounts by which a closed period is compared with a replay.

A close records whole report rows, but a period counts as changed only if one of these amounts has.
They are read from the recorded tables by their columns' names, or taken from a replay.
"""

import csv
import datetime as dt
from decimal import Decimal, localcontext
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ledger.domain.closed_figures import Tables
from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, by_lot
from projections.tax.years import TaxpayerYears


class LotAmounts(NamedTuple):
    """The units and basis of one lot."""

    lot: str
    acquired: dt.date
    currency: str | None
    units: Decimal
    basis: Decimal


class TaxAmounts(NamedTuple):
    """The amounts of one tax row. Those that a close records are rounded as in a report."""

    lot: str | None
    acquired: dt.date | None
    currency: str | None
    date: dt.date
    event: str
    kind: str
    proceeds: Decimal
    taxable: Decimal | None
    franking: Decimal
    is_long_term: bool  # or, in Australia, discountable


class YearAmounts(NamedTuple):
    """The totals of one tax year. `date` is its last day, or the period's if that is earlier."""

    date: dt.date
    currency: str | None
    net_gain: Decimal
    losses_carried: Decimal
    payable: Decimal
    income: Decimal


class Subject(NamedTuple):
    """The security of a recorded row: its name on the row's date, and its `Security.key`."""

    name: str
    key: str


class ClosedAmounts(NamedTuple):
    """The amounts that a close recorded for one account."""

    lots: list[tuple[LotAmounts, Subject]]
    tax: list[tuple[TaxAmounts, Subject]]
    years: list[YearAmounts]

    @classmethod
    def from_tables(cls, tables: Tables) -> "ClosedAmounts":
        lots, tax = tables.get("lots", [""]), tables.get("tax", [""])
        return cls(
            [_lot_amounts(lots[0], line) for line in lots[1:]],
            [_tax_amounts(tax[0], line) for line in tax[1:]],
            list(map(_year_amounts, csv.DictReader(tables.get("totals", ())))),
        )

    def are_those_of(self, portfolio: Portfolio, end: dt.date) -> bool:
        """Return whether these are exactly an account's amounts for the period up to `end`."""
        lots = portfolio.lots_held_on(end)
        held = {LotAmounts(x.id, x.acquired, x.currency, x.units, x.basis) for x in lots}
        return (
            held == {amounts for amounts, _ in self.lots}
            and tax_of(portfolio, end) == [amounts for amounts, _ in self.tax]
            and years_of_account(portfolio, end) == self.years
        )


def tax_date(portfolio: Portfolio, end: dt.date, made_on: dt.date | None) -> dt.date:
    """Return the date to which an account is replayed for the tax rows of a closed period.

    It is the day of the close, or else the last day on which a purchase could change a sale in the
    period, whichever is later.
    """
    return max(end + portfolio.jurisdiction.window, made_on or end)


def tax_amounts(item: TaxItem) -> TaxAmounts:
    """Return an item's amounts, not yet rounded."""
    lot, acquired = (item.lot.id, item.lot.acquired) if item.lot else (None, None)
    what = item.currency, item.date, item.cause.event, item.kind
    is_long_term = item.term == "long" or bool(item.discountable)
    franking = item.tax_credit.amount.value if item.tax_credit else ZERO
    return TaxAmounts(
        lot, acquired, *what, item.proceeds.value, item.taxable, franking, is_long_term
    )


def years_of_account(portfolio: Portfolio, end: dt.date) -> list[YearAmounts]:
    """Return the taxpayer's years up to `end`, if they are listed under this account."""
    jurisdiction = portfolio.jurisdiction
    is_first = portfolio.account == first_account(jurisdiction, end)
    return years_of(jurisdiction, end) if is_first else []


def first_account(jurisdiction: Jurisdiction, end: dt.date) -> str | None:
    """Return the first name among the taxpayer's accounts that had been opened by a date."""
    return min((p.account for p in jurisdiction.portfolios if p.opened <= end), default=None)


def years_of(jurisdiction: Jurisdiction, end: dt.date) -> list[YearAmounts]:
    """Return the totals of each of a taxpayer's years that has a taxable item up to `end`."""
    return [
        YearAmounts(
            date=min(netted.year.last, end),
            currency=currency,
            net_gain=reported(netted.net_gain),
            losses_carried=reported(netted.carried_forward.total),
            payable=reported(netted.payable or ZERO),
            income=reported(netted.income),
        )
        for netted, currency in TaxpayerYears.of(jurisdiction, end)
        if netted.has_items
    ]


def tax_of(portfolio: Portfolio, end: dt.date) -> list[TaxAmounts]:
    """Return the amounts of each of an account's tax rows up to `end`, rounded as in a report."""
    if portfolio not in _TAX_AMOUNTS:
        with localcontext(CONTEXT):
            _TAX_AMOUNTS[portfolio] = [
                _rounded(tax_amounts(x)) for x in by_lot(portfolio.tax_items)
            ]
    return [row for row in _TAX_AMOUNTS[portfolio] if row.date <= end]


def _rounded(row: TaxAmounts) -> TaxAmounts:
    taxable = row.taxable and reported(row.taxable)
    return row._replace(
        proceeds=reported(row.proceeds), taxable=taxable, franking=reported(row.franking)
    )


# A finished replay's account is compared with each of its closes, so its amounts are kept.
_TAX_AMOUNTS: WeakKeyDictionary[Portfolio, list[TaxAmounts]] = WeakKeyDictionary()
# An account's successive closes share most of their lines.
_parsed_once = lru_cache(maxsize=2**15)


@_parsed_once
def _lot_amounts(header: str, line: str) -> tuple[LotAmounts, Subject]:
    row = _cells_in(header, line)
    acquired, currency = dt.date.fromisoformat(row["acquired"]), row["currency"] or None
    amounts = LotAmounts(
        row["lot"], acquired, currency, Decimal(row["units"]), Decimal(row["basis"])
    )
    return amounts, Subject(row["security"], row["security_key"])


@_parsed_once
def _tax_amounts(header: str, line: str) -> tuple[TaxAmounts, Subject]:
    row = _cells_in(header, line)
    amounts = TaxAmounts(
        lot=row["lot"] or None,
        acquired=dt.date.fromisoformat(row["acquired"]) if row["acquired"] else None,
        currency=row["currency"] or None,
        date=dt.date.fromisoformat(row["date"]),
        event=row["event"],
        kind=row["kind"],
        proceeds=Decimal(row["proceeds"]),
        taxable=Decimal(row["taxable"]) if row["taxable"] else None,
        franking=Decimal(row["franking"] or 0),
        is_long_term=row["term"] == "long" or row["discountable"] == "True",
    )
    return amounts, Subject(row["security"], row["security_key"])


def _cells_in(header: str, line: str) -> dict[str, str]:
    cells = next(csv.reader([line])) if '"' in line else line.split(",")
    return dict(zip(header.split(","), cells, strict=False))


def _year_amounts(row: dict[str, str]) -> YearAmounts:
    figures = (Decimal(row[name]) for name in YearAmounts._fields[2:])
    return YearAmounts(dt.date.fromisoformat(row["date"]), row["currency"] or None, *figures)
