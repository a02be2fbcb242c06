"""Charles Schwab's history of transactions."""

import re
from decimal import Decimal
from functools import partial

from ledger.domain.decimals import ZERO
from ledger.domain.loads import Submission
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement, Kind, ReorganisationLeg
from ledger.readers.brokers.symbols import UNITED_STATES, security_in
from ledger.readers.parsing.delimited import Header, Layout, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row, Table

_FIGURES = ("Quantity", "Price", "Fees & Comm", "Amount")
LAYOUT = Layout(
    name="Schwab export",
    columns=("Date", "Action", "Symbol", "Description", *_FIGURES),
    required=("Date", "Action", "Symbol", *_FIGURES),
    numbers=_FIGURES,
    dates=("Date",),
    usual=Locale("mdy", "."),
)

# Each is matched with the action in lower case, without its spaces and punctuation.
_TRADES = {"buy": "buy", "sell": "sell", "reinvestshares": "reinvest"}
_CANCELS = {"cancelbuy": "buy", "cancelsell": "sell"}
_PAYMENTS = {"returnofcapital": "capital-return", "cashinlieu": "cash-in-lieu"}
_DIVIDEND = re.compile(
    r"(special|cash|reinvest|(special)?(non)?qual(ified)?)div(idend)?(reinvest)?"
)
_OTHER_INCOME = re.compile(r"pryr.*div.*|(long|short)termcapgain.*|divadjustment")
_IN_LEGS: dict[str, Kind] = {
    "reversesplit": "split",
    "namechange": "renaming",
    **dict.fromkeys(("stockmerger", "conversion", "cashmerger", "cashmergeradj"), "merger"),
}
_CASH = re.compile(
    r".*(interest|fee|tax(adj|paid|reclaim)?|withholding|withhold)|moneylink.*|wire.*|funds.*"
    r"|(bank|internal|security)transfer|journal|misccashentry|margininterest"
)
_TRANSFER = re.compile(r"journal.*|.*transfer|stockplanactivity")
_OPTION = re.compile(r"(buy|sell)to(open|close)|sellshort|expired|assigned|exchangeorexercise")
_AS_OF = re.compile(r"\s+as of\s+", re.IGNORECASE)


def read(file: InputFile, header: Header, account: str | None) -> Submission:
    statement = BrokerStatement(file, account)
    table = Table(file, LAYOUT, header)
    return statement.read(table, partial(_take, statement), is_newest_first=True)


def _take(statement: BrokerStatement, row: Row) -> None:
    row.refuse_surplus()
    row.require("Date", "Action")
    action, entry = squashed(row.cells["Action"]), _entry(statement, row)
    units, price, fees, amount = map(row.number, _FIGURES)
    if kind := _TRADES.get(action):
        if kind == "sell":
            statement.trade(entry, kind, units and abs(units), price, fees or ZERO, amount)
        else:
            statement.trade(entry, kind, units, price, fees or ZERO, amount and -amount)
    elif kind := _CANCELS.get(action):
        statement.reversal(entry, kind, units=units, price=price, fees=fees)
    elif action in _PAYMENTS or _DIVIDEND.fullmatch(action):
        statement.payment(entry, _PAYMENTS.get(action, "dividend"), amount)
    elif _OTHER_INCOME.fullmatch(action):
        statement.payment(entry, "dividend", amount, is_unusual=True)
    elif action == "stocksplit":
        statement.split_by(entry, units)
    elif action in _IN_LEGS:
        # The old shares of a stock deal go by their CUSIP, so only the day ties its rows.
        deal = entry.security if action.startswith("cash") else action
        statement.leg(
            deal, ReorganisationLeg(entry, _IN_LEGS[action], units or ZERO, amount or ZERO)
        )
    else:
        _take_another(statement, entry, action, units)


def _take_another(
    statement: BrokerStatement, entry: BrokerRow, action: str, units: Decimal | None
) -> None:
    if not units and _CASH.fullmatch(action):
        statement.pass_over(entry.line)
    elif _TRANSFER.fullmatch(action):
        statement.query(entry, "transfer", units)
    elif _OPTION.fullmatch(action):
        statement.query(entry, "instrument")
    else:
        statement.query(entry, "terms" if units else "unknown", units)


def _entry(statement: BrokerStatement, row: Row) -> BrokerRow:
    """A split is effective after the close of its "as of" day, so it keeps the day of posting."""
    place = 0 if "split" in row.cells["Action"].lower() else -1
    row.cells["Date"] = _AS_OF.split(row.cells["Date"])[place]
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row),
        date=row.day("Date"),
        called=row.cells["Action"],
        security=security_in(row, "Symbol", UNITED_STATES),
        currency="USD",
    )
