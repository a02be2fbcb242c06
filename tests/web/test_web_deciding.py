"""A decision made in the web pages is previewed, and then records the same events as a load."""

import re

import pytest

from ledger.readers.parsing.files import InputFile
from ledger.readers.policy import read_policy
from lotbook.commands.decisions import as_toml
from tests.support.desk import ROOT, Desk
from tests.support.serving import ACTIONS, TRADES, words

TAKE_UP = {"account": "A", "security": "AAA", "date": "2020-03-02", "type": "take-up"}
TAXABLE = {"status": "T", "event": "DMRGR", "security": "xasx:bbb", "date": "2020-06-01"}


@pytest.fixture
def served(desk, serve):
    desk.load("trades.csv", TRADES)
    desk.load("actions.csv", ACTIONS)
    return serve()


def test_an_election_shows_its_effect_and_records_nothing_until_confirmed(desk, served):
    before = desk.sql("SELECT * FROM events")
    preview = served.post("/review/election", TAKE_UP)
    # 160 units take up 40 at 2.00.
    assert "A AAA units 160 200 A AAA basis 1,900.00 1,980.00 AUD" in words(preview)
    assert "Review items cleared: 1" in words(preview)
    assert desk.sql("SELECT * FROM events") == before
    served.record(preview)
    assert desk.positions()["AAA"] == (200, 1980)
    assert served.record(preview).status_code == 410
    assert len(desk.book.log()) == 3


def test_an_election_writes_the_events_that_its_file_would(desk, served):
    served.record(served.post("/review/election", TAKE_UP | {"units": "8"}))
    other = Desk(desk.folder / "other")
    other.load("trades.csv", TRADES)
    other.load("actions.csv", ACTIONS)
    other.load("election-3.csv", "date,account,security,type,units\n2020-03-02,A,AAA,take-up,8\n")
    facts = "SELECT originator_id, topic, state FROM events WHERE originator_id != 'loads'"
    assert desk.sql(facts) == other.sql(facts)
    assert desk.book.log()[-1].user == "clerk"


def test_a_status_keeps_the_rest_of_the_policy_and_replaces_its_own_rule(desk, served):
    desk.load("policy.toml", '[accounts.A]\nmethod = "lifo"\n')
    desk.load("undone.toml", '[accounts.A]\nmethod = "fifo"\n')
    desk.run("undo 4")
    desk.load("sale.csv", "account,date,type,security,units,amount\nA,2020-02-10,sell,AAA,10,200\n")
    served.record(served.post("/review/status", TAXABLE))
    # The sale relieves the later lot, at 15; the 5 units of KID are taxed at 3.
    assert [row.taxable for row in desk.book.tax()] == [50, 15]
    assert "already gives T" in words(served.post("/review/status", TAXABLE))
    served.record(served.post("/review/status", TAXABLE | {"status": "F"}))
    assert [row.taxable for row in desk.book.tax()] == [50]


def test_the_preview_is_shown_again_if_the_book_has_changed(desk, served):
    preview = served.post("/review/status", TAXABLE)
    desk.load("more.csv", "account,date,type,security,units,amount\nB,2020-02-03,buy,BBB,10,50\n")
    desk.load("policy.toml", '[defaults]\nmethod = "hifo"\n')
    again = served.record(preview)
    assert len(desk.book.log()) == 4
    assert "this was not recorded" in words(again)
    assert "income 0.00 30.00" in words(again)
    assert 'method = "hifo"' in words(again)
    served.record(again)
    assert desk.book.log()[-1].file == "policy-5.toml"


def test_a_refused_form_comes_back_as_it_was_filled_in(served):
    response = served.post("/review/election", TAKE_UP | {"units": "many"})
    assert response.status_code == 400
    assert "election-3.csv, line 2, column units: 'many'" in words(response)
    assert 'value="many"' in response.text


def test_uploads_load_all_or_none(desk, served):
    good = "files", ("bare.csv", "date,type,security,units,amount\n2020-01-06,buy,CCC,1,7\n")
    bad = "files", ("bad.csv", TRADES.replace("1000", "x"))
    refused = served.post("/review/upload", {"account": "C"}, files=[good, bad])
    assert "refused. bad.csv, line 2, column amount" in words(refused)
    served.record(served.post("/review/upload", {"account": "C"}, files=[good]))
    assert desk.positions("--account C") == {"CCC": (1, 7)}
    again = served.post("/review/upload", {"account": "C"}, files=[good])
    assert "nothing new to record" in words(again)


@pytest.mark.parametrize("name", ["../up.csv", "..", "x" * 300 + ".csv"])
def test_an_upload_needs_a_valid_file_name(served, name):
    response = served.post("/review/upload", files={"files": (name, TRADES)})
    assert (response.status_code, "Rename it" in response.text) == (400, True)


def test_every_policy_in_the_docs_and_cases_survives_being_written_out(desk):
    pages = [*(ROOT / "docs").glob("*.md"), *(ROOT / "tests/cases").glob("*.md")]
    texts = {t for p in pages for t in re.findall(r"```toml.*?\n(.*?)```", p.read_text(), re.S)}
    texts = {text for text in texts if "basket" not in text and "[columns]" not in text}
    policies = [read_policy(InputFile.open_one(desk.write("a.toml", text))) for text in texts]
    assert len(policies) > 20
    for policy in policies:
        assert read_policy(InputFile.open_one(desk.write("b.toml", as_toml(policy)))) == policy
