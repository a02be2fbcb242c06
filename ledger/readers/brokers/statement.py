"""One export, as it is read. Every row ends up recorded, not relevant or for review."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import Any, Literal, NamedTuple

from ledger.domain.activity import (
    SHAPES,
    Activity,
    Cancel,
    MoneyActivity,
    Payment,
    Reason,
    Reorganisation,
    Reversal,
    UnresolvedRow,
)
from ledger.domain.decimals import CONTEXT, ZERO, in_cents
from ledger.domain.loads import Submission
from ledger.domain.names import account_name
from ledger.domain.row_identity import content_of
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import places_of
from ledger.readers.parsing.table import Row, Table
from ledger.readers.unknown_currencies import warnings_about_currencies

Kind = Literal["split", "renaming", "merger"]
Ratio = tuple[Decimal, Decimal]

_CENT = Decimal("0.01")
# A gap between the cash and units × price that is beyond both of these is no fee.
_DEAREST_SHARE, _DEAREST_FEE = Decimal("0.02"), Decimal(100)


@dataclass(frozen=True, slots=True)
class BrokerRow:
    """What every row says, whatever it is."""

    line: int
    account: str
    date: dt.date
    called: str  # the broker's words for its kind
    security: str | None
    isin: str | None = None
    id: str | None = None
    currency: str | None = None
    fx: Decimal | None = None
    fx_to: str | None = None

    @property
    def naming(self) -> dict[str, Any]:
        cells = {"account": self.account, "date": self.date, "id": self.id}
        isin = self.isin if self.security else None
        return cells | {"security": self.security or self.isin or "", "isin": isin}

    @property
    def pricing(self) -> dict[str, Any]:
        if not self.fx or self.fx < 0 or (self.fx_to and self.fx_to == self.currency):
            return self.naming | {"currency": self.currency}
        return self.naming | {"currency": self.currency, "fx": self.fx, "fx_to": self.fx_to}


class ReorganisationLeg(NamedTuple):
    """One of the rows in which a broker posts a reorganisation."""

    entry: BrokerRow
    kind: Kind
    units: Decimal  # below zero for those that left
    cash: Decimal = ZERO
    ratio: Ratio | None = None


class BrokerStatement:
    def __init__(self, file: InputFile, account: str | None) -> None:
        file.refuse_if_garbled()
        self._file = file
        self._account = account
        self._is_account_used = False
        self._rows: list[tuple[int, Activity]] = []
        self._legs: dict[Hashable, list[ReorganisationLeg]] = defaultdict(list)
        self._not_relevant: list[int] = []
        self._moments: dict[int, str] = {}  # each line's date as written, with any time

    def account_of(self, row: Row, column: str | None = None) -> str:
        if own := column and row.parsed(column, account_name):
            return own
        if self._account is None:
            line = row.line if column in row.table.columns else row.table.header.line
            raise self._file.refusal("names no account", "Give --account", line)
        self._is_account_used = True
        return self._account

    def pass_over(self, line: int) -> None:
        self._not_relevant.append(line)

    def query(self, entry: BrokerRow, reason: Reason, units: Decimal | None = None) -> None:
        cells = entry.naming | {"called": entry.called, "reason": reason, "units": units or None}
        self._rows.append((entry.line, UnresolvedRow(type="query", **cells)))

    def trade(
        self,
        entry: BrokerRow,
        kind: str,
        units: Decimal | None,
        price: Decimal | None,
        fees: Decimal | None,
        net: Decimal | None = None,
    ) -> None:
        """`net` is the cash that moved. It outranks a rounded price, and gives unstated fees."""
        sign = -1 if kind == "sell" else 1
        if not units or units < 0 or (price is net is None) or (price or ZERO) < 0:
            return self.query(entry, "figures", units and sign * units)
        amount = units * (price or ZERO)
        if net is not None and price is not None and fees is None:
            rest = sign * (net - in_cents(amount))
            fees = rest if ZERO <= rest <= max(amount * _DEAREST_SHARE, _DEAREST_FEE) else ZERO
        if net is not None:
            product, amount = amount, net - sign * (fees or ZERO)
            if amount < 0 or (price is not None and abs(amount - product) > _slack(units, price)):
                return self.query(entry, "figures", sign * units)
        figures = {"units": units, "price": price, "amount": amount, "fees": fees or None}
        return self._record(entry, SHAPES[kind](type=kind, **entry.pricing, **figures))

    def payment(
        self,
        entry: BrokerRow,
        kind: str,
        amount: Decimal | None,
        units: Decimal | None = None,
        *,
        is_unusual: bool = False,
    ) -> None:
        """One below zero takes back an earlier one. `is_unusual` is about how it is taxed."""
        if amount is None:
            self.query(entry, "figures")
        elif amount < 0:
            self.reversal(entry, kind, amount=-amount)
        elif not amount:
            self.pass_over(entry.line)
        elif kind == "cash-in-lieu":
            self._record(entry, SHAPES[kind](type=kind, **entry.pricing, amount=amount))
        else:
            cells = {"type": kind, "amount": amount, "units": units or None, **entry.pricing}
            self._record(entry, Payment(**cells, called=entry.called if is_unusual else None))

    def cancel(self, entry: BrokerRow, ref: str) -> None:
        self._rows.append((entry.line, Cancel(type="cancel", **entry.naming, ref=ref)))

    def reversal(self, entry: BrokerRow, of: str, **figures: Decimal | None) -> None:
        if not (figures.get("price") or figures.get("amount")):
            return self.query(entry, "figures")
        cells = {name: abs(figure) for name, figure in figures.items() if figure}
        return self._record(entry, Reversal(type="reversal", of=of, **entry.naming, **cells))

    def split_by(
        self, entry: BrokerRow, change: Decimal | None, ratio: Ratio | None = None
    ) -> None:
        """For a broker that gives only the units that were added or taken."""
        if not change:
            return self.query(entry, "terms")
        cells = {"units": max(-change, ZERO), "new_units": max(change, ZERO), "ratio": ratio}
        return self._record(entry, Reorganisation(type="split", **entry.naming, **cells))

    def leg(self, action: Hashable, leg: ReorganisationLeg) -> None:
        """`action` tells apart the reorganisations of one account and day."""
        self._legs[leg.entry.account, leg.entry.date, action].append(leg)

    def read(
        self, table: Table, take: Callable[[Row], None], *, is_newest_first: bool = False
    ) -> Submission:
        """`is_newest_first` is the broker's habit, for an export whose dates do not show it."""

        def moment_taken(row: Row) -> str:
            moment = " ".join(row.cells.get(column, "") for column in table.layout.dates)
            take(row)
            return moment if table.header.line else ""

        with localcontext(CONTEXT):
            self._moments = dict(table.read(moment_taken))
            if table.header.line and self._rows:
                first, last = self._rows[0][1].date, self._rows[-1][1].date
                if first > last or (first == last and is_newest_first):
                    self._rows.reverse()
            for legs in self._legs.values():
                self._join(legs)
        if self._account and self._rows and not self._is_account_used:
            self._file.warnings.append("it names its own accounts, so --account was not used")
        priced = ((line, row) for line, row in self._rows if isinstance(row, MoneyActivity))
        codes = ((code, line) for line, row in priced for code in (row.currency, row.fx_to))
        self._file.warnings.extend(warnings_about_currencies(codes))
        return Submission(
            "broker",
            self._file.name,
            self._file.sha256,
            self._with_ids(),
            account=self._account if self._is_account_used else None,
            not_relevant=tuple(self._not_relevant),
            for_review=tuple(
                sorted(line for line, row in self._rows if isinstance(row, UnresolvedRow))
            ),
        )

    def _record(self, entry: BrokerRow, row: Activity) -> None:
        if row.security:
            self._rows.append((entry.line, row))
        else:
            self.query(entry, "unnamed")

    def _join(self, legs: list[ReorganisationLeg]) -> None:
        """Its terms are there if one holding left, and at most one came."""
        out, into = ([leg for leg in legs if sign * leg.units > 0] for sign in (-1, 1))
        cash, first = sum((leg.cash for leg in legs), ZERO), legs[0]
        if first.ratio and len(legs) == 1 and not cash:
            return self.split_by(first.entry, first.units, first.ratio)
        is_paid_for = first.kind == "merger" if cash else bool(into)
        is_named = all(leg.entry.naming["security"] for leg in legs)
        if len(out) != 1 or into[1:] or cash < 0 or not is_paid_for or not is_named:
            for leg in legs:
                self.query(leg.entry, "terms", leg.units)
            return None
        units, new_units = -out[0].units, sum((leg.units for leg in into), ZERO)
        entry = out[0].entry
        # The broker's rate is of use only for cash.
        cells = (entry if cash else replace(entry, fx=None)).pricing
        cells |= {"units": units, "new_units": new_units, "amount": cash or None}
        for leg in into:
            cells |= {"into": leg.entry.naming["security"], "into_isin": leg.entry.naming["isin"]}
        kind = "merger" if first.kind == "renaming" and units != new_units else first.kind
        return self._record(entry, Reorganisation(type=kind, ratio=first.ratio, **cells))

    def _with_ids(self) -> Iterator[tuple[int, Activity]]:
        """A row with no id is given one from its content, so that it too can be cancelled."""
        fills: Counter[str] = Counter()
        shared: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for line, row in self._rows:
            content = content_of(row)
            if row.id is None:
                fills[content] += 1
                name, place = content[:12], fills[content]
            else:  # some brokers give the parts of one order one id
                parts, part = shared[row.account, row.id], (content, self._moments.get(line, ""))
                if part in parts:
                    told = f"line {line} repeats another row and its id {row.id}, and counts once"
                    self._file.warnings.append(told)
                else:
                    parts.append(part)
                name, place = row.id, parts.index(part) + 1
            yield line, row.model_copy(update={"id": f"{name}-{place}" if place > 1 else name})


def _slack(units: Decimal, price: Decimal) -> Decimal:
    """How far units × price can be from the amount, when both were rounded for printing."""
    per_unit, of_units = (Decimal(10) ** -places_of(x.normalize()) for x in (price, units))
    fraction = min(of_units, _CENT / 10) if of_units < 1 else ZERO
    return units * min(per_unit, _CENT) / 2 + price * fraction + _CENT
