"""One event gives the same lots and tax, whoever reports it.

Each event is loaded in every way that can describe it, under each set of rules. The figures are
compared with a calculation that is made here, so the sources cannot all be wrong together.
"""

import json
import random
from dataclasses import dataclass
from decimal import Decimal

import pytest

from tests.support.desk import Desk, se_file
from tests.support.exports import element, flex
from tests.support.factor_files import af_file

EX_DATE, SALE_DATE = "2022-06-15", "2022-11-01"
CENT = Decimal("0.01")


@dataclass(frozen=True)
class Market:
    mic: str
    country: str
    broker_name: str
    currency: str
    quoted_per_unit: int = 1  # London quotes in pence


MARKETS = {
    "edi": Market("XNYS", "US", "NYSE", "USD"),
    "us": Market("XNYS", "US", "NYSE", "USD"),
    "au": Market("XASX", "AU", "ASX", "AUD"),
    "uk": Market("XLON", "GB", "LSE", "GBP", 100),
}


@dataclass(frozen=True)
class Event:
    """An event on a holding of AAA. `cash` and `close` are for one unit, in whole currency."""

    code: str
    market: Market
    units: int
    cost: Decimal
    close: Decimal
    cash: Decimal | None = None
    new: int | None = None
    old: int | None = None

    @property
    def quoted_cash(self):
        return self.cash and self.cash * self.market.quoted_per_unit

    @property
    def security_after(self):
        return "BBB" if self.code == "MRGR" else "AAA"

    @property
    def units_after(self):
        if self.code == "TKOVR":
            return 0
        due = self.units * self.new // self.old if self.new else self.units
        return due + self.units if self.code == "BON" else due


def draw(code, size, rules):
    """Generate an event with seeded random terms.

    "Large" cash is over 3,000 and over 5% of the holding's value. "Middling" cash is over 3,000
    but not over 5%.
    """
    chance = random.Random(f"{code} {size} {rules}")
    units = 60 * chance.randint(*{"small": (1, 4), "middling": (200, 300)}.get(size, (80, 120)))
    price = Decimal(chance.randint(900, 1100)) / 100
    cents = {"small": (5, 40), "middling": (30, 45), "large": (200, 400), "beyond": (1200, 1500)}
    terms = {"cash": Decimal(chance.randint(*cents[size])) / 100}
    if code in ("SD", "CONSD", "BON", "MRGR"):
        fewer, more = chance.choice([(1, 2), (2, 3), (3, 5), (1, 4)])
        terms = {"new": more, "old": fewer} if code == "SD" else {"new": fewer, "old": more}
    return Event(code, MARKETS[rules], units, units * price, Decimal(12), **terms)


def by_hand(event):
    ratio = f"{event.new}:{event.old}" if event.new else ""
    issue = {"MRGR": "BBB", "BON": "AAA"}.get(event.code, "")
    value = {"MRGR": 40 * event.market.quoted_per_unit}.get(event.code, event.quoted_cash or "")
    cells = event.code, EX_DATE, f"{event.market.mic}:AAA", issue, ratio, value
    return "actions.csv", "Event,Date,Old Local,New Local,Ratio,Value\n" + ",".join(map(str, cells))


def in_se(event):
    record = {"Event": event.code, "Date": EX_DATE, "Old Local": "AAA", "Action": 1}
    ratio = event.new and round(Decimal(event.new) / event.old, 15)
    if event.cash:
        records = [record | {"Parcel": "C", "Value": event.quoted_cash}]
        records[0] |= {"Factor": 1} if event.code == "TKOVR" else {}
    elif event.code == "BON":
        share = round(ratio / (1 + ratio), 15)
        records = [
            record | {"Parcel": "O", "Ratio": 1, "Factor": 1 - share},
            record | {"Parcel": "N", "Ratio": ratio, "Factor": share},
        ]
    elif event.code == "MRGR":
        value = 40 * event.market.quoted_per_unit
        issue = {"Parcel": "N", "New Local": "BBB", "Ratio": ratio, "Factor": 1, "Value": value}
        records = [record | issue]
    else:
        records = [record | {"Parcel": "O", "Ratio": ratio, "Factor": 1}]
    return f"{event.market.country}_{event.market.mic}_SE220615.txt", se_file(records)


def in_af(event):
    reasons = {"DIV": "014", "BON": "025", "RCAP": "054", "SD": "061", "CONSD": "062"}
    if event.code not in reasons:
        return None
    record = {"ExDate": EX_DATE, "EventID": 1, "Reason": reasons[event.code]}
    if event.cash:
        record |= {"Cash": event.cash, "Event Currency": event.market.currency}
        record["Factor"] = round(event.close / (event.close + event.cash), 10)
    else:
        record["Ratio"] = f"{event.new}:{event.old}"
        record["Factor"] = round(Decimal(event.units) / event.units_after, 10)
    return f"{event.market.country}_{event.market.mic}_AF220615.txt", af_file([record])


def in_databento(event):
    record = {"event_unique_id": "1", "event_id": "1", "event": event.code, "event_action": "I"}
    record |= {"ts_record": "2022-06-01T00:00:00Z", "security_id": "S-1", "local_code": "AAA"}
    record |= {"operating_mic": event.market.mic, "ex_date": EX_DATE, "mand_volu_flag": "M"}
    if event.cash:
        name = {"DIV": "gross_dividend", "RCAP": "cash_back", "TKOVR": "min_price"}[event.code]
        record |= {"payment_type": "C", "rate_currency": event.market.currency}
        record["rate_info"] = {name: str(event.cash)}
    else:
        record |= {"payment_type": "S", "ratio_new": event.new, "ratio_old": event.old}
    if event.code in ("MRGR", "TKOVR"):
        record["effective_date"] = EX_DATE
    if event.code == "MRGR":
        record |= {"outturn_security_id": "S-2", "outturn_local_code": "BBB"}
    return "corporate-actions.jsonl", json.dumps(record) + "\n"


