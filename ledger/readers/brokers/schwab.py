"""The reader of Charles Schwab's transaction history, in CSV.

The Action column says what each row is. The export names no account, so it needs `--account`. It
gives no ids, lists the newest row first, and has all amounts in US dollars.
"""

import re
from decimal import Decimal
from functools import partial

from ledger.domain.decimals import ZERO
from ledger.domain.loads import Submission
from ledger.readers.brokers.statement import (
    BrokerRow,
    BrokerStatement,
    ReorganisationLeg,
    ReorganisationType,
)
from ledger.readers.brokers.symbols import UNITED_STATES, security_in
from ledger.readers.parsing.delimited import Header, Layout, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

_FIGURES = ("Quantity", "Price", "Fees & Comm", "Amount")
LAYOUT = Layout(
    name="Schwab export",
    columns=("Date", "Action", "Symbol", "Description", *_FIGURES),
    required=("Date", "Action", "Symbol", *_FIGURES),
    numbers=_FIGURES,
    dates=("Date",),
    default_locale=Locale("mdy", "."),
)

# The keys and patterns below match the Action in lower case, without spaces or punctuation.
_TRADES = {"buy": "buy", "sell": "sell", "reinvestshares": "reinvest"}
_CANCELS = {"cancelbuy": "buy", "cancelsell": "sell"}
_PAYMENTS = {"returnofcapital": "capital-return", "cashinlieu": "cash-in-lieu"}
_DIVIDEND = re.compile(
    r"(special|cash|reinvest|(special)?(non)?qual(ified)?)div(idend)?(reinvest)?"
)
_OTHER_INCOME = re.compile(r"pryr.*div.*|(long|short)termcapgain.*|divadjustment")
_REORGANISATIONS: dict[str, ReorganisationType] = {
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
    return statement.read(table, partial(_handle_row, statement), is_newest_first=True)


def _handle_row(statement: BrokerStatement, row: Row) -> None:
    """Pass one row to the statement, according to its Action."""
    row.refuse_surplus()
    row.require("Date", "Action")
    action, broker_row = letters_and_digits(row.cells["Action"]), _broker_row(statement, row)
    units, price, fees, amount = map(row.number, _FIGURES)
    if kind := _TRADES.get(action):
        if kind == "sell":
            statement.add_trade(broker_row, kind, units and abs(units), price, fees or ZERO, amount)
        else:
            statement.add_trade(broker_row, kind, units, price, fees or ZERO, amount and -amount)
    elif kind := _CANCELS.get(action):
        statement.add_reversal(broker_row, kind, units=units, price=price, fees=fees)
    elif action in _PAYMENTS or _DIVIDEND.fullmatch(action):
        statement.add_payment(broker_row, _PAYMENTS.get(action, "dividend"), amount)
    elif _OTHER_INCOME.fullmatch(action):
        statement.add_payment(broker_row, "dividend", amount, is_unusual=True)
    elif action == "stocksplit":
        statement.add_split(broker_row, units)
    elif action in _REORGANISATIONS:
        # Unless it is for cash, a reorganisation lists the old shares under their CUSIP. Its legs
        # then share no symbol, and are grouped by their day and Action alone.
        group = broker_row.security if action.startswith("cash") else action
        statement.add_leg(
            group,
            ReorganisationLeg(broker_row, _REORGANISATIONS[action], units or ZERO, amount or ZERO),
        )
    else:
        _handle_other_row(statement, broker_row, action, units)


def _handle_other_row(
    statement: BrokerStatement, broker_row: BrokerRow, action: str, units: Decimal | None
) -> None:
    """Mark a movement of cash as not relevant, and send any other row to review."""
    if not units and _CASH.fullmatch(action):
        statement.mark_not_relevant(broker_row.line)
    elif _TRANSFER.fullmatch(action):
        statement.send_to_review(broker_row, "transfer", units)
    elif _OPTION.fullmatch(action):
        statement.send_to_review(broker_row, "instrument")
    else:
        statement.send_to_review(broker_row, "terms" if units else "unknown", units)


def _broker_row(statement: BrokerStatement, row: Row) -> BrokerRow:
    """Return the row's common details.

    A date such as "06/10/2024 as of 06/07/2024" gives the day of posting and then the effective
    day, which is the one used. A split is the exception: it takes effect after the close of its "as
    of" day, so it keeps the day of posting.
    """
    place = 0 if "split" in row.cells["Action"].lower() else -1
    row.cells["Date"] = _AS_OF.split(row.cells["Date"])[place]
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row),
        date=row.required_date("Date"),
        called=row.cells["Action"],
        security=security_in(row, "Symbol", UNITED_STATES),
        currency="USD",
    )
