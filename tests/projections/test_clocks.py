"""Tests of the two time axes: the as-of business date and the known-at point."""

import datetime as dt

import pytest
from freezegun import freeze_time

from lotbook import LotbookError
from tests.support.desk import se_file

SPLIT = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Ratio": 2}
BUY = "account,date,type,security,units,amount\nA,2020-01-06,buy,XASX:AAA,57,570\n"


@pytest.fixture
def rescinded(desk):
    with freeze_time("2020-01-07 09:00"):
        desk.load("trades.csv", BUY)
    with freeze_time("2020-03-02 18:00"):
        desk.load("AU_XASX_SE200302.txt", se_file([SPLIT]))
    with freeze_time("2023-05-01 06:30"):
        desk.load("AU_XASX_SE230501.txt", se_file([SPLIT | {"Status": "R"}]))
    return desk


@pytest.mark.parametrize(
    ("known_at", "units"),
    [
        ("2020-01-06", None),
        ("load:0", None),
        ("2020-01-07", 57),
        ("2020-03-02T17:59:59", 57),
        ("2020-03-02T18:00:00", 114),
        ("2020-03-02T18:00:00Z", 114),
        ("2020-03-03T04:59:00+11:00", 57),
        ("load:2", 114),
        ("2023-04-30", 114),
        ("2023-05-01", 57),
    ],
)
def test_a_report_shows_what_was_known(rescinded, known_at, units):
    assert rescinded.positions(f"--known-at {known_at}") == ({"AAA": (units, 570)} if units else {})


def test_as_of_and_known_at_are_independent(rescinded):
    before, after = (
        rescinded.book.holdings(as_of=dt.date(2020, 3, day), known_at=dt.datetime(2021, 1, 1))
        for day in (1, 2)
    )
    assert (before[0].units, after[0].units) == (57, 114)


def test_as_of_defaults_to_today(desk):
    desk.load("trades.csv", BUY)
    with freeze_time("2020-01-05"):
        assert desk.positions() == {}
    with freeze_time("2020-01-06 12:00"):
        assert desk.positions() == {"AAA": (57, 570)}


def test_the_log_shows_when_each_load_was_recorded(rescinded):
    log = rescinded.rows("log --known-at 2022-01-01")
    assert [(row["load"], row["recorded"], row["kind"], row["records"]) for row in log] == [
        (1, "2020-01-07T09:00:00+00:00", "activity", 1),
        (2, "2020-03-02T18:00:00+00:00", "se", 1),
    ]


def test_known_at_never_runs_backwards(rescinded):
    with freeze_time("2019-01-01"):
        rescinded.load("more.csv", BUY.replace("57,570", "3,30"))
    *_, rescind, late = rescinded.book.log()
    assert late.recorded > rescind.recorded
    assert rescinded.book.holdings(by="security", known_at=rescind.recorded)[0].units == 57
    assert rescinded.positions() == {"AAA": (60, 600)}


def test_an_old_report_keeps_the_policy_of_its_time(desk):
    with freeze_time("2020-06-01"):
        desk.load("trades.csv", BUY)
        desk.load("actions.csv", "Event,Date,Old Local,Value\nDIV,2020-03-02,AAA,1\n")
    with freeze_time("2021-06-01"):
        desk.load("policy.toml", '[[status]]\nevent = "DIV"\nstatus = "N"\n')
    assert desk.positions() == {"AAA": (57, 513)}
    assert desk.positions("--known-at 2021-05-31") == {"AAA": (57, 570)}


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"known_at": "load:9"}, "the last is 3"),
        ({"known_at": "yesterday"}, "load:3"),
        ({"as_of": "31/12/2020"}, "yyyy-mm-dd"),
    ],
)
def test_a_bad_point_in_time_is_refused(rescinded, options, remedy):
    with pytest.raises(LotbookError, match=remedy):
        rescinded.book.holdings(**options)