def as_a_row(event):
    kind = {"DIV": "dividend", "RCAP": "capital-return"}.get(event.code)
    cells = "U1", EX_DATE, kind, f"{event.market.mic}:AAA", event.units * (event.cash or 0)
    return kind and ("cash.csv", "account,date,type,security,amount\n" + ",".join(map(str, cells)))


def from_a_broker(event):
    market, paid = event.market, event.units * (event.cash or 0)
    cells = {"symbol": "AAA", "isin": "", "currency": market.currency, "dateTime": "20220615"}
    cells["listingExchange"] = market.broker_name

    def action(words, quantity, **more):
        named = {"description": f"AAA {words} (AAA, A COMPANY, X)", "quantity": quantity}
        return element("CorporateAction", **cells | named | more)

    if event.code in ("DIV", "RCAP"):
        words = "RETURN OF CAPITAL" if event.code == "RCAP" else "ORDINARY DIVIDEND"
        rows = [
            element("CashTransaction", **cells, type="Dividends", description=words, amount=paid)
        ]
    elif event.code == "TKOVR":
        rows = [action("MERGED(Acquisition) FOR CASH", -event.units, proceeds=paid)]
    elif event.code == "MRGR":
        words = "MERGED(Acquisition) WITH BBB"
        rows = [action(words, -event.units), action(words, event.units_after, symbol="BBB")]
    else:
        words = f"SPLIT {event.units_after} FOR {event.units}"
        rows = [action(words, event.units_after - event.units)]
    return "flex.xml", flex(*rows, base=market.currency)


SOURCES = (by_hand, in_se, in_af, in_databento, as_a_row, from_a_broker)


def expected(event, rules):
    """Return the basis left after the event, and the income and the gain that it brings."""
    paid, cost = event.units * (event.cash or 0), event.cost
    if event.code == "DIV":
        return cost, paid, 0
    if event.code == "TKOVR":
        return 0, 0, paid - cost
    if event.code != "RCAP":
        return cost, 0, 0
    if rules == "uk":
        share = event.cash / (event.cash + event.close)
        if (paid > 3000 and share > Decimal("0.05")) or paid > cost:
            return cost * (1 - share), 0, paid - cost * share
    if rules in ("au", "us") and paid > cost:
        return 0, 0, paid - cost
    return cost - paid, 0, 0


def outcome(folder, event, rules, file):
    """Load the event from one file, and return the figures, lot dates and whether it is flagged.

    Half of the holding is sold later, which shows that each unit has its share of the basis.
    """
    desk, mic = Desk(folder), event.market.mic
    trades = [
        "account,date,type,security,units,amount",
        f"U1,2020-01-06,buy,{mic}:AAA,{event.units},{event.cost}",
    ]
    if event.units_after:
        half = Decimal(event.units_after) / 2
        trades.append(f"U1,{SALE_DATE},sell,{mic}:{event.security_after},{half},900000")
    close = event.close * event.market.quoted_per_unit
    prices = ["date,security,close", f"{EX_DATE},{mic}:AAA,{close}"]
    if file[0].endswith(".jsonl") and (event.code, rules) == ("MRGR", "au"):
        # Databento gives no value for the new shares, so it comes from their price.
        prices.append(f"{EX_DATE},{mic}:BBB,40")
    files = {
        "policy.toml": f'[defaults]\nrules = "{rules}"\n',
        "trades.csv": "\n".join(trades),
        "prices.csv": "\n".join(prices),
        file[0]: file[1],
    }
    desk.book.load(*(desk.write(name, content) for name, content in files.items()))
    lots, tax = desk.book.holdings(), desk.book.tax()

    def taxable(kind, date):
        return sum(row.taxable or 0 for row in tax if (row.kind, str(row.date)) == (kind, date))

    figures = (
        sum(lot.units for lot in lots),
        sum(lot.basis for lot in lots),
        taxable("income", EX_DATE),
        taxable("gain", EX_DATE),
        taxable("gain", SALE_DATE),
    )
    dates = {str(lot.acquired) for lot in lots}
    return [Decimal(figure).quantize(CENT) for figure in figures], dates, bool(tax.review)


def may_be_flagged(event, rules, source):
    """An Australian rollover needs the new shares' value, which a broker's row does not give."""
    return (event.code, rules, source) == ("MRGR", "au", from_a_broker)


EVENTS = [
    *(("RCAP", size) for size in ("small", "middling", "large", "beyond")),
    *(
        (code, size)
        for code in ("DIV", "SD", "CONSD", "BON", "MRGR")
        for size in ("small", "large")
    ),
    *(("TKOVR", size) for size in ("large", "beyond")),
]


@pytest.mark.parametrize("rules", MARKETS)
@pytest.mark.parametrize(("code", "size"), EVENTS)
def test_every_source_gives_the_same_figures_or_a_flag(tmp_path, code, size, rules):
    event = draw(code, size, rules)
    basis, income, gain = expected(event, rules)
    for source in SOURCES:
        if not (file := source(event)):
            continue
        figures, dates, is_flagged = outcome(tmp_path / source.__name__, event, rules, file)
        if is_flagged:
            assert may_be_flagged(event, rules, source), source.__name__
            continue
        later_gain = 900000 - basis / 2 if event.units_after else 0
        right = Decimal(event.units_after) / 2, basis / 2, income, gain, later_gain
        assert figures == pytest.approx([Decimal(x) for x in right], abs=CENT), source.__name__
        assert dates <= {"2020-01-06"}, source.__name__
