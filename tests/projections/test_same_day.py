"""Every pair of same-day actions is checked under each set of rules.

At the end of the day, the stock is worth 20 for each share held at the previous close. Each
action's terms and the day's close agree with that value, so the correct basis of each security
follows from the relative values.
"""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import combinations_with_replacement

import pytest

from tests.support.desk import Desk

EX_DATE, PAY_DATE = "2022-06-15", "2022-07-05"
UNITS, COST, VALUE = 3600, 36_000, 20
NEAR = Decimal("0.001")
EXCHANGES = {
    "edi": ("XNYS", "USD"),
    "us": ("XNYS", "USD"),
    "au": ("XASX", "AUD"),
    "uk": ("XLON", "GBP"),
}
COLUMNS = (
    "Event,New Local,Ratio,Price,Value,Parcel,Tax Status,Pay Date,Date,Old Local,Action,Currency"
)


@dataclass(frozen=True)
class Terms:
    """One action, with what it gives for each share held at the previous close."""

    rows: tuple[str, ...]
    income: Fraction = Fraction(0)
    capital: Fraction = Fraction(0)
    free_units: Fraction = Fraction(0)
    restates: Fraction = Fraction(1)
    issue: str | None = None
    issue_value: Fraction = Fraction(0)
    becomes: str | None = None


def terms_of(kind, n):
    """Return an action's terms. `n` is 1 or 2, so that two actions of a kind differ."""
    stock = f",,1,,{VALUE},O,,"
    return {
        "dividend": Terms((f"DIV,,,,0.{n},C,,{PAY_DATE}",), income=Fraction(n, 10)),
        "small return": Terms((f"RCAP,,,,0.{n + 2},C,,",), capital=Fraction(n + 2, 10)),
        "return paid later": Terms(
            (f"RCAP,,,,0.{n + 4},C,,{PAY_DATE}",), capital=Fraction(n + 4, 10)
        ),
        "large return": Terms((f"RCAP,,,,{n + 1},C,,",), capital=Fraction(n + 1)),
        "call": Terms((f"CALL,,,,0.0{n},C,,",), capital=Fraction(-n, 100)),
        "bonus": Terms((f"BON,AAA,1:{n + 2},,,N,,",), free_units=Fraction(1, n + 2)),
        "free scrip": Terms((f"DIV,AAA,1:{n + 8},,,N,F,",), free_units=Fraction(1, n + 8)),
        "split": Terms((f"SD,,{n + 1}:1,,,O,,",), restates=Fraction(n + 1)),
        "consolidation": Terms((f"CONSD,,{n}:4,,,O,,",), restates=Fraction(n, 4)),
        "spin-off": Terms(
            (f"DMRGR,KID{n},1:2,,{4 * n},N,,", f"DMRGR{stock}"),
            issue=f"KID{n}",
            issue_value=Fraction(2 * n),
        ),
        "merger": Terms(("MRGR,BID,2:1,,500,N,,",), restates=Fraction(2), becomes="BID"),
        "new code": Terms(("LCC,ZZZ,,,,O,,",), becomes="ZZZ"),
    }[kind]


KINDS = (
    *("dividend", "small return", "return paid later", "large return", "call", "bonus"),
    *("free scrip", "split", "consolidation", "spin-off", "merger", "new code"),
)
PAIRS = [
    pair
    for pair in combinations_with_replacement(KINDS, 2)
    if not set(pair) <= {"merger", "new code"}
]


def expected(pair, rules):
    """Return the units and basis by security, the income and the gain."""
    units = UNITS * (1 + sum(terms.free_units for terms in pair))
    for terms in pair:
        units *= terms.restates
    basis = Fraction(COST)
    kept = VALUE + sum(terms.issue_value for terms in pair)
    basis -= sum(UNITS * terms.capital for terms in pair if terms.capital < 0)
    cash = sum(terms.capital for terms in pair if terms.capital > 0)
    is_part_disposal = rules == "uk" and UNITS * cash > 3000
    used = basis * cash / (cash + kept) if is_part_disposal else UNITS * cash
    basis, gain = basis - used, UNITS * cash - used
    name = next((terms.becomes for terms in pair if terms.becomes), "AAA")
    held = {name: (units, basis * VALUE / kept)}
    held |= {t.issue: (UNITS // 2, basis * t.issue_value / kept) for t in pair if t.issue}
    return held, sum(UNITS * terms.income for terms in pair), gain


def needs_review(kinds, rules):
    """Return whether the pair must be flagged, because its terms do not determine the result."""
    if rules in ("au", "us") and "return paid later" in kinds:
        # By the payment date, the basis that the return reduces has been shared with other lots.
        return not {"bonus", "free scrip", "spin-off", "merger"}.isdisjoint(kinds)
    if rules == "uk" and all("return" in kind for kind in kinds):
        # Together the returns exceed 3,000, but at least one of them alone does not.
        return set(kinds) not in ({"small return"}, {"large return"})
    # A stock that was taken over has no close with which to value the part disposal.
    return rules == "uk" and set(kinds) == {"large return", "merger"}


def book_of(folder, pair, rules):
    desk, (mic, currency) = Desk(folder), EXCHANGES[rules]
    rows = [
        f"{row},{EX_DATE},{mic}:AAA,{number},{currency}"
        for number, terms in enumerate(pair, 1)
        for row in terms.rows
    ]
    files = {
        "policy.toml": f'[defaults]\nrules = "{rules}"\n',
        "actions.csv": "\n".join([COLUMNS, *rows]),
        "trades.csv": "account,date,type,security,units,amount\n"
        f"A,2020-01-06,buy,{mic}:AAA,{UNITS},{COST}\n",
    }
    name = next((terms.becomes for terms in pair if terms.becomes), "AAA")
    if name != "BID":
        close = VALUE * UNITS / expected(pair, rules)[0][name][0]
        close = round(Decimal(close.numerator) / close.denominator, 12)
        files["prices.csv"] = (
            f"date,security,close,currency\n{EX_DATE},{mic}:{name},{close},{currency}\n"
        )
    desk.book.load(*(desk.write(name, content) for name, content in files.items()))
    return desk.book


def is_near(figure, right):
    return abs(Fraction(figure) - right) < NEAR


@pytest.mark.parametrize("rules", EXCHANGES)
@pytest.mark.parametrize("kinds", PAIRS, ids=" and ".join)
def test_a_pair_of_actions_agrees_with_a_separate_calculation(tmp_path, kinds, rules):
    pair = [terms_of(kind, n) for n, kind in enumerate(kinds, 1)]
    book = book_of(tmp_path, pair, rules)
    lots, tax = book.holdings(), book.tax()
    assert bool(lots.review) == needs_review(kinds, rules), lots.review
    if lots.review:
        return
    held, income, gain = expected(pair, rules)
    by_security = defaultdict(list)
    for lot in lots:
        by_security[lot.security].append(lot)
    assert by_security.keys() == held.keys()
    for security, (units, basis) in held.items():
        assert is_near(sum(lot.units for lot in by_security[security]), units)
        # Identical shares from one purchase have one basis per unit.
        assert all(
            is_near(lot.unit_basis * 1000, basis * 1000 / units) for lot in by_security[security]
        )
    assert is_near(sum(row.taxable for row in tax if row.kind == "income"), income)
    assert is_near(sum(row.taxable for row in tax if row.kind == "gain"), gain)
    assert gain or all(row.kind == "income" for row in tax)
