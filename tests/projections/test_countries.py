"""The country rules are checked against independent models, and in ways that a case cannot be."""

import datetime as dt
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction

import pytest
from freezegun import freeze_time
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.projections.test_properties import CLOSE_ENOUGH, book_of, total
from tests.support.histories import files_of, histories

START = dt.date(2020, 1, 6)
TRADES = "account,date,type,security,units,amount\n"

steps = st.lists(
    st.tuples(
        st.sampled_from([0, 0, 1, 9, 21, 30, 31, 200]),
        st.sampled_from("AB"),
        st.sampled_from(["buy", "buy", "sell", "sell", "split"]),
        st.integers(1, 6),
        st.integers(1, 40),
    ),
    min_size=3,
    max_size=14,
)


def files_and_trades(steps, rules, *, with_splits):
    """Return the input files and the trades for the generated steps.

    Each trade is (date, type, account, units before any split, amount).
    """
    day, scale, held, trades, rows, splits = START, 1, Counter(), [], [], []
    for wait, account, kind, units, price in steps:
        day += dt.timedelta(days=wait)
        if kind == "split" and with_splits and wait:
            scale *= 2
            splits.append(f"SD,{day},XLON:AAA,2\n")
        units = min(units, int(held[account] * scale)) if kind == "sell" else units
        if kind != "split" and units:
            held[account] += Fraction(units, scale) * (1 if kind == "buy" else -1)
            trades.append((day, kind, account, Fraction(units, scale), units * price))
            rows.append(
                f"{account},{day},{kind},{'XLON:' * with_splits}AAA,{units},{units * price}\n"
            )
    files = {"policy.toml": f'defaults = {{ rules = "{rules}", taxpayer = "T" }}'}
    files |= {
        "t.csv": TRADES + "".join(rows),
        "a.csv": "Event,Date,Old Local,Ratio\n" + "".join(splits),
    }
    return files, trades


def uk_gains(trades):
    """Model the UK rules as HMRC sets them out: match all sales first, then run the pool."""
    days = defaultdict(lambda: {"buy": [0, 0], "sell": [0, 0]})
    for day, kind, _, units, amount in trades:
        days[day][kind][0] += units
        days[day][kind][1] += amount
    gains = {day: Fraction(own["sell"][1]) for day, own in days.items() if own["sell"][0]}

    def match(sold_on, bought):
        sold = days[sold_on]["sell"]
        if units := min(sold[0], bought[0]):
            cost = Fraction(bought[1]) * units / bought[0]
            sold[0], bought[:] = sold[0] - units, (bought[0] - units, bought[1] - cost)
            gains[sold_on] -= cost

    for day in days:
        match(day, days[day]["buy"])
    for day in days:
        for later in (other for other in days if 0 < (other - day).days <= 30):
            match(day, days[later]["buy"])
    pool = [0, 0]
    for day, own in days.items():
        pool = [pool[0] + own["buy"][0], pool[1] + own["buy"][1]]
        match(day, pool)
    return gains, pool[1]


@settings(max_examples=120)
@given(steps)
def test_uk_matching_agrees_with_a_model_that_looks_ahead(steps):
    files, trades = files_and_trades(steps, "uk", with_splits=True)
    gains, pool = uk_gains(trades)
    with book_of(files) as book:
        tax, lots = book.tax(), book.holdings()
    assert {row.date for row in tax} == gains.keys()
    for day, gain in gains.items():
        assert abs(total([row for row in tax if row.date == day], "taxable") - gain) < CLOSE_ENOUGH
    assert abs(total(lots, "basis") - pool) < CLOSE_ENOUGH
    assert len({round(lot.unit_basis, 8) for lot in lots}) <= 1


