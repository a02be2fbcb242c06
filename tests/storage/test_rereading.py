"""`load --reread` brings a book up to what today's readers get from its files.

Each test loads a file with a reader that has been made to miss or misread something, as an earlier
version's might. After a reread, the book must give what a new book gives.
"""

from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from unittest.mock import patch

import pytest

from ledger.domain.activity import UnresolvedRow
from ledger.readers import kinds
from tests.support.desk import Desk, se_file
from tests.support.exports import SHARESIGHT, schwab

pytestmark = pytest.mark.on_both

BUY = "01/10/2023,Buy,ACME,100,$10.00,,-$1000.00"
SECOND_BUY = "03/01/2023,Buy,ACME,50,$12.00,,-$600.00"
SALE = "03/01/2023,Sell,ACME,120,$15.00,,$1800.00"
LATER_BUY = "06/01/2023,Buy,ACME,10,$20.00,,-$200.00"
EXPORT = schwab(BUY, SECOND_BUY, SALE)
TRADES = "account,date,type,security,units,amount\nA,2020-01-06,buy,XASX:AAA,100,1000\n"
ACTIONS = "Event,Date,Old Local,Ratio\n"


@contextmanager
def earlier_reader(change):
    """Pass every fact that is read through `change`, which may return None to drop it."""
    read = kinds.read

    def read_less(file, options):
        submission = read(file, options)
        facts = ((line, change(fact)) for line, fact in submission.facts)
        return replace(submission, facts=(each for each in facts if each[1] is not None))

    with (
        patch.object(kinds, "read", read_less),
        patch.dict("ledger.domain.loads.READER_VERSIONS", clear=True),
    ):
        yield


def dropping_the_second_buy(row):
    return None if row.units == 50 else row


def not_understanding_the_second_buy(row):
    if row.units != 50:
        return row
    cells = row.model_dump(include={"account", "date", "security"})
    return UnresolvedRow(type="query", id="old", called="Buy", reason="unknown", **cells)


def misreading_the_second_buy(row):
    return row.model_copy(update={"amount": Decimal(6)}) if row.units == 50 else row


def load(desk, name, content, **options):
    return desk.book.load(desk.write(name, content), **options)[0]


def figures(desk, **options):
    return desk.book.holdings(**options), desk.book.tax(**options), desk.book.review(**options)


def fresh(desk, **files):
    other = Desk(desk.folder / "fresh")
    for name, content in files.items():
        load(other, f"{name}.csv", content, account="A")
    return figures(other)


def is_sound(desk):
    return {check.result for check in desk.book.verify()} == {"ok"}


@pytest.mark.parametrize(
    "fault", [dropping_the_second_buy, not_understanding_the_second_buy, misreading_the_second_buy]
)
def test_a_reread_gives_what_a_new_book_does_and_can_be_undone(desk, fault):
    with earlier_reader(fault):
        load(desk, "a.csv", EXPORT, account="A")
    before = figures(desk)
    assert "--reread" in load(desk, "a.csv", EXPORT, account="A").warnings[0]
    assert load(desk, "a.csv", EXPORT, reread=True, dry_run=True).records == 1
    assert figures(desk) == before

    result = load(desk, "renamed.csv", EXPORT, reread=True)
    assert (result.outcome, result.load, result.records) == ("recorded", 2, 1)
    # The sale takes the first 100 units and 20 of the 50 that cost 12 each.
    assert desk.positions() == {"ACME": (30, 360)}
    assert figures(desk) == fresh(desk, a=EXPORT)
    assert figures(desk, known_at="load:1") == before
    assert is_sound(desk)

    assert load(desk, "a.csv", EXPORT, reread=True).outcome == "repeated"
    assert load(desk, "a.csv", EXPORT, account="A").warnings == ()
    desk.book.undo(2)
    assert figures(desk) == before
    assert is_sound(desk)


