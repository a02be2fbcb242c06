"""Turning the rows of a broker's export into activity, in the same way for every broker.

A broker's reader makes a `BrokerStatement`, and passes `read` a function that handles one row. That
function must add the row as activity (with a method such as `add_trade`), mark it as not relevant
or send it to review, so that no row is lost unnoticed. The file is not refused for a row that is
well formed but cannot be applied: the row is recorded as an `UnresolvedRow`, which review lists.

The activity that is built here is stored and hashed, including the `called` and `reason` texts.
Changing what an existing row produces would make an overlapping export look like new activity (see
`ledger.domain.row_identity`).
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import Any, Literal, NamedTuple

from ledger.domain.activity import (
    MANUAL_ROW_CLASSES,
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
from ledger.domain.row_identity import content_digest
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import places_of
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.unknown_currencies import warnings_about_currencies

ReorganisationType = Literal["split", "renaming", "merger"]
Ratio = tuple[Decimal, Decimal]  # new units for old

_CENT = Decimal("0.01")
# Where an export gives no fees, the gap between the cash and units × price is taken to be the fee,
# unless it exceeds both this share of the trade and this amount.
_MAX_FEE_SHARE = Decimal("0.02")
_MAX_FLAT_FEE = Decimal(100)


@dataclass(frozen=True, slots=True)
class BrokerRow:
    """The details that any row of an export has, whatever kind of transaction it is.

    `called` is the broker's description of the transaction, such as "Reinvest Shares", and `id` is
    the broker's reference for it. `fx` is the price of one unit of `currency` in the currency
    `fx_to`.
    """

    line: int
    account: str
    date: dt.date
    called: str
    security: str | None
    isin: str | None = None
    id: str | None = None
    currency: str | None = None
    fx: Decimal | None = None
    fx_to: str | None = None

    @property
    def base_fields(self) -> dict[str, Any]:
        """The fields that every `Activity` has. A row with no symbol is named by its ISIN."""
        cells = {"account": self.account, "date": self.date, "id": self.id}
        isin = self.isin if self.security else None
        return cells | {"security": self.security or self.isin or "", "isin": isin}

    @property
    def priced_fields(self) -> dict[str, Any]:
        """The `base_fields` with the currency, and with the exchange rate if it is usable."""
        if not self.fx or self.fx < 0 or (self.fx_to and self.fx_to == self.currency):
            return self.base_fields | {"currency": self.currency}
        return self.base_fields | {"currency": self.currency, "fx": self.fx, "fx_to": self.fx_to}


class ReorganisationLeg(NamedTuple):
    """One of the rows in which a broker posts a split, a change of name or a merger.

    A 1-for-10 consolidation is often two legs: 1,000 units out, and 100 units in.
    """

    broker_row: BrokerRow
    kind: ReorganisationType
    units: Decimal  # negative for units that left the account
    cash: Decimal = ZERO
    ratio: Ratio | None = None


class BrokerStatement:
    """A collector of the activity in one export. `account` is the user's `--account`, if any."""

    def __init__(self, file: InputFile, account: str | None) -> None:
        file.refuse_if_garbled()
        self._file = file
        self._account = account
        self._is_account_used = False
        self._rows: list[tuple[int, Activity]] = []
        self._legs: dict[Hashable, list[ReorganisationLeg]] = defaultdict(list)
        self._not_relevant: list[int] = []
        self._written_times: dict[int, str] = {}  # each line's date as written, with any time

    def account_of(self, row: Row, column: str | None = None) -> str:
        """Return the account in the row's column, or else `--account`, or refuse the row."""
        if named := column and row.parsed(column, account_name):
            return named
        if self._account is None:
            line = row.line if column in row.table.columns else row.table.header.line
            raise self._file.refusal("names no account", "Give --account", line)
        self._is_account_used = True
        return self._account

    def mark_not_relevant(self, line: int) -> None:
        """Note that a line affects no lot, as with a deposit or an account fee."""
        self._not_relevant.append(line)

    def send_to_review(
        self, broker_row: BrokerRow, reason: Reason, units: Decimal | None = None
    ) -> None:
        """Record a row that cannot be applied, so that review lists it.

        `units` is the change in the holding, if the row gives one, and is negative for units that
        left.
        """
        cells = broker_row.base_fields | {
            "called": broker_row.called,
            "reason": reason,
            "units": units or None,
        }
        self._rows.append((broker_row.line, UnresolvedRow(type="query", **cells)))

    def add_trade(
        self,
        broker_row: BrokerRow,
        kind: str,
        units: Decimal | None,
        price: Decimal | None,
        fees: Decimal | None,
        net: Decimal | None = None,
    ) -> None:
        """Record a buy, a sell or a reinvestment, or send it to review if its figures disagree.

        `net` is the cash that moved, after fees. If it is given, the amount is worked out from it,
        since a printed price is often rounded. If `fees` is None, the export does not state fees,
        and they are inferred from `net` too: 100 units at 45.10 for a net 4,529.95 means fees of
        19.95.
        """
        sign = -1 if kind == "sell" else 1
        if not units or units < 0 or (price is None and net is None) or (price or ZERO) < 0:
            return self.send_to_review(broker_row, "figures", units and sign * units)
        amount = units * (price or ZERO)
        if net is not None and price is not None and fees is None:
            gap = sign * (net - in_cents(amount))
            fees = gap if ZERO <= gap <= max(amount * _MAX_FEE_SHARE, _MAX_FLAT_FEE) else ZERO
        if net is not None:
            product, amount = amount, net - sign * (fees or ZERO)
            is_off = price is not None and abs(amount - product) > _rounding_tolerance(units, price)
            if amount < 0 or is_off:
                return self.send_to_review(broker_row, "figures", sign * units)
        figures = {"units": units, "price": price, "amount": amount, "fees": fees or None}
        return self._record(
            broker_row, MANUAL_ROW_CLASSES[kind](type=kind, **broker_row.priced_fields, **figures)
        )

    def add_payment(
        self,
        broker_row: BrokerRow,
        kind: str,
        amount: Decimal | None,
        units: Decimal | None = None,
        *,
        is_unusual: bool = False,
    ) -> None:
        """Record a dividend, a return of capital or cash in lieu.

        A negative amount reverses an earlier payment, and a zero amount is not relevant.
        `is_unusual` means that the payment may not be taxed as an ordinary dividend, so the
        broker's description is stored with it.
        """
        if amount is None:
            self.send_to_review(broker_row, "figures")
        elif amount < 0:
            self.add_reversal(broker_row, kind, amount=-amount)
        elif not amount:
            self.mark_not_relevant(broker_row.line)
        elif kind == "cash-in-lieu":
            self._record(
                broker_row,
                MANUAL_ROW_CLASSES[kind](type=kind, **broker_row.priced_fields, amount=amount),
            )
        else:
            called = broker_row.called if is_unusual else None
            cells = {"type": kind, "amount": amount, "units": units or None, "called": called}
            self._record(broker_row, Payment(**cells, **broker_row.priced_fields))

    def add_cancel(self, broker_row: BrokerRow, ref: str) -> None:
        """Record the cancellation of the row whose id is `ref`."""
        cancel = Cancel(type="cancel", **broker_row.base_fields, ref=ref)
        self._rows.append((broker_row.line, cancel))

    def add_reversal(self, broker_row: BrokerRow, of: str, **figures: Decimal | None) -> None:
        """Record a cancellation that gives the original row's figures and not its id.

        `of` is the type of the original row, such as "buy".
        """
        if not (figures.get("price") or figures.get("amount")):
            return self.send_to_review(broker_row, "figures")
        cells = {name: abs(figure) for name, figure in figures.items() if figure}
        return self._record(
            broker_row, Reversal(type="reversal", of=of, **broker_row.base_fields, **cells)
        )

    def add_split(
        self, broker_row: BrokerRow, change: Decimal | None, ratio: Ratio | None = None
    ) -> None:
        """Record a split for which the broker gives only the units added or removed."""
        if not change:
            return self.send_to_review(broker_row, "terms")
        cells = {"units": max(-change, ZERO), "new_units": max(change, ZERO), "ratio": ratio}
        return self._record(
            broker_row, Reorganisation(type="split", **broker_row.base_fields, **cells)
        )

    def add_leg(self, group: Hashable, leg: ReorganisationLeg) -> None:
        """Keep one leg of a reorganisation, to be joined with the others when all are read.

        Legs belong together if they have the same account, date and `group`.
        """
        self._legs[leg.broker_row.account, leg.broker_row.date, group].append(leg)

    def read(
        self, table: Table, handle_row: Callable[[Row], None], *, is_newest_first: bool = False
    ) -> Submission:
        """Call `handle_row` for each row of the table, and return the activity collected.

        A table that lists its newest row first is reversed, so that a day's trades are applied in
        the order in which they happened. `is_newest_first` gives the broker's usual order, for an
        export whose first and last rows have the same date.
        """

        def handle_and_get_time(row: Row) -> str:
            written_time = " ".join(row.cells.get(column, "") for column in table.layout.dates)
            handle_row(row)
            return written_time if table.header.line else ""

        with localcontext(CONTEXT):
            self._written_times = dict(table.read(handle_and_get_time))
            # A table may list the newest row first. XML has no header line, and keeps its order.
            if table.header.line and self._rows:
                first, last = self._rows[0][1].date, self._rows[-1][1].date
                if first > last or (first == last and is_newest_first):
                    self._rows.reverse()
            for legs in self._legs.values():
                self._join_legs(legs)
        if self._account and self._rows and not self._is_account_used:
            self._file.warnings.append("the file names its own accounts, so --account was not used")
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

    def _record(self, broker_row: BrokerRow, row: Activity) -> None:
        """Keep the activity, or send its row to review if it names no security."""
        if row.security:
            self._rows.append((broker_row.line, row))
        else:
            self.send_to_review(broker_row, "unnamed")

    def _join_legs(self, legs: list[ReorganisationLeg]) -> None:
        """Record the legs of one reorganisation as a single activity, or send them to review.

        The terms are clear if exactly one holding left the account and at most one arrived, or if a
        lone leg states a split's ratio. A change of name that alters the number of units is
        recorded as a merger.
        """
        outgoing = [leg for leg in legs if leg.units < 0]
        incoming = [leg for leg in legs if leg.units > 0]
        cash, first = sum((leg.cash for leg in legs), ZERO), legs[0]
        if first.ratio and len(legs) == 1 and not cash:
            return self.add_split(first.broker_row, first.units, first.ratio)
        # Something must come in return: cash, which only a merger pays, or else new units.
        is_paid_for = first.kind == "merger" if cash else bool(incoming)
        is_named = all(leg.broker_row.base_fields["security"] for leg in legs)
        if len(outgoing) != 1 or len(incoming) > 1 or cash < 0 or not is_paid_for or not is_named:
            for leg in legs:
                self.send_to_review(leg.broker_row, "terms", leg.units)
            return None
        units, new_units = -outgoing[0].units, sum((leg.units for leg in incoming), ZERO)
        broker_row = outgoing[0].broker_row
        # The broker's exchange rate is needed only if cash was paid.
        cells = (broker_row if cash else replace(broker_row, fx=None)).priced_fields
        cells |= {"units": units, "new_units": new_units, "amount": cash or None}
        for leg in incoming:
            fields = leg.broker_row.base_fields
            cells |= {"into": fields["security"], "into_isin": fields["isin"]}
        kind = "merger" if first.kind == "renaming" and units != new_units else first.kind
        return self._record(broker_row, Reorganisation(type=kind, ratio=first.ratio, **cells))

    def _with_ids(self) -> Iterator[tuple[int, Activity]]:
        """Yield the activity with its line numbers, after giving every row an id.

        A row with no id gets one from its content, so that it too can be cancelled. Rows that would
        share an id get the suffixes -2, -3 and so on. The exception is a row that repeats the
        broker's id, the content and the time of another. It gets that row's id, and counts once.
        """
        times_seen: Counter[str] = Counter()
        fills_by_id: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for line, row in self._rows:
            content = content_digest(row)
            if row.id is None:
                times_seen[content] += 1
                base_id, number = content[:12], times_seen[content]
            else:  # some brokers give the same id to all the fills of an order
                fills = fills_by_id[row.account, row.id]
                fill = content, self._written_times.get(line, "")
                if fill in fills:
                    self._file.warnings.append(
                        f"line {line} repeats another row and its id {row.id}, and counts once"
                    )
                else:
                    fills.append(fill)
                base_id, number = row.id, fills.index(fill) + 1
            row_id = f"{base_id}-{number}" if number > 1 else base_id
            yield line, row.model_copy(update={"id": row_id})


def _rounding_tolerance(units: Decimal, price: Decimal) -> Decimal:
    """Return how far units × price can be from the amount if both were rounded for printing."""
    price_step, units_step = (Decimal(10) ** -places_of(x.normalize()) for x in (price, units))
    units_error = min(units_step, _CENT / 10) if units_step < 1 else ZERO
    return units * min(price_step, _CENT) / 2 + price * units_error + _CENT
