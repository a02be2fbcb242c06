"""`accept` signs a review item off until the facts behind it change."""

import datetime as dt
import json
from hashlib import sha256

import pytest
from freezegun import freeze_time
from openpyxl import load_workbook

from lotbook import Book, LotbookError
from tests.support.desk import FIXTURES, se_file
from tests.support.factor_files import databento_file
from tests.support.serving import words

HEADER = "account,date,type,security,units,amount,currency,id,ref\n"
# The matching rules for a UK sale in 2006 are not covered, so the sale is flagged.
TRADES = (
    HEADER + "A,2005-01-06,buy,XLON:AAA,100,1000,GBP\nA,2006-06-01,sell,XLON:AAA,40,600,GBP,s1\n"
)
REPORTS = ["review", "tax", "holdings", "tax --summary", "tax --return", "explain s1"]
REPORTS += ["tax --as-of 2007-01-01", "what-if XLON:AAA --price 9", "diff --since load:1"]


@pytest.fixture
def flagged(desk):
    desk.load("policy.toml", 'defaults.rules = "uk"')
    desk.load("trades.csv", TRADES)
    return desk


def accept_all(desk, **options):
    for item in desk.book.review(**options):
        Book(desk.db, user="clerk").accept(item.item, reason="checked", **options)


def codes(desk):
    return [item.code for item in desk.book.review()]


@pytest.mark.on_both
def test_an_accepted_item_no_longer_fails_strict_or_flags_a_row(flagged):
    (item,) = flagged.rows("review")
    assert flagged.run("tax --strict").code == 1
    run = flagged.run(f"accept {item['item']} --reason 'agrees with the return' --user clerk")
    assert run.out.startswith(f"load 3: accepted {item['item']} (not-covered, A AAA 2006-06-01)")
    for report in REPORTS:
        run = flagged.run(f"{report} --strict")
        assert (run.code, "review item" in run.err) == (0, False), report
    rows = *flagged.book.tax(), *flagged.book.tax_summary(), *flagged.book.holdings()
    assert {row.review for row in rows} == {None}
    assert flagged.run("tax --strict --known-at load:2").code == 1
    assert "open review items" not in flagged.book.close("2007-04-05").note
    assert {check.result for check in flagged.book.verify()} == {"ok"}


def test_an_accepted_item_stays_visible(flagged):
    accept_all(flagged)
    (item,) = flagged.rows("review --all --strict")
    today = str(dt.datetime.now(dt.UTC).date())
    assert (item["accepted_by"], item["accepted_on"], item["reason"]) == ("clerk", today, "checked")
    assert f"by clerk on {today}: checked" in flagged.run("explain s1").out
    assert "by clerk" in flagged.run("explain s1 --format json").err
    assert flagged.run("tax --output tax.xlsx").code == 0
    workbook = load_workbook("tax.xlsx")
    assert "Review" not in workbook
    assert {item["item"], "clerk", "checked"} <= set(list(workbook["Accepted"].values)[1])


def test_the_digests_that_an_acceptance_stores_keep_their_format(flagged):
    def digest(*parts):
        return sha256("\x1f".join(parts).encode()).hexdigest()[:12]

    accept_all(flagged)
    stored = json.loads(flagged.sql("SELECT state FROM events ORDER BY position")[-1][0])
    cause, file = stored["message"].partition(";")[0], sha256(TRADES.encode()).hexdigest()
    assert stored["item"] == "R" + digest("A", "2006-06-01", "AAA", "not-covered", cause, file, "3")
    assert stored["figures"] == digest(
        "basis 2005-01-06 GBP 600",
        "proceeds sell gain GBP None None 600",
        "taxable sell gain GBP None None 200",
        "units 2005-01-06 60",
    )


def test_an_items_id_and_acceptance_outlast_what_does_not_concern_it(flagged):
    accept_all(flagged)
    later = "A,2020-01-06,buy,XLON:AAA,5,90,GBP\nA,2021-01-06,sell,XLON:AAA,9,99,GBP\n"
    flagged.load("overlap.csv", TRADES + later + "A,2001-01-06,buy,XLON:BBB,1,1,GBP\n")
    flagged.load("split.csv", "Event,Date,Old Local,Ratio\nSD,2010-03-01,XLON:AAA,2\n")
    flagged.book.rebuild()
    assert codes(flagged) == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("earlier.csv", HEADER + "A,2004-01-06,buy,XLON:AAA,100,500,GBP\n"),
        ("matched.csv", HEADER + "A,2006-06-09,buy,XLON:AAA,10,500,GBP\n"),
        ("split.csv", "Event,Date,Old Local,Ratio\nSD,2005-03-01,XLON:AAA,2\n"),
        (
            "new.csv",
            HEADER + "A,2006-06-01,cancel,,,,,,s1\nA,2006-06-01,sell,XLON:AAA,40,601,GBP\n",
        ),
    ],
)
def test_an_item_comes_back_if_the_facts_behind_it_change(flagged, name, content):
    accept_all(flagged)
    flagged.load(name, content)
    assert set(codes(flagged)) == {"not-covered"}
    assert flagged.run("tax --strict").code == 1
    flagged.book.undo(4)
    assert codes(flagged) == []
    flagged.book.undo(5)
    accept_all(flagged)
    assert codes(flagged) == []