def us_gains(trades):
    """Model US wash sales one share at a time.

    Each day's buys come first, and its losses are matched at the end of the day.
    """
    shares, losses, sales = [], [], []

    def wash(sale, share):
        share["basis"] += sale["basis"] - sale["price"]
        share["since"] -= sale["date"] - sale["since"]
        share["used"] = sale["washed"] = True

    ordered = sorted(trades, key=lambda trade: (trade[0], trade[1], trade[2]))
    for order, (day, kind, account, units, amount) in enumerate(ordered):
        price = amount / units
        if kind == "buy":
            for _ in range(int(units)):
                shares.append({"account": account, "bought": day, "since": day, "order": order})
                shares[-1] |= {"basis": price, "used": False}
                if waiting := [
                    x for x in losses if not x["washed"] and (day - x["date"]).days <= 30
                ]:
                    wash(waiting[0], shares[-1])
            continue
        own = [share for share in shares if share["account"] == account]
        own.sort(key=lambda share: (share["order"], share["since"]))
        # FIFO does not order shares of one purchase with one holding period and unlike bases.
        bases = {(share["order"], share["since"]): share["basis"] for share in own}
        own = own[: int(units)]
        assume(all(share["basis"] == bases[share["order"], share["since"]] for share in own))
        shares = [share for share in shares if not any(share is sold for sold in own)]
        sales += [share | {"date": day, "price": price, "washed": False} for share in own]
        if any(later[0] == day for later in ordered[order + 1 :]):
            continue
        today = [x for x in sales if x["date"] == day and x["price"] < x["basis"]]
        for sale in sorted(today, key=lambda sale: sale["bought"]):
            losses.append(sale)
            near = [x for x in shares if (day - x["bought"]).days <= 30 and not x["used"]]
            if others := [x for x in near if x["order"] != sale["order"]]:
                wash(sale, others[0])
    return sales, shares


@settings(max_examples=120)
@given(steps)
def test_wash_sales_agree_with_a_model_of_single_shares(steps):
    files, trades = files_and_trades(steps, "us", with_splits=False)
    sales, shares = us_gains(trades)
    with book_of(files) as book:
        tax, lots = book.tax(), book.holdings()
    for day in {sale["date"] for sale in sales}:
        gain = sum(x["price"] - x["basis"] for x in sales if x["date"] == day and not x["washed"])
        assert abs(total([row for row in tax if row.date == day], "taxable") - gain) < CLOSE_ENOUGH
    assert abs(total(lots, "basis") - sum(share["basis"] for share in shares)) < CLOSE_ENOUGH
    held_from = Counter()
    for lot in lots:
        held_from[lot.held_from or lot.acquired] += lot.units
    assert held_from == Counter(share["since"] for share in shares)


def with_rates(files, policy):
    """Add policy defaults to the files, and daily rates of 2 USD, GBP or EUR to the AUD."""
    days = [dt.date(2019, 12, 1) + dt.timedelta(days=n) for n in range(100)]
    rates = "".join(f"{day},AUD,{quote},2\n" for day in days for quote in ("USD", "GBP", "EUR"))
    text = files["policy.toml"] + "".join(f"defaults.{line}\n" for line in policy.splitlines())
    for name in (name for name in files if name.startswith("activity")):
        header, *rows = files[name].splitlines()
        files = files | {name: "\n".join([f"{header},currency", *(f"{row},AUD" for row in rows)])}
    return files | {"policy.toml": text, "rates.csv": f"date,base,quote,rate\n{rates}"}


@settings(max_examples=25)
@given(histories)
def test_a_constant_rate_scales_every_figure_and_the_trade_currency_cost_is_kept(history):
    files = files_of(history, "fifo")
    with book_of(files) as plain, book_of(with_rates(files, 'currency = "EUR"')) as converted:
        # Two parts of one lot are in the order of their ids, which the rows' currency changes.
        lots = (
            sorted(
                b.holdings(), key=lambda x: (x.account, x.security, x.received, x.units, x.basis)
            )
            for b in (plain, converted)
        )
        for lot, same in zip(*lots, strict=True):
            assert abs(same.basis - 2 * lot.basis) < CLOSE_ENOUGH
            assert abs((same.trade_basis or 0) - lot.basis) < CLOSE_ENOUGH
        assert (
            abs(total(converted.tax(), "taxable") - 2 * total(plain.tax(), "taxable"))
            < CLOSE_ENOUGH
        )


