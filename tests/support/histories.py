"""Random histories of trades and actions, and an independent model of their results.

A property test draws a history from the `histories` strategy, loads `files_of(history, method)`,
and compares lotbook's reports with `Model.of(history)`.

The model keeps one pool of units for each account and security, and totals of the money that has
gone in and out, all in exact fractions. It has no lots and shares no code with lotbook.
"""

import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from hypothesis import strategies as st

from tests.support.desk import se_file

ACCOUNTS = ("A", "B")
CODES = ("AAA", "BBB", "CCC")
# The tax statuses that are generated for each event code.
STATUSES = {
    "SD": "F",
    "CONSD": "F",
    "BON": "TF",
    "DMRGR": "TF",
    "DRIP": "TF",
    "ENT": "TF",
    "DIV": "TFN",
    "RCAP": "TN",
    "CALL": "N",
    "TKOVR": "TF",
}
IN_CASH = ("DIV", "RCAP", "CALL")

_money = st.integers(1, 5000).map(lambda cents: Decimal(cents) / 100)


@dataclass(frozen=True)
class Trade:
    """A buy, a sale, or a transfer to the other account."""

    kind: str
    account: str
    code: str
    units: int
    price: Decimal
    fees: Decimal


@dataclass(frozen=True)
class Action:
    """A corporate action on the security `code`. `status` is its tax status."""

    event: str
    status: str
    code: str
    ratio: Decimal
    round: str
    factor: Decimal
    price: Decimal
    value: Decimal

    @property
    def issue(self):
        """The code of the security in which the action issues units."""
        is_another = self.event in ("DMRGR", "TKOVR")
        return CODES[(CODES.index(self.code) + 1) % len(CODES)] if is_another else self.code


trades = st.builds(
    Trade,
    st.sampled_from(("buy", "buy", "sell", "transfer")),
    st.sampled_from(ACCOUNTS),
    st.sampled_from(CODES),
    st.integers(1, 500),
    _money,
    _money,
)
actions = st.sampled_from(list(STATUSES)).flatmap(
    lambda event: st.builds(
        Action,
        st.just(event),
        st.sampled_from(STATUSES[event]),
        st.sampled_from(CODES),
        st.integers(1, 300).map(lambda n: Decimal(n) / 100),
        st.sampled_from("DUF"),
        st.integers(1, 999).map(lambda n: Decimal(n) / 1000),
        _money,
        _money,
    )
)
# Every history starts with a purchase of each security in each account.
_opening = [Trade("buy", a, c, 997, Decimal("3.17"), Decimal(7)) for a in ACCOUNTS for c in CODES]
histories = st.lists(trades | actions, min_size=1, max_size=14).map(lambda steps: _opening + steps)
methods = st.sampled_from(("fifo", "lifo", "hifo", "average"))


def day_of(step_number):
    """Return the date of a step. A history has one step a day from 1 January 2020."""
    return dt.date(2020, 1, 1) + dt.timedelta(days=step_number)


def feed_name(day):
    return f"AU_XASX_SE{day:%y%m%d}.txt"


def records_of(action, day, status="A"):
    """Return an action's SE records. Pass the status R to get the records that rescind it."""

    def side(name, code):
        return {f"{name} Local": code, f"{name} SecID": CODES.index(code) + 1}

    shared = {"Event": action.event, "Date": str(day), "Status": status, "Round": action.round}
    shared |= {"Tax Status": action.status, **side("Old", action.code), **side("New", action.code)}
    if action.event in ("SD", "CONSD"):
        return [shared | {"Ratio": action.ratio, "Factor": 1, "Parcel": "O"}]
    factor = 1 if action.event == "TKOVR" else action.factor
    stock = shared | {"Ratio": 1, "Factor": 1 - factor, "Value": 99, "Parcel": "O"}
    paid = shared | {"Factor": factor, "Value": action.value}
    if action.event in IN_CASH:
        return [stock, paid | {"Ratio": 1, "Parcel": "C"}]
    terms = {"Ratio": action.ratio, "Price": action.price, "Parcel": "N"}
    return [stock, paid | terms | side("New", action.issue)]


def files_of(history, method):
    """Return a history's input files as {name: content}.

    There is a policy with the relief method, an SE file for each action, and three activity files
    that share the rows. Both accounts reinvest and take up every offer.
    """
    header = "account,date,type,security,units,price,fees,to_account\n"
    rows = [f"{a},{day_of(0)},drip-on,secid:{n},,,,\n" for a in ACCOUNTS for n in (1, 2, 3)]
    files = {"policy.toml": f'defaults.method = "{method}"\n'}
    for number, step in enumerate(history):
        day, name = day_of(number), f"secid:{CODES.index(step.code) + 1}"
        if isinstance(step, Action):
            files[feed_name(day)] = se_file(records_of(step, day))
            if step.event == "ENT":
                rows += [f"{account},{day},take-up,{name},,,,\n" for account in ACCOUNTS]
        else:
            is_transfer = step.kind == "transfer"
            rest = f",,{_other(step.account)}" if is_transfer else f"{step.price},{step.fees},"
            rows.append(f"{step.account},{day},{step.kind},{name},{step.units},{rest}\n")
    return files | {f"activity-{n}.csv": header + "".join(rows[n::3]) for n in range(3)}


def _other(account):
    return ACCOUNTS[1 - ACCOUNTS.index(account)]


@dataclass
class Model:
    """The units by (account, code), and the money totals, that a history should produce."""

    units: Counter = field(default_factory=Counter)
    basis_in: Fraction = Fraction(0)  # paid in + taxed on receipt + calls − returned
    income: Fraction = Fraction(0)
    proceeds: Fraction = Fraction(0)

    @classmethod
    def of(cls, history):
        model = cls()
        for step in history:
            if isinstance(step, Trade):
                model._trade(step)
            else:
                for account in ACCOUNTS:
                    model._act(step, account)
        return model

    def _trade(self, trade):
        amount, fees = trade.units * Fraction(trade.price), Fraction(trade.fees)
        moved = min(trade.units, self.units[trade.account, trade.code])
        if trade.kind == "buy":
            self.units[trade.account, trade.code] += trade.units
            self.basis_in += amount + fees
            return
        self.units[trade.account, trade.code] -= moved
        if trade.kind == "sell":
            self.proceeds += amount - fees
        else:
            self.units[_other(trade.account), trade.code] += moved

    def _act(self, action, account):
        held = self.units[account, action.code]
        value, is_taxed = Fraction(action.value), action.status == "T"
        if action.event in IN_CASH:
            sign = {"N": 1 if action.event == "CALL" else -1}.get(action.status, 0)
            self.basis_in += sign * held * value
            self.income += held * value * is_taxed
            self.proceeds += held * value * (action.status == "F")
            return
        rounded = {"D": math.floor, "U": math.ceil, "F": Fraction}[action.round]
        due = rounded(held * Fraction(action.ratio))
        if action.event in ("SD", "CONSD", "TKOVR"):
            self.units[account, action.code] = 0
        self.units[account, action.issue] += due
        paid = due * Fraction(action.price) if action.event == "ENT" else 0
        self.basis_in += due * value if is_taxed else paid
        if is_taxed and action.event == "TKOVR":
            self.proceeds += due * value
        elif is_taxed:
            self.income += due * value - paid