def test_a_reread_ends_and_returns_with_its_file(desk):
    with earlier_reader(dropping_the_second_buy):
        load(desk, "a.csv", EXPORT, account="A")
    load(desk, "a.csv", EXPORT, reread=True)
    desk.book.undo(1)
    assert desk.positions() == {}
    assert "is not among the files in force" in desk.run("load --reread a.csv").err
    desk.book.undo(3)
    assert desk.positions() == {"ACME": (30, 360)}


def test_two_rereads_of_one_file_are_never_both_in_force(desk):
    with earlier_reader(lambda record: None):
        load(desk, "actions.csv", ACTIONS + "SD,2020-03-02,XASX:AAA,2\n")
    desk.load("trades.csv", TRADES)
    desk.book.undo(desk.book.load("actions.csv", reread=True)[0].load)
    desk.book.load("actions.csv", reread=True)
    desk.book.undo(4)
    assert [entry.ended_by for entry in desk.book.log() if entry.kind == "reread"] == [5, None]
    assert (desk.positions(), desk.rows("review")) == ({"AAA": (200, 1000)}, [])


@pytest.mark.parametrize("undone", [1, 2])
@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize("fault", [not_understanding_the_second_buy, misreading_the_second_buy])
def test_overlapping_exports_double_nothing(desk, fault, order, undone):
    files = {"a": EXPORT, "b": schwab(SECOND_BUY, SALE, LATER_BUY)}
    with earlier_reader(fault):
        for name, content in files.items():
            load(desk, f"{name}.csv", content, account="A")
    for name in order:
        (result,) = desk.book.load(f"{name}.csv", reread=True)
        assert bool(result.warnings) == (fault is misreading_the_second_buy)
        assert (desk.positions(), desk.rows("review")) == ({"ACME": (40, 560)}, [])
    desk.book.undo(undone)
    del files["ab"[undone - 1]]
    assert figures(desk)[:2] == fresh(desk, **files)[:2]
    assert is_sound(desk)


def test_a_later_export_that_reads_a_row_differently_is_flagged_until_the_reread(desk):
    def misread(row):
        return (
            misreading_the_second_buy(row).model_copy(update={"id": "old"})
            if row.units == 50
            else row
        )

    with earlier_reader(misread):
        load(desk, "a.csv", EXPORT, account="A")
    load(desk, "b.csv", schwab(SECOND_BUY, SALE, LATER_BUY), account="A")
    (item,) = desk.book.review()
    assert (item.code, "give a.csv to `load --reread`" in item.message) == ("duplicate", True)
    desk.book.load("a.csv", reread=True)
    assert (desk.positions(), desk.rows("review")) == ({"ACME": (40, 560)}, [])


def test_a_reread_that_changes_nothing_ends_the_doubt_between_two_readers(desk):
    with earlier_reader(lambda row: row):
        load(desk, "a.csv", schwab(BUY, SECOND_BUY), account="A")
    load(desk, "b.csv", schwab("03/01/2023,Buy,ACME,7,$12.00,,-$84.00"), account="A")
    assert [item.code for item in desk.book.review()] == ["duplicate"]
    outcomes = [desk.book.load("a.csv", reread=True)[0].outcome for _ in range(2)]
    assert outcomes == ["recorded", "repeated"]
    assert (desk.positions(), desk.rows("review")) == ({"ACME": (157, 1684)}, [])


def test_a_clash_of_ids_with_an_earlier_reading_names_the_remedy(desk):
    with earlier_reader(misreading_the_second_buy):
        load(desk, "a.csv", EXPORT, account="A")
    desk.write("b.csv", schwab(SECOND_BUY, SALE, LATER_BUY))
    assert "first give that to `load --reread`" in desk.run("load b.csv --account A").err


def test_a_folder_is_reread_with_a_mapping_that_only_some_files_need(desk):
    load(desk, "in/trades.csv", TRADES)
    load(desk, "in/a.csv", EXPORT, account="A")
    load(desk, "in/b.csv", SHARESIGHT, account="B", mapping="sharesight")
    results = desk.book.load("in", reread=True, mapping="sharesight")
    assert [result.outcome for result in results] == ["repeated"] * 3