@settings(max_examples=60)
@given(histories, st.sampled_from(["au", "us", "uk"]))
def test_country_rules_change_costs_but_never_units(history, rules):
    files = files_of(history, "fifo")
    with_rules = with_rates(files, f'rules = "{rules}"\ntaxpayer = "T"')
    with book_of(files) as plain, book_of(with_rules) as book:
        units = [
            [(r.account, r.security, round(r.units, 8)) for r in b.holdings(by="security")]
            for b in (plain, book)
        ]
        assert units[0] == units[1]
        assert all(lot.basis > -CLOSE_ENOUGH for lot in book.holdings())
        assert {check.result for check in book.verify()} == {"ok"}
        for row in book.tax()[-2:]:
            assert book.explain(row.item)[-1].formula


ECB = "Date,USD,JPY,CYP,GBP,\n2024-01-09,1.6,157,N/A,0.8,\n2024-01-08,1.25,158,N/A,0.8,\n"
ECB_DAILY = "Date, USD, JPY, GBP, \n08 January 2024, 1.25, 158, 0.8, \n"
RBA = """F11.1  EXCHANGE RATES ,,,,
Title,A$1=USD,Trade-weighted Index May 1970 = 100,A$1=GBP,A$1=SDR,
Frequency,Daily,Daily,Daily,Daily,
Units,USD,Index,GBP,SDR,
,,,,
Source,WM/Reuters,RBA,RBA,IMF,
Publication date,09-Jan-2024,09-Jan-2024,09-Jan-2024,09-Jan-2024,
Series ID,FXRUSD,FXRTWI,FXRUKPS,FXRSDR,
05-Jan-2024,CLOSED,61.40,,0.51,
08-Jan-2024,0.625,61.40,0.4,0.51,
"""


@pytest.mark.parametrize(
    ("rates", "currency", "basis"),
    [
        (ECB, "EUR", 800),
        (ECB, "GBP", 640),
        (ECB_DAILY, "EUR", 800),
        (RBA, "AUD", 1600),
        (RBA, "GBP", 640),
    ],
    ids=["ECB", "ECB crossed", "ECB daily", "RBA", "RBA crossed"],
)
def test_the_central_banks_files_are_read(desk, rates, currency, basis):
    assert "(rates, " in desk.load("rates.csv", rates).out
    desk.load("policy.toml", f'defaults.currency = "{currency}"')
    desk.load("t.csv", TRADES + "A,2024-01-08,buy,XNYS:AAA,1,1000\n")
    assert desk.positions() == {"AAA": (1, basis)}


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ('defaults = { rules = "us", currency = "EUR" }', "'EUR' is not the currency of the us"),
        (
            'defaults = { rules = "uk", taxpayer_type = "company" }',
            "is not covered by the uk rules",
        ),
        ("defaults.rates = { income = 30, gain = 0.3 }", "'30' is not between 0 and 1"),
        ("defaults.rates = { income = 0.3 }", "rates.gain: is missing"),
        ("defaults.opening_losses = -5", "'-5' is negative"),
        ("cpi = { 2027-08 = 140 }", "'2027-08' is not a quarter"),
        (
            "accounts.A = { taxpayer = 'T', opening_losses = 1 }\n"
            "accounts.B = { taxpayer = 'T', opening_losses = 2 }",
            "line 2, column accounts.B.opening_losses: differs from that of A",
        ),
    ],
)
def test_a_policy_that_the_rules_cannot_follow_is_refused(desk, policy, expected):
    assert expected in desk.refusal("policy.toml", policy)


