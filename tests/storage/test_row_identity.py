"""A row keeps the identity that release 0.1 gave it, whatever fields its class gains.

The digests in row_digests_0_1.jsonl were computed by release 0.1. Never compute them again.
"""

import datetime as dt
import json
import shutil
from decimal import Decimal
from pathlib import Path
from typing import get_args

import pytest
from pydantic import TypeAdapter, create_model

from ledger.domain.activity import AnyActivity, Buy, Transfer
from ledger.domain.prices import Bar
from ledger.domain.rates import Fixing
from ledger.domain.row_identity import (
    ADDED_FIELDS,
    DESCRIPTIVE_FIELDS,
    ORIGINAL_FIELDS,
    content_digest,
)
from tests.support import exports
from tests.support.desk import FIXTURES

LINES = (Path(__file__).parent / "row_digests_0_1.jsonl").read_text(encoding="utf-8").splitlines()
PINNED = [json.loads(line) for line in LINES]
CLASSES = {
    row_type: shape
    for shape in get_args(get_args(AnyActivity)[0])
    for row_type in get_args(shape.model_fields["type"].annotation)
}
HEADER = "account,date,type,security,units,price,id\n"


def fullest(row_type):
    return max(
        (pin for pin in PINNED if pin["row"]["type"] == row_type), key=lambda p: len(p["row"])
    )


@pytest.fixture
def old_book(desk):
    shutil.copy(FIXTURES / "release-0.1" / "book.db", desk.db)
    return desk


def test_every_type_of_row_has_the_digest_that_release_0_1_gave_it():
    rows = TypeAdapter(AnyActivity)
    assert {pin["row"]["type"] for pin in PINNED} == set(ORIGINAL_FIELDS)
    assert [content_digest(rows.validate_python(pin["row"])) for pin in PINNED] == [
        pin["digest"] for pin in PINNED
    ]


@pytest.mark.parametrize("row_type", CLASSES)
def test_every_field_is_classified_as_identifying_or_descriptive(row_type):
    fields, added = CLASSES[row_type].model_fields, ADDED_FIELDS.get(row_type, {})
    listed = {*ORIGINAL_FIELDS.get(row_type, ()), *added}
    assert set(fields) - DESCRIPTIVE_FIELDS == listed, "list it in ledger/domain/row_identity.py"
    assert added == {
        name: None if fields[name].is_required() else fields[name].default for name in added
    }


@pytest.mark.parametrize("shape", [Buy, Transfer])
@pytest.mark.parametrize(
    ("name", "kind", "default", "others"),
    [
        ("venue", str | None, None, ["XNYS", ""]),
        ("is_short", bool, False, [True]),
        ("multiplier", Decimal | None, Decimal(1), [Decimal(100), Decimal(0), None]),
        ("settled", dt.date | None, None, [dt.date(2024, 3, 4)]),
        ("called", str, "trade", ["gift"]),  # release 0.1 hashed this name on other types of row
    ],
)
def test_a_new_field_changes_only_the_digests_of_rows_that_use_it(
    shape, name, kind, default, others
):
    pin = fullest(shape.__name__.lower())
    later = create_model("Later", __base__=shape, **{name: (kind, default)})
    assert content_digest(later(**pin["row"])) == pin["digest"]
    digests = {content_digest(later(**pin["row"], **{name: value})) for value in others}
    assert len(digests - {pin["digest"]}) == len(others)


def test_stored_prices_and_rates_keep_the_order_of_their_fields():
    assert Bar._fields[:8] == ("date", "line", "close", "open", "high", "low", "volume", "vwap")
    assert Fixing._fields[:3] == ("date", "line", "rate")


def test_an_overlapping_file_adds_only_its_new_rows_to_a_book_of_release_0_1(old_book):
    units, basis = old_book.positions("--account US")["WASH"]
    rows = [
        "US,2024-01-08,buy,XNYS:WASH,100,10,w0",
        "US,2024-03-04,sell,XNYS:WASH,100,8.00,w1",
        "US,2024-03-18,buy,XNYS:WASH,100,9,w2",
        "US,2025-06-02,buy,XNYS:WASH,7,10,",
    ]
    old_book.load("overlap.csv", HEADER + "\n".join(rows))
    old_book.load("again.csv", HEADER + "\n".join([*rows, "US,2025-06-03,buy,XNYS:WASH,3,10,"]))
    assert old_book.positions("--account US")["WASH"] == (units + 10, basis + 100)


def test_a_row_with_no_id_is_stored_under_the_key_that_release_0_1_gave_it(old_book):
    old_book.load("new.csv", HEADER + "US,2025-06-02,buy,XNYS:WASH,7,10,\n" * 2)
    states = old_book.sql("SELECT state FROM events WHERE topic = 'account.activity-recorded'")
    keys = [json.loads(state)["key"] for (state,) in states]
    assert sorted(key for key in keys if key.startswith("row:")) == [
        "row:db3fd46169d521edbe75beaf:1",
        "row:db3fd46169d521edbe75beaf:2",
    ]


def test_brokers_exports_that_overlap_a_book_of_release_0_1_add_nothing_twice(old_book):
    def stored_rows():
        query = "SELECT count(*) FROM events WHERE topic = 'account.activity-recorded'"
        return old_book.sql(query)[0][0]

    before = stored_rows()
    schwab = exports.schwab(
        "01/04/2023,Buy,ACME,100,$20.00,$5.00,-$2005.00",
        "03/15/2023,Reinvest Dividend,ACME,,,,$50.00",
        "03/16/2023,Reinvest Shares,ACME,2.5,$20.00,,-$50.00",
        "06/05/2023 as of 06/02/2023,Stock Split,ACME,102.5,$10.00,,",
        "09/01/2023,Spin-off,KID,41,,,",
        "06/02/2025,Buy,ACME,5,$10.00,,-$50.00",
    )
    old_book.book.load(old_book.write("later.csv", schwab), account="BROKER")
    old_book.load("later.xml", exports.FLEX + "\n")
    assert stored_rows() == before + 1
    assert old_book.positions("--account BROKER")["ACME"][0] == 205 + 5
    assert old_book.positions("--account U1")["ACME"][0] == Decimal("25.5")