def test_a_row_that_the_user_cancelled_and_entered_by_hand_is_left_alone(desk):
    with earlier_reader(not_understanding_the_second_buy):
        load(desk, "a.csv", EXPORT, account="A")
    by_hand = "account,date,type,security,units,amount,ref\nA,2023-03-01,cancel,,,,old\n"
    desk.load("manual.csv", by_hand + "A,2023-02-28,buy,USCOMP:ACME,50,600,\n")
    result = load(desk, "a.csv", EXPORT, reread=True)
    assert (result.outcome, "cancelled" in result.warnings[0]) == ("repeated", True)
    assert desk.positions() == {"ACME": (30, 360)}


def test_a_figure_that_is_read_differently_is_pointed_out(desk):
    with earlier_reader(misreading_the_second_buy):
        load(desk, "a.csv", EXPORT, account="A")
    assert "line 3, where amount was 6 and is now 600" in desk.run("load --reread a.csv").err


def test_a_reread_file_keeps_its_place_before_later_files(desk):
    desk.load("trades.csv", TRADES)
    with earlier_reader(lambda fact: None):
        desk.load("first.csv", ACTIONS + "SD,2020-03-02,XASX:AAA,2\n")
        desk.load("first.toml", 'defaults.rules = "us"')
        desk.load("first-prices.csv", "date,security,close\n2020-04-01,XASX:AAA,5\n")
        desk.load("first-rates.csv", "date,base,quote,rate\n2020-01-06,EUR,AUD,5\n")
    desk.load("second.csv", "Event,Date,Old Local,Ratio,Status\nSD,2020-03-02,XASX:AAA,2,R\n")
    desk.load("second.toml", 'defaults.currency = "EUR"')
    desk.load("second-prices.csv", "date,security,currency,close\n2020-04-01,XASX:AAA,EUR,7\n")
    desk.load("second-rates.csv", "date,base,quote,rate\n2020-01-06,EUR,AUD,2\n")
    results = desk.book.load(*sorted(desk.folder.glob("first*")), reread=True)
    assert [result.outcome for result in results] == ["recorded"] * 4
    (lot,) = desk.book.holdings()
    assert (lot.units, lot.basis, lot.market_value, desk.rows("review")) == (100, 500, 700, [])
    assert is_sound(desk)


def test_a_reread_of_a_vendors_file_is_replaced_with_it(desk):
    split = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Ratio": 2}
    desk.load("trades.csv", TRADES)
    with earlier_reader(lambda record: record.model_copy(update={"ratio": Decimal(9)})):
        desk.load("AU_XASX_SE200302.txt", se_file([split]))
    desk.book.load("AU_XASX_SE200302.txt", reread=True)
    assert desk.positions() == {"AAA": (200, 1000)}
    assert desk.positions("--published-by 2020-03-01") == {"AAA": (100, 1000)}
    desk.load("AU_XASX_SE200302_02.txt", se_file([split | {"Ratio": 3}]))
    assert desk.positions() == {"AAA": (300, 1000)}


def test_a_file_is_reread_only_as_it_was_first_read(desk):
    desk.write("a.csv", TRADES.replace("2020-01-06", "06/01/2020"))
    assert desk.run("load a.csv --date-order dmy").code == 0
    refusal = desk.run("load --reread a.csv --date-order mdy")
    assert (refusal.code, "was read with --date-order dmy" in refusal.err) == (2, True)
    assert desk.run("load --reread a.csv --date-order dmy").out == "nothing new: a.csv (load 1)\n"
    assert desk.run("load --reread a.csv --replace AU_XASX").code == 2


def test_a_file_that_was_loaded_for_two_accounts_is_reread_for_both(desk):
    with earlier_reader(dropping_the_second_buy):
        for account in "AB":
            load(desk, "a.csv", EXPORT, account=account)
    desk.book.load("a.csv", reread=True)
    assert [row.units for row in desk.book.holdings()] == [30, 30]
