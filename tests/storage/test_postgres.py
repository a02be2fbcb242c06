"""Tests specific to PostgreSQL: URLs, roles, triggers, and copying a book to and from it."""

import psycopg
import pytest

from ledger.store.location import location_of
from ledger.store.opening import opened
from lotbook import Book, LotbookError
from tests.support.desk import FIXTURES

pytestmark = pytest.mark.on_postgres


def reports(book):
    return book.holdings(), book.tax(), book.tax_summary(), book.review(), book.basket("NORDIC")


def head_of(book):
    checks = book.verify()
    assert {check.result for check in checks} == {"ok"}
    return next(check.detail for check in checks if check.check == "head")


def test_a_book_is_copied_there_and_back_with_its_hashes(desk):
    first = Book("first.db")
    first.load(FIXTURES / "tng", FIXTURES / "anz", FIXTURES / "nordic")
    first.close("2010-12-31")
    first.backup(desk.db)
    assert desk.sql("SELECT count(*) FROM positions WHERE account = 'TNG-SAMPLE'") == [(5,)]
    assert desk.run("backup last.db").code == 0
    for copy in (desk.book, Book("last.db")):
        assert (head_of(copy), copy.log()) == (head_of(first), first.log())
        assert reports(copy) == reports(first)
    with pytest.raises(LotbookError, match="has a book, and was left as it is"):
        first.backup(desk.db)


@pytest.mark.parametrize(
    "statement", ["UPDATE events SET topic = 'x'", "DELETE FROM events", "TRUNCATE events"]
)
def test_the_server_refuses_to_change_an_event(desk, statement):
    desk.book.load(FIXTURES / "anz")
    with pytest.raises(psycopg.Error, match="events are immutable"):
        desk.sql(statement)


def test_an_edit_that_bypasses_the_trigger_is_reported_and_not_copied(desk):
    desk.book.load(FIXTURES / "anz")
    desk.sql("ALTER TABLE events DISABLE TRIGGER ALL")
    assert [check.check for check in desk.book.verify() if check.result != "ok"] == ["database"]
    desk.sql("UPDATE events SET state = state || ' ' WHERE position = 2")
    assert "event 2 (" in desk.book.verify()[0].detail
    assert "is damaged, so it was not copied" in desk.run("backup copy.db").err
    assert list(desk.folder.glob("copy*")) == []


def test_a_read_only_user_gets_the_same_figures_when_the_read_models_are_stale(desk, cluster):
    desk.book.load(FIXTURES / "tng")
    ((schema,),) = desk.sql("SELECT current_schema()")
    desk.sql(f"CREATE ROLE {schema} LOGIN; GRANT USAGE ON SCHEMA {schema} TO {schema}")
    desk.sql(f"GRANT SELECT ON ALL TABLES IN SCHEMA {schema} TO {schema}")
    auditor, figures = Book(cluster.url(schema, user=schema)), desk.book.holdings()
    assert auditor.holdings(known_at="2999-01-01") == figures
    desk.sql("UPDATE model_state SET engine = 'older'; UPDATE lots SET units = 1")
    assert auditor.holdings() == figures
    with pytest.raises(LotbookError, match="permission denied"):
        auditor.undo(1)


def test_a_user_with_a_schema_of_their_own_takes_the_books_lock(desk, cluster):
    desk.book.load(FIXTURES / "anz")
    schemas = [url.rpartition("%3D")[2] for url in (cluster.new_schema(), desk.db)]
    locks = "SELECT classid, objid FROM pg_locks WHERE locktype = 'advisory' AND granted"
    held = []
    for url in (desk.db, cluster.url(",".join(schemas))):
        with opened(location_of(url)) as ledger, ledger.database.writing():
            held.append(desk.sql(locks))
    assert held[0] == held[1] != []


def test_views_and_figures_survive_a_rebuild(desk):
    desk.book.load(FIXTURES / "anz")
    desk.sql("CREATE VIEW held AS SELECT sum(units) FROM lots WHERE valid_to IS NULL")
    assert desk.run("rebuild").code == 0
    assert desk.sql("SELECT * FROM held") == [(1329,)]


@pytest.mark.parametrize("login", ["u:secret@/none?", "u@/none?password=secret&", "u:a@secret@/n?"])
def test_a_password_is_never_shown(desk, login):
    desk.db = f"postgresql://{login}host={desk.folder}"
    run = desk.run("holdings")
    assert run.code == 2
    assert "secret" not in run.err