def test_review_says_why_an_item_is_back(flagged):
    accept_all(flagged)
    flagged.load("earlier.csv", HEADER + "A,2004-01-06,buy,XLON:AAA,100,500,GBP\n")
    assert "accepted in load 3, but the figures behind it have changed" in flagged.run("review").err


def test_an_acceptance_can_be_undone(flagged):
    accept_all(flagged)
    flagged.book.undo(3)
    assert codes(flagged) == ["not-covered"]
    flagged.book.undo(4)
    assert codes(flagged) == []


def test_an_acceptance_needs_an_open_item_and_a_reason(flagged):
    item = flagged.book.review()[0].item
    assert "there is no review item R123" in flagged.run("accept R123 --reason x").err
    assert "for a reason" in flagged.run("accept", item, "--reason", " ").err
    assert flagged.run(f"accept {item.lower()} --reason x").code == 0
    assert "was already accepted" in flagged.run(f"accept {item} --reason x").err


@pytest.mark.parametrize(
    ("code", "name", "content"),
    [
        ("beyond-holding", "a.csv", HEADER + "A,2020-01-06,sell,XLON:AAA,99,1,GBP\n"),
        ("missing-rate", "a.csv", HEADER + "A,2020-01-06,buy,XNYS:UUU,1,1,USD\n"),
        ("unmatched-election", "a.csv", HEADER + "A,2020-01-06,take-up,XLON:AAA,10\n"),
        ("cash-due", "a.csv", "Event,Date,Old Local,Ratio,Round\nCONSD,2020-03-02,AAA,1:99,C\n"),
        ("unmatched-cash", "a.csv", HEADER + "A,2020-01-06,cash-in-lieu,XLON:AAA,,1,GBP\n"),
        (
            "missing-input",
            "a.csv",
            "Event,Date,Old Local,New Local,Ratio\nDMRGR,2020-03-02,AAA,K,1\n",
        ),
        ("pending", "a.csv", "Event,Date,Old Local,Ratio,Status\nSD,2020-03-02,XLON:AAA,2,P\n"),
        ("provisional", "a.csv", HEADER + f"A,{dt.date.today()},sell,XLON:AAA,1,1,GBP\n"),
    ],
)
def test_an_item_that_leaves_a_figure_unknown_cannot_be_accepted(flagged, code, name, content):
    flagged.load(name, content)
    (item,) = (item for item in flagged.book.review() if item.code == code)
    with pytest.raises(LotbookError, match="leaves a figure unknown"):
        flagged.book.accept(item.item, reason="never mind")
    flagged.book.accept(flagged.book.review()[0].item, reason="the sale of 2006 is right")


def test_a_prior_period_adjustment_is_accepted_until_the_figure_moves_again(desk):
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\n")
    desk.book.close("2020-12-31")
    desk.load("b.csv", HEADER + "A,2020-02-03,buy,XASX:AAA,1,10\n")
    accept_all(desk)
    assert desk.run("holdings --as-of 2020-12-31 --strict").code == 0
    desk.load("c.csv", HEADER + "A,2020-02-04,buy,XASX:AAA,1,10\n")
    assert codes(desk) == ["prior-period-adjustment"]


def test_an_item_about_an_action_covers_its_payment_but_not_the_rest_of_its_file(desk):
    actions = "Event,Date,Old Local,Ratio,Value,Errors,Pay Date\n"
    actions += "DIV,2020-03-02,XASX:W,,1,0100,2020-04-01\n"
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,XASX:W,100,1000,USD\n")
    desk.load("rates.csv", "date,base,quote,rate\n2020-04-01,USD,AUD,2\n")
    desk.load("actions.csv", actions)
    assert codes(desk) == ["error-flags"]
    accept_all(desk)
    desk.load("actions.csv", actions + "SD,2023-03-01,XASX:W,2\n")
    assert codes(desk) == []
    assert desk.run("holdings --as-of 2020-03-15 --strict").code == 0
    desk.load("rates.csv", "date,base,quote,rate\n2020-04-01,USD,AUD,4\n")
    assert codes(desk) == ["error-flags"]


