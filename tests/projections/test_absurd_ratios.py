"""Ratios and factors that no real action has are flagged or refused, and never crash a command."""

import json
from decimal import Decimal

import pytest

from tests.support.desk import se_file
from tests.support.factor_files import af_file, aj_file, databento_file

HUGE, TINY = "9" * 18, "0." + "0" * 29 + "1"
RATIOS = {
    "huge": (HUGE, "1"),
    "tiny": (TINY, "1"),
    "huge over tiny": (HUGE, TINY),
    "tiny over huge": (TINY, HUGE),
    "zero": ("0", "1"),
    "over zero": ("1", "0"),
}
BASKET = """[basket]
name = "B"
currency = "AUD"
start = 2026-03-02
level = 100
members = [
    { security = "XASX:AAA", shares = 100, country = "AU" },
    { security = "XASX:BBB", shares = 100, country = "AU" },
]
"""
PRICES = "date,security,close,volume\n" + "".join(
    f"2026-03-0{day},XASX:{name},50,1000\n" for day in (2, 3, 4) for name in ("AAA", "BBB", "KID")
)
EX_DATE = "2026-03-03"
# For each event: the security that it issues, and its reason in the AF feed.
EVENTS = {
    "SD": ("", "061"),
    "CONSD": ("", "062"),
    "BON": ("", "025"),
    "ENT": ("", "035"),
    "DMRGR": ("KID", "076"),
    "SCSWP": ("AAA", "066"),
    "MRGR": ("BBB", None),
}


def files_with(event, new, old):
    """Yield one file from each source that has the event."""
    issue, reason = EVENTS[event]
    price, ratio = "10" if event == "ENT" else "", f"{new}:{old}"
    manual = f"{event},{EX_DATE},XASX:AAA,{issue and f'XASX:{issue}'},{ratio},{price}"
    yield "actions.csv", f"Event,Date,Old Local,New Local,Ratio,Price\n{manual}\n"
    if old == "1":
        se = {"Event": event, "Date": EX_DATE, "Old Local": "AAA", "New Local": issue or "AAA"}
        se |= {"Ratio": new, "Price": price, "Parcel": "O" if event in ("SD", "CONSD") else "N"}
        yield "AU_XASX_SE260302.txt", se_file([se])
    if reason:
        af = {"Event": event, "ExDate": EX_DATE, "Reason": reason, "Ratio": ratio, "Cash": price}
        yield "AU_XASX_AF260302.txt", af_file([af | {"Factor": "0.5", "ResLocal": issue}])
    record = {"event_unique_id": "U-1", "event": event, "mand_volu_flag": "M", "payment_type": "S"}
    record |= {"ex_date": EX_DATE, "effective_date": EX_DATE, "event_date": EX_DATE}
    record |= {"ratio_new": new, "ratio_old": old, "outturn_local_code": issue}
    yield "actions.jsonl", databento_file([record])


def is_flagged_or_refused(run):
    """`--strict` exits 1 and a refusal exits 2. An exception would come through `Desk.run`."""
    return run.code in (1, 2) and bool(run.err.strip() or run.out.strip())


@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize("event", EVENTS)
def test_an_absurd_ratio_is_refused_or_flags_the_basket(desk, event, ratio):
    desk.load("b.toml", BASKET)
    desk.load("prices.csv", PRICES)
    for name, content in files_with(event, *RATIOS[ratio]):
        if desk.run("load", desk.write(name, content)).code == 2:
            continue
        for command in ("basket B", "basket B --constituents", "review"):
            assert is_flagged_or_refused(desk.run(f"{command} --strict")), (name, command)
        assert desk.run("factors").code == 0
        desk.book.undo(max(entry.load for entry in desk.book.log()))


def factor_files(factor):
    split = {"ExDate": EX_DATE, "Factor": factor}
    yield "AU_XASX_AF260302.txt", af_file([split | {"Event": "SD", "Reason": "061"}])
    yield "AU_XASX_AJ260302.txt", aj_file([split | {"EventType": "SD", "Reason": "05"}])
    record = {"event": "SD", "ex_date": EX_DATE, "factor": factor, "reason": 61}
    yield "factors.jsonl", databento_file([record])
    heading = "Ex-Date,ASX Code,Short Name,Reason,Dilution Factor,Comment"
    yield "df0303.csv", f"{heading}\n3-Mar-26,AAA,Aaa,share split,{factor},\n"


