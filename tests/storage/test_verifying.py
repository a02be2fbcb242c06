"""`verify` detects tampering. The tests alter the database directly, bypassing lotbook."""

import sqlite3
from hashlib import sha256

import pytest

from projections.lots import portfolio

TRADES = """account,date,type,security,units,amount
A,2020-01-06,buy,XASX:AAA,100,1000
A,2020-01-07,buy,XASX:AAA,100,2000
A,2020-01-08,sell,XASX:AAA,50,900
B,2020-01-09,buy,XNYS:BBB,1,7
"""
EDIT = "UPDATE events SET state = CAST(replace(state, '2000', '2001') AS BLOB) WHERE position = 2"


@pytest.fixture
def kept(desk):
    """Make a book of eight events.

    They are four rows and the event that ends their load, then two accounts' figures and a close.
    """
    desk.load("trades.csv", TRADES)
    desk.book.close("2020-12-31")
    return desk


def tamper(desk, *statements):
    for (name,) in desk.sql("SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        desk.sql(f"DROP TRIGGER {name}")
    for statement in statements:
        desk.sql(statement)


def chain(desk):
    """Yield each event's position and hash, calculated as docs/keeping.md describes."""
    previous = "0" * 64
    columns = "position, originator_id, originator_version, topic, state"
    for position, *names, state in desk.sql(f"SELECT {columns} FROM events ORDER BY position"):
        previous = sha256(
            "".join(f"{x}\n" for x in (previous, *names)).encode() + state
        ).hexdigest()
        yield position, previous


def head_of(desk):
    return next(check.detail for check in desk.book.verify() if check.check == "head")


def failures(desk, **options):
    return [(c.check, c.position) for c in desk.book.verify(**options) if c.result == "failed"]


def test_a_sound_book_passes_and_shows_its_head_and_its_basis(kept):
    run = kept.run("verify")
    assert run.code == 0
    assert list(chain(kept))[-1][1] in run.out
    assert "paid in 3000 = held 2500 + relieved 500 AUD" in run.out
    assert "paid in 7 = held 7 USD" in run.out


@pytest.mark.parametrize(
    "statement",
    [
        EDIT,
        "DELETE FROM events WHERE position = 8",
        "DELETE FROM events",
        "INSERT OR REPLACE INTO events SELECT * FROM events WHERE position = 2",
        "INSERT OR REPLACE INTO events SELECT 9, 'account:A', 1, 't', x'00', 'h'",
    ],
)
def test_the_database_refuses_to_change_an_event(kept, statement):
    with pytest.raises(sqlite3.IntegrityError, match="events are immutable"):
        kept.sql(statement)
    assert failures(kept) == []


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ([EDIT], "event 2 (account.activity-recorded, number 2 of account:A) was edited"),
        (["UPDATE events SET state = 'text' WHERE position = 2"], "event 2 (account.activity-"),
        (
            ["UPDATE events SET topic = 'x' WHERE position = 5"],
            "event 5 (x, number 1 of loads) was",
        ),
        (["DELETE FROM events WHERE position = 1"], "event 1 was removed"),
        (["DELETE FROM events WHERE position IN (2, 3)"], "events 2 to 3 were removed"),
        (["DELETE FROM events WHERE position = 8"], "event 8 was removed"),
        (
            ["UPDATE events SET position = position - 1", "UPDATE lotbook SET head_position = 7"],
            "an event was moved to 0",
        ),
        (["DELETE FROM events"], "events 1 to 8 were removed"),
        (
            [
                f"UPDATE events SET position = {b} WHERE position = {a}"
                for a, b in ((2, 9), (3, 2), (9, 3))
            ],
            "event 2 (account.activity-recorded, number 3 of account:A) is out of order",
        ),
        (
            ["INSERT INTO events SELECT 9, 'x', 1, topic, state, hash FROM events LIMIT 1"],
            "event 9",
        ),
    ],
)
def test_an_event_that_was_tampered_with_is_identified(kept, statements, expected):
    tamper(kept, *statements)
    assert kept.run("verify").code == 1
    assert kept.book.verify()[0].detail.startswith(expected)


def test_only_a_head_hash_kept_elsewhere_detects_a_recomputed_chain(kept):
    head = head_of(kept)
    tamper(kept, EDIT.replace("'2000', '2001'", """'"line":3', '"line":9'"""))
    for position, digest in chain(kept):
        kept.sql(f"UPDATE events SET hash = '{digest}' WHERE position = {position}")
    assert failures(kept) == [("chain", None)]
    kept.sql(f"UPDATE lotbook SET head_hash = '{digest}'")
    assert failures(kept) == []
    assert failures(kept, head=head) == [("kept head", None)]


def test_a_kept_head_hash_verifies_after_later_loads_and_detects_an_older_copy(kept):
    first = head_of(kept)
    kept.book.backup("old.db")
    kept.book.undo(1)
    second = head_of(kept)
    assert "the first 8 events are as they were" in kept.run(f"verify --head {first.upper()}").out
    (kept.folder / "old.db").replace(kept.db)
    assert kept.run(f"verify --head {second}").code == 1
    assert kept.run("verify --head abc").code == 2


def test_dropped_triggers_are_detected_and_restored_by_the_next_load(kept):
    tamper(kept)
    assert [check.check for check in kept.book.verify() if check.result != "ok"] == ["database"]
    kept.load("trades.csv", TRADES)
    assert {check.result for check in kept.book.verify()} == {"ok"}


def test_a_trigger_that_does_nothing_is_detected_and_replaced(kept):
    kept.sql("DROP TRIGGER events_are_not_updated")
    kept.sql("CREATE TRIGGER events_are_not_updated BEFORE UPDATE ON events BEGIN SELECT 1; END")
    assert "changed the triggers events_are_not_updated" in kept.book.verify()[2].detail
    kept.load("trades.csv", TRADES)
    with pytest.raises(sqlite3.IntegrityError, match="events are immutable"):
        kept.sql(EDIT)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM lotbook",
        "INSERT INTO lotbook SELECT * FROM lotbook",
        "UPDATE lotbook SET head_position = 'x'",
        "DELETE FROM events WHERE position = 8",
    ],
)
def test_a_book_with_a_damaged_head_fails_and_refuses_loads(kept, statement):
    tamper(kept, statement)
    assert kept.run("verify").code == 1
    assert "is damaged" in kept.refusal("policy.toml", "[defaults]")


def test_a_damaged_file_fails(kept):
    content = kept.db.read_bytes()
    (page,), (size,) = (
        kept.sql(query)[0]
        for query in (
            "SELECT rootpage FROM sqlite_master WHERE name = 'events'",
            "PRAGMA page_size",
        )
    )
    kept.db.write_bytes(content[: (page - 1) * size] + bytes(size) + content[page * size :])
    assert kept.run("verify").code == 1


def test_basis_that_is_not_conserved_fails(kept, monkeypatch):
    monkeypatch.setattr(portfolio, "OUTFLOWS", ())
    assert failures(kept) == [("basis", None)]


def test_closed_figures_that_cannot_be_reproduced_fail(kept, monkeypatch):
    monkeypatch.setattr("ledger.domain.policy.Policy.method_for", lambda *_: "lifo")
    assert failures(kept)[0] == ("period", 8)