def test_an_item_is_accepted_in_the_account_that_inherited_it(desk):
    rows = "A,2020-01-06,buy,XASX:AAA,100,1000,\nA,2020-06-01,transfer,XASX:AAA,200,,B\n"
    desk.load("a.csv", "account,date,type,security,units,amount,to_account\n" + rows)
    split = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Ratio": 2, "Errors": "0100"}
    desk.load("AU_XASX_SE200302.txt", se_file([split]))
    assert codes(desk) == ["error-flags"]
    desk.write("held.csv", "account,date,security,units\nB,2020-12-31,XASX:AAA,200\n")
    assert desk.run("holdings --account B --strict").code == 1
    accept_all(desk)
    assert desk.run("holdings --account B --strict").code == 0
    assert desk.run("reconcile held.csv --strict").code == 0


def test_an_item_about_a_price_factor_is_accepted_in_factors_and_adjust(desk):
    factor = {"event": "DIV", "reason": "01", "factor": "0.9", "sentiment": "9"}
    dates = ("2020-03-02", "2020-09-01")
    records = [factor | {"ex_date": date, "event_id": f"E-{date}"} for date in dates]
    desk.load("factors.jsonl", databento_file(records))
    desk.write("prices.csv", "date,close\n2020-01-06,10\n")
    desk.book.accept(desk.book.review()[0].item, reason="the vendor confirms it")
    assert [row.review for row in desk.book.factors()] == [None, "sentiment"]
    accept_all(desk)
    assert desk.run("factors --strict").code == 0
    assert desk.run("adjust prices.csv --security XASX:AAA --strict").code == 0


def test_an_item_about_a_basket_is_accepted(desk):
    desk.book.load(FIXTURES / "nordic")
    last_day = desk.book.basket("NORDIC")[-1].date
    constituent = desk.book.constituents("NORDIC")[0]
    name = f"{constituent.exchange}:{constituent.security}"
    desk.load("one.csv", f"date,security,close\n{last_day + dt.timedelta(7)},{name},10\n")
    assert desk.run("basket NORDIC --strict").code == 1
    accept_all(desk)
    assert desk.run("basket NORDIC --strict").code == 0
    assert {row.review for row in desk.book.basket("NORDIC")} == {None}
    desk.load("corrected.csv", f"date,security,close\n{last_day},{name},99\n")
    assert desk.run("basket NORDIC --strict").code == 1


def test_an_item_with_no_date_of_its_own_stays_accepted_on_later_days(desk):
    desk.load("policy.toml", 'status = [{ status = "T", security = "XASX:NEW" }]')
    accept_all(desk)
    with freeze_time("2190-01-01"):
        assert (codes(desk), len(desk.book.review(all=True))) == ([], 1)


def test_an_item_is_accepted_from_its_page(flagged, serve):
    served, item = serve(), flagged.book.review()[0].item
    assert f"/review/accept?item={item}" in served.get("/review").text
    assert flagged.book.review()[0].message in words(served.get(f"/review/accept?item={item}"))
    assert served.post("/review/accept", {"item": item}).status_code == 400
    assert serve(read_only=True).post("/review/accept", {"item": item}).status_code == 403
    served.post("/review/accept", {"item": item, "reason": "checked", "user": "clerk"})
    assert served.get("/api/tax?strict=true").status_code == 200
    assert served.get("/api/review").json() == []
    assert served.get("/api/review?all=true").json()[0]["accepted_by"] == "clerk"
    assert "Accepted by clerk" in words(served.get("/explain?lot=s1"))


def test_one_code_on_two_exchanges_gives_two_items_with_their_own_ids(desk):
    buys = "A,2020-01-06,buy,XASX:AAA,100,1000,AUD\nA,2020-01-06,buy,XNZE:AAA,100,1000,AUD\n"
    desk.load("trades.csv", HEADER + buys)
    desk.book.close("2020-12-31")
    splits = "SD,2020-03-02,XASX:AAA,2\nSD,2020-03-02,XNZE:AAA,2\n"
    desk.load("splits.csv", "Event,Date,Old Local,Ratio\n" + splits + splits.replace("AAA", "ZZZ"))
    items = desk.book.review()
    assert sorted(codes(desk)) == 2 * ["no-holding"] + 2 * ["prior-period-adjustment"]
    assert len({item.item for item in items}) == 4