def adjusted(desk, prices):
    run = desk.run("adjust", desk.write("raw.csv", prices), "--format", "json", "--strict")
    return run, [(float(row["close"]), float(row["volume"])) for row in json.loads(run.out or "[]")]


@pytest.mark.parametrize("factor", [HUGE, TINY, "0", "1e-99", "1e99", "1e-400", "1e400"])
@pytest.mark.parametrize("source", range(4), ids=["af", "aj", "databento", "asx"])
def test_an_absurd_factor_is_flagged_and_not_applied(desk, source, factor):
    name, content = list(factor_files(factor))[source]
    loaded = desk.run("load", desk.write(name, content))
    if loaded.code == 2:
        assert "e" in factor, loaded.err
        return
    assert is_flagged_or_refused(desk.run("factors --strict"))
    run, rows = adjusted(desk, PRICES)
    assert run.code == 1
    assert set(rows) == {(50, 1000)}


def test_a_sound_factor_is_preferred_to_an_absurd_one(desk):
    desk.load(*next(factor_files(HUGE)))
    desk.load(*list(factor_files("0.5"))[2])
    assert [Decimal(row["factor"]) for row in desk.rows("factors")] == [Decimal("0.5")]


@pytest.mark.parametrize("factor", ["0.000000002", "500000000"])
def test_factors_whose_product_leaves_a_floats_range_are_refused(desk, factor):
    split = {"Event": "SD", "Reason": "061", "Factor": factor}
    splits = [split | {"ExDate": f"{year}-03-03", "EventID": year} for year in range(1981, 2021)]
    desk.load("AU_XASX_AF260302.txt", af_file(splits))
    run, rows = adjusted(desk, "date,security,close,volume\n1980-01-02,XASX:AAA,50,1000\n")
    assert (run.code, rows) == (2, [])
    assert "too large or too small" in run.err


def test_a_days_factors_that_disagree_by_an_absurd_product_are_flagged(desk):
    split = {"Event": "SD", "Reason": "061", "ExDate": EX_DATE}
    splits = [split | {"Factor": 900_000_000 + n, "EventID": n} for n in range(1, 13)]
    desk.load("AU_XASX_AF260302.txt", af_file(splits))
    desk.load(*list(factor_files("0.5"))[2])
    assert "factors-disagree" in {row["code"] for row in desk.rows("review")}


def test_a_basket_survives_a_run_of_large_splits(desk):
    desk.load("b.toml", BASKET)
    desk.load("prices.csv", PRICES)
    splits = [f"SD,{EX_DATE},XASX:AAA,{900_000_000 + n}:1,{n}" for n in range(1, 13)]
    desk.load("actions.csv", "\n".join(["Event,Date,Old Local,Ratio,Action", *splits]))
    for command in ("basket B", "basket B --constituents", "basket B --changes", "review"):
        assert is_flagged_or_refused(desk.run(f"{command} --strict")), command


@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize("event", ["split", "consolidation", "bonus", "rights", "spin-off"])
def test_dilution_refuses_an_absurd_ratio(desk, event, ratio):
    row = f"{EX_DATE},AAA,{event},{':'.join(RATIOS[ratio])},50,10,5"
    terms = desk.write("terms.csv", f"date,security,event,ratio,cum,price,value\n{row}\n")
    run = desk.run("dilution", terms)
    assert run.code == 2
    assert "line 2" in run.err
    assert "ratio" in run.err


@pytest.mark.parametrize(
    "rows",
    [
        [f"consolidation,1:{900_000_000 + n},,," for n in range(12)],
        [f"split,{900_000_000 + n}:1,,," for n in range(12)],
        [f"unapproved,,{TINY},,{HUGE}"],
        [f"unapproved,,{HUGE},,{TINY}"],
        ["capital-return,,1,0.999999999999999999,"],
    ],
)
def test_dilution_refuses_an_absurd_factor(desk, rows):
    lines = ["date,security,event,ratio,cum,value,vwap", *(f"{EX_DATE},AAA,{row}" for row in rows)]
    run = desk.run("dilution", desk.write("terms.csv", "\n".join(lines)))
    assert run.code == 2
    assert "beyond a billion to one" in run.err
