"""Tests of the event store: the library's contract, stored events and the book's format."""

import json
import tempfile
import uuid
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import ClassVar

import pytest
from eventsourcing.persistence import StoredEvent
from eventsourcing.tests import persistence

from ledger.domain.errors import BookError
from ledger.domain.events import Event
from ledger.store import application, file_import
from ledger.store.location import location_of
from ledger.store.mapper import EventMapper
from ledger.store.opening import database_at
from ledger.store.recorder import CoreRecorder
from ledger.store.sqlite import SQLite
from tests.support.desk import se_file

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount,id,ref\n"


class TestTheLibrarysOwnRecorderCases(persistence.ApplicationRecorderTestCase):
    def create_recorder(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        database = self.enterContext(closing(SQLite(Path(folder) / "book.db", create=True)))
        return CoreRecorder(database)

    def new_originator_id(self):
        return f"test:{uuid.uuid4()}"


class TestTheSameCasesOnPostgres(TestTheLibrarysOwnRecorderCases):
    @pytest.fixture(autouse=True)
    def _take(self, cluster):
        self.cluster = cluster

    def create_recorder(self):
        database = database_at(location_of(self.cluster.new_schema()), create=True)
        return CoreRecorder(self.enterContext(closing(database)))


def test_each_fact_is_one_event_under_a_stable_topic(desk):
    split = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Old SecID": 7, "Ratio": 2}
    desk.load("AU_XASX_SE200302.txt", se_file([split, split | {"Status": "R"}]))
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,AAA,1,2,t1,\nA,2020-01-07,cancel,AAA,,,,t1\n")
    desk.load("policy.toml", "[defaults]")
    assert desk.sql(
        "SELECT originator_id, originator_version, topic FROM events ORDER BY position"
    ) == [
        ("security:secid:7", 1, "security.record-published"),
        ("security:secid:7", 2, "security.record-rescinded"),
        ("loads", 1, "load.file-loaded"),
        ("account:A", 1, "account.activity-recorded"),
        ("account:A", 2, "account.activity-cancelled"),
        ("loads", 2, "load.file-loaded"),
        ("policy", 1, "policy.adopted"),
        ("loads", 3, "load.file-loaded"),
    ]


def test_an_event_keeps_every_digit_its_source_and_unknown_columns(desk):
    record = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Tomorrow's": "news"}
    record["Ratio"] = "1.2345678901234567890123"
    columns = ["Event", "Old Local", "New Local", "Date", "Ratio", "Factor", "Price", "Value"]
    desk.load("AU_XASX_SE200302.txt", se_file([record], [*columns, "Status", "Tomorrow's"]))
    state = json.loads(desk.sql("SELECT state FROM events WHERE position = 1")[0][0])
    assert state["class_version"] == 1
    assert state["record"]["ratio"] == "1.2345678901234567890123"
    assert state["record"]["other_columns"] == {"Tomorrow's": "news"}
    sha256 = desk.book.log()[0].sha256
    assert state["source"] == {"file": "AU_XASX_SE200302.txt", "sha256": sha256, "line": 2}


class Paid(Event):
    TOPIC: ClassVar[str] = "test.paid"
    class_version: ClassVar[int] = 3

    amount: Decimal
    currency: str

    @staticmethod
    def upcast_v1_v2(state):
        state["amount"] = state.pop("sum")

    @staticmethod
    def upcast_v2_v3(state):
        state["currency"] = "AUD"


def stored(topic, **state):
    state |= {"originator_id": "x", "originator_version": 1, "load": 1}
    return StoredEvent("x", 1, topic, json.dumps(state).encode())


def test_an_old_event_is_upcast_through_each_version():
    event = EventMapper().to_domain_event(stored("test.paid", class_version=1, sum="0.10"))
    assert (event.amount, event.currency) == (Decimal("0.10"), "AUD")
    assert EventMapper().to_domain_event(EventMapper().to_stored_event(event)) == event


@pytest.mark.parametrize(("topic", "version"), [("test.paid", 4), ("not.invented-yet", 1)])
def test_an_event_from_a_newer_lotbook_is_refused(topic, version):
    with pytest.raises(BookError, match="upgrade"):
        EventMapper().to_domain_event(
            stored(topic, class_version=version, amount="1", currency="X")
        )


def test_reading_runs_no_input_checks():
    row = {"type": "buy", "account": "", "date": "0001-01-01", "security": "?"}
    row |= {"units": "-1", "amount": "0", "currency": "pieces of eight"}
    source = {"file": "old.csv", "sha256": "", "line": 1}
    state = {"class_version": 1, "source": source, "key": "k", "rank": 1, "activity": row}
    event = EventMapper().to_domain_event(stored("account.activity-recorded", **state))
    assert event.activity.units == -1


def test_a_file_that_fails_after_several_batches_leaves_nothing(desk, monkeypatch):
    for module in (application, file_import):
        monkeypatch.setattr(module, "BATCH", 4)
    rows = "".join(f"A,2020-01-06,buy,AAA,{n},10,,\n" for n in range(1, 11))
    desk.refusal("trades.csv", HEADER + rows + "A,2020-01-06,buy,AAA,ten,10,,\n")
    assert desk.sql("SELECT count(*) FROM events") == [(0,)]
    desk.load("trades.csv", HEADER + rows)
    assert "10 rows already known" in desk.load("again.csv", HEADER + rows + "\n").out
    assert desk.positions() == {"AAA": (55, 100)}


def test_a_book_of_a_newer_format_is_refused_and_left_alone(desk):
    desk.load("policy.toml", "[defaults]")
    desk.sql("UPDATE lotbook SET format_version = 99")
    before = desk.sql("SELECT * FROM events")
    assert "format version 99" in desk.run("log").err
    assert "Upgrade lotbook" in desk.refusal("other.toml", "[accounts]")
    assert desk.sql("SELECT * FROM events") == before


def test_somebody_elses_database_is_not_made_into_a_book(desk):
    desk.sql("CREATE TABLE payroll (name text)")
    assert "is not a lotbook book" in desk.refusal("policy.toml", "[defaults]")
    desk.sql("CREATE TABLE events (name text)")  # this fails if lotbook created the table


@pytest.mark.on_sqlite
def test_a_file_that_is_not_a_database_is_refused(desk):
    desk.db.write_text("account,date\n" * 100)
    run = desk.run("holdings")
    assert run.code == 2
    assert "not a database" in run.err