@pytest.fixture
def washed(desk):
    desk.load("policy.toml", 'accounts = { A.rules = "us", B.rules = "uk" }')
    rows = "A,2020-01-06,buy,AAA,1,20\nA,2024-12-20,sell,AAA,1,5\nB,2020-01-06,buy,AAA,1,20\n"
    desk.load("t.csv", f"{TRADES}{rows}B,2025-01-06,sell,AAA,1,25\n")
    return desk


def test_a_tax_year_is_written_in_the_format_of_the_accounts_rules(washed):
    assert [row.account for row in washed.book.tax(year="2024/25")] == ["B"]
    summary = washed.book.tax_summary(year=2024)
    assert [row.account for row in summary] == ["A"]
    assert summary.warnings == ("the tax years of B are written like 2024-25, so it is left out",)
    assert (
        "written like 2024-25. Write --year in that form"
        in washed.run("tax --summary --year 2024 --account B").err
    )
    assert "is not a tax year" in washed.run("tax --year 2024-26").err
    assert "only for accounts under the us rules" in washed.run("tax --form-8949 --account B").err


def test_a_closed_year_is_restated_by_a_purchase_just_after_it(washed):
    with freeze_time("2027-02-15"):
        washed.book.close("2024-12-31")
        washed.load("january.csv", TRADES + "A,2025-01-10,buy,AAA,1,6\n")
        (row,) = washed.book.tax(year=2024, account="A")
        assert (row.taxable, row.review) == (0, "prior-period-adjustment")
        washed.book.reopen("2024-12-31", reason="a wash sale")
        washed.book.close("2024-12-31")
        washed.load("later.csv", TRADES + "A,2026-01-10,buy,BBB,1,6\n")
        assert washed.book.review() == []
        assert {check.result for check in washed.book.verify()} == {"ok"}


def test_explain_names_the_rule_behind_an_adjustment(washed):
    washed.load("january.csv", TRADES + "A,2025-01-10,buy,AAA,1,6\n")
    sale = washed.book.explain(washed.book.tax(account="A")[0].item)[-1]
    assert "wash sale (§ 1091)" in sale.rule
    assert "gain = proceeds − basis relieved + disallowed = 5 − 20 + 15 = 0" in sale.formula
    lot = washed.book.explain(washed.book.holdings(account="A")[0].lot)[-1]
    assert (lot.event, lot.basis, "§ 1223(3)" in lot.rule) == ("wash-sale", 21, True)
    assert "(s 104)" in washed.book.explain(washed.book.tax(account="B")[0].item)[-1].rule


def test_a_what_if_takes_the_last_close_and_records_nothing(desk):
    desk.load("t.csv", TRADES + "A,2020-01-06,buy,XLON:AAA,1,10\nA,2021-01-06,buy,XLON:AAA,1,16\n")
    assert "no price of AAA. Give --price" in desk.run("what-if AAA").err
    desk.load("p.csv", "date,security,close\n2024-06-03,XLON:AAA,2000\n")
    options = desk.book.what_if("AAA", units=1, fees="0.5")
    gains = {"fifo": "9.5", "lifo": "3.5", "hifo": "3.5", "average": "6.5"}
    assert {row.method: row.taxable for row in options} == {m: Decimal(g) for m, g in gains.items()}
    assert options.warnings == ("the price is the close of 2024-06-03",)
    assert (len(desk.book.log()), desk.book.tax()) == (2, [])
    assert "only 2 units are held" in desk.run("what-if AAA --units 3").err


def test_a_transfer_to_another_taxpayer_is_cleared_by_confirming_it(desk):
    desk.load("policy.toml", 'defaults = { rules = "uk" }')
    rows = "account,date,type,security,units,amount,to_account,id,ref\n"
    bought = "A,2020-01-15,buy,XLON:AAA,100,1000,,,\n"
    desk.load("trades.csv", f"{rows}{bought}A,2024-08-01,transfer,XLON:AAA,40,,B,gift,\n")
    [item] = desk.book.review()
    assert item.message.endswith("add a confirm row with gift in ref.")
    desk.load("checked.csv", rows + "A,2024-09-01,confirm,,,,,,gift\n")
    assert desk.book.review() == []
    [held] = desk.book.holdings(account="B")
    assert (held.units, held.basis, held.review) == (40, 400, None)
    assert "checked.csv line 2 (load 3)" in desk.book.explain(held.lot)[-1].sources


WASHED = """account,date,type,security,units,amount,id
A,2020-01-06,buy,XNYS:AAA,100,2000,t1
A,2020-12-22,sell,XNYS:AAA,100,1500,t2
A,2021-01-12,buy,XNYS:AAA,60,960,t3
"""


def test_a_close_gives_the_command_that_sees_a_wash_sale_of_the_next_month(desk):
    desk.load("policy.toml", 'defaults = { rules = "us" }')
    desk.load("trades.csv", WASHED)
    output = desk.run("close 2020-12-31").out
    assert "open review items" not in output
    desk.book.undo(2)
    [row] = desk.rows(output.splitlines()[-1].strip())
    assert (row["taxable"], row["disallowed"], row["review"]) == ("-200", "300", None)


def test_a_close_counts_a_loss_that_a_purchase_could_still_change(desk):
    desk.load("policy.toml", 'defaults = { rules = "us" }')
    today = dt.date.today()
    desk.load("trades.csv", WASHED.partition("A,2021")[0].replace("2020-12-22", str(today)))
    assert "(open review items: 1)" in desk.run(f"close {today}").out


def test_a_calendar_year_of_rows_says_that_it_is_not_the_tax_year(desk):
    desk.load("policy.toml", 'defaults = { rules = "uk", currency = "GBP" }')
    desk.load("trades.csv", WASHED.replace("XNYS", "XLON"))
    [warning] = desk.book.tax(year=2020).warnings
    assert warning.endswith("like 2020-21, so its rows are for the calendar year")


@pytest.fixture
def pooled(desk):
    desk.load("policy.toml", 'defaults = { rules = "uk", taxpayer = "TRUST" }')
    desk.load(
        "trades.csv",
        "account,date,type,security,units,amount,id\n"
        "A,2020-01-06,buy,XLON:AAA,100,1000,t1\n"
        "B,2020-02-06,buy,XLON:AAA,300,5000,t2\n"
        "A,2020-06-01,sell,XLON:AAA,50,900,t3\n"
        "B,2020-06-10,buy,XLON:AAA,10,170,t4\n",
    )
    return desk


def test_a_sale_is_explained_by_its_id_and_a_pool_by_its_lots(pooled):
    sales = [step for step in pooled.book.explain("t3") if step.event == "sell"]
    assert [step.taxable for step in sales] == [10 * 18 - 170, 40 * 18 - 40 * 6000 // 400]
    first, second = (pooled.book.explain(buy)[0].lot for buy in ("t1", "t2"))
    assert f"pool cost = lot {first} + lot {second} = 1500 + 4500 = 6000" in sales[1].formula


def test_a_break_in_a_pool_is_attributed_to_the_accounts_own_review_item_first(pooled):
    offer = "ENT,2020-09-01,XLON:AAA,,1:10,0.1,100\n"
    demerger = "DMRGR,2020-10-01,XLON:AAA,KID,1:1,0.2,\n"
    pooled.load(
        "actions.csv", f"Event,Date,Old Local,New Local,Ratio,Factor,Price\n{offer}{demerger}"
    )
    positions = "account,date,security,units\nA,2020-12-31,AAA,50\nA,2020-12-31,KID,55\n"
    [found] = pooled.book.reconcile(pooled.write("positions.csv", positions))
    assert "the offer is open to 5 units" in found.cause
