"""Tests of `fetch databento`, using the official client against a stand-in on loopback."""

import json
import logging
import shutil
from base64 import b64encode
from decimal import Decimal

import pytest
import zstandard

from lotbook import LotbookError
from lotbook.fetching.guards import importing_the_extra
from tests.support.factor_files import databento_file
from tests.support.vendor_servers import API_KEY, LOOPBACK, DatabentoServer, isolate

with importing_the_extra():
    from lotbook.fetching import reference_api

FETCH = "fetch databento --into vendor"
HEADER = "account,date,type,security,units,price\n"
AS_HEADER = b64encode(f"{API_KEY}:".encode()).decode()
SPLIT = {"event": "FSPLT", "ex_date": "2020-06-01", "factor": 0.5}
DIVIDEND = {"event": "DIV", "event_id": "E-2-DIV", "ex_date": "2020-09-01", "factor": 0.99}
ACTION = {"event_unique_id": "U-1", "event": "FSPLT", "ex_date": "2020-06-01", "ratio_old": 1}
PACKED = zstandard.compress(databento_file([SPLIT]).encode())


@pytest.fixture
def server(desk, monkeypatch):
    isolate(monkeypatch)
    with DatabentoServer(desk.folder).running() as server:
        server.lines["adjustment_factors"] = databento_file([SPLIT])
        monkeypatch.setenv("LOTBOOK_DATABENTO_GATEWAY", f"https://{LOOPBACK}:{server.port}")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(server.certificate))
        monkeypatch.setenv("DATABENTO_API_KEY", API_KEY)
        yield server


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(reference_api, "sleep", waits.append)
    return waits


def fetched(desk, options="AAA"):
    run = desk.run(f"{FETCH} {options}")
    assert run.code == 0, run.err
    return run


def refusal(desk, options="AAA"):
    run = desk.run(f"{FETCH} {options}")
    assert run.code == 2, run.out
    return run.err


def kept(desk):
    return sorted((desk.folder / "vendor").glob("databento-*"))


def test_every_version_of_an_action_is_kept_and_the_latest_moves_the_lots(desk, server):
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,10\n")
    revised = ACTION | {"ratio_new": 2, "event_action": "U", "ts_record": "2020-05-01T00:00:00Z"}
    server.lines["corporate_actions"] = databento_file([ACTION | {"ratio_new": 3}, revised])
    fetched(desk, "")
    assert desk.positions() == {"AAA": (200, 1000)}
    assert desk.positions("--published-by 2020-04-01") == {"AAA": (300, 1000)}
    assert [(r["dataset"], r["start"], r["authorization"]) for r in server.requests] == [
        ("adjustment_factors", "2018-05-01", f"Basic {AS_HEADER}"),
        ("corporate_actions", "2018-05-01", f"Basic {AS_HEADER}"),
    ]


def test_figures_keep_the_digits_that_were_sent(desk, server):
    digits = "0.3333333333333333333330"
    line = server.lines["adjustment_factors"] = databento_file([SPLIT]).replace("0.5", digits)
    fetched(desk)
    assert [path.read_text() for path in kept(desk)] == [line]
    assert desk.book.factors()[0].factor == Decimal(digits)


def test_only_records_that_are_new_are_added(desk, server):
    fetched(desk)
    respelt = json.dumps(json.loads(databento_file([SPLIT])), sort_keys=True) + "\n"
    server.lines["adjustment_factors"] = respelt
    assert fetched(desk).out == "nothing new\n"
    server.lines["adjustment_factors"] += databento_file([DIVIDEND])
    fetched(desk)
    assert [entry.records for entry in desk.book.log()] == [1, 1]


def factors(desk, **options):
    return [str(row.factor) for row in desk.book.factors(**options)]


@pytest.mark.parametrize("status", ["A", "P"])
@pytest.mark.parametrize(("symbol", "others"), [("AAA", [SPLIT]), ("AU000000ANZ3", [])])
def test_a_factor_that_is_missing_from_the_next_response_is_withdrawn(
    desk, server, status, symbol, others
):
    cancelled = DIVIDEND | {"status": status, "isin": "AU000000ANZ3"}
    server.lines["adjustment_factors"] = databento_file([*others, cancelled])
    fetched(desk, symbol)
    server.lines["adjustment_factors"] = databento_file(others)
    assert "factors of AAA for 2020-09-01, so they are withdrawn" in fetched(desk, symbol).err
    assert (factors(desk), desk.rows("review")) == (["0.5"] * len(others), [])
    assert ("0.99" in factors(desk, known_at="load:1")) == (status == "A")
    assert fetched(desk, symbol).out == "nothing new\n"


def test_a_factor_may_go_and_come_back_any_number_of_times(desk, server):
    for response in ([SPLIT, DIVIDEND], [SPLIT]) * 3:
        server.lines["adjustment_factors"] = databento_file(response)
        fetched(desk)
        assert factors(desk) == [str(record["factor"]) for record in response]
        assert desk.rows("review") == []
        assert fetched(desk).out == "nothing new\n"


def test_only_the_cancelled_one_of_two_dividends_is_withdrawn(desk, server):
    special = DIVIDEND | {"event_id": "E-3-DIV", "factor": 0.9}
    for response in ([DIVIDEND, special], [special]):
        server.lines["adjustment_factors"] = databento_file(response)
        fetched(desk)
    desk.book.undo(1)
    desk.load("special.jsonl", databento_file([special]))
    assert factors(desk) == ["0.9"]


@pytest.mark.parametrize("options", ["BBB", "AAA --from 2020-06-02", "AAA --only actions"])
def test_a_factor_outside_the_request_stays_in_force(desk, server, options):
    fetched(desk)
    server.lines["adjustment_factors"] = ""
    assert (fetched(desk, options).out, factors(desk)) == ("nothing new\n", ["0.5"])


def test_a_response_that_omits_a_listings_whole_history_withdraws_nothing(desk, server):
    later = DIVIDEND | {"ts_created": "2020-09-01T00:00:00Z"}
    server.lines["adjustment_factors"] = databento_file([SPLIT, later])
    fetched(desk)
    server.lines["adjustment_factors"] = ""
    assert "so they all stay in force" in fetched(desk).err
    assert factors(desk) == ["0.5", "0.99"]
    server.lines["adjustment_factors"] = databento_file([later])
    assert "for 2020-06-01, so they are withdrawn" in fetched(desk).err
    assert factors(desk) == ["0.99"]


def test_a_lost_folder_neither_repeats_a_load_nor_revives_an_undone_one(desk, server):
    fetched(desk)
    shutil.rmtree("vendor")
    assert "already loaded" in fetched(desk).out
    desk.book.undo(1)
    assert fetched(desk).out == "nothing new\n"
    shutil.rmtree("vendor")
    assert "skipped, as load 2 undid it" in fetched(desk).err
    assert len(desk.book.factors()) == 0


def test_records_that_are_fetched_again_after_a_lost_folder_count_once(desk, server):
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,10\n")
    server.lines["corporate_actions"] = databento_file([ACTION | {"ratio_new": 2}])
    fetched(desk)
    shutil.rmtree("vendor")
    server.lines["adjustment_factors"] += databento_file([DIVIDEND])
    server.lines["corporate_actions"] += databento_file([{"event_unique_id": "U", "event": "AGM"}])
    fetched(desk)
    assert desk.positions() == {"AAA": (200, 1000)}
    assert [row.factor for row in desk.book.factors()] == [Decimal("0.5"), Decimal("0.99")]


def test_holdings_are_requested_by_isin_where_they_have_one(desk, server):
    rows = ["A,2020-01-06,buy,XASX:BBB,1,1", "B,2020-01-06,buy,AU000000ANZ3,1,1"]
    desk.load("trades.csv", HEADER + "\n".join(rows))
    fetched(desk, "--only actions --from 2020-01-01")
    assert [(r["dataset"], r["stype_in"], r["symbols"], r["start"]) for r in server.requests] == [
        ("corporate_actions", "isin", "AU000000ANZ3", "2020-01-01"),
        ("corporate_actions", "raw_symbol", "BBB", "2020-01-01"),
    ]


def test_a_request_has_at_most_two_thousand_symbols(desk, server):
    symbols = [f"S{n:04}" for n in range(4001)]
    given = [",".join(symbols), "xasx:s0001"]
    (result,) = desk.book.fetch_databento("vendor", symbols=given, only="factors", load=False)
    batches = [request["symbols"].split(",") for request in server.requests]
    assert batches == [symbols[:2000], symbols[2000:4000], symbols[4000:]]
    assert (result.outcome, desk.db.exists()) == ("downloaded", False)


def test_an_empty_symbol_list_never_requests_all_symbols(desk, server):
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,AAA,1,1\nA,2020-01-07,sell,AAA,1,1\n")
    assert "nothing to ask for" in refusal(desk, "")
    assert "cannot be asked by SecID" in refusal(desk, "secid:1")
    assert server.requests == []


def test_a_429_response_is_retried_after_the_delay_that_it_gives(desk, server, waits):
    server.refuse(429, retry_after="7")
    server.refuse(429, Retry_After="Wed, 01 Jan 2020 00:00:00 GMT")
    server.refuse(429)
    fetched(desk)
    assert (waits, len(desk.book.factors())) == ([7, 0, 8], 1)


@pytest.mark.parametrize(("seconds", "tries"), [(1, 5), (3600, 1)])
def test_waiting_is_bounded(desk, server, waits, seconds, tries):
    for _ in range(9):
        server.refuse(429, Retry_After=seconds)
    assert f"Fetch again in {seconds:,} seconds" in refusal(desk)
    assert (len(server.requests), len(waits)) == (tries, tries - 1)


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ((401, {}, b"{}"), "Check DATABENTO_API_KEY"),
        ((403, {}, b"{}"), "name that with --only"),
        ((502, {}, b"<html>"), "Fetch again later"),
        ((200, {}, PACKED[:-5]), "damaged or cut short"),
        ((200, {}, b"<html>"), "damaged or cut short"),
        ((200, {}, PACKED + zstandard.compress(b"[]\n")), "is not a record"),
        ("stall", "timed out"),
    ],
)
def test_a_bad_response_is_refused_and_not_saved(desk, server, monkeypatch, response, cause):
    if response == "stall":
        monkeypatch.setattr(reference_api, "TIMEOUT_SECONDS", 0.3)
    server.script.append(response)
    assert cause in refusal(desk)
    assert kept(desk) == []


def test_an_oversized_response_is_refused(desk, server, monkeypatch):
    monkeypatch.setattr(reference_api, "LARGEST_RESPONSE", 10)
    assert "Name fewer symbols" in refusal(desk)


def test_a_server_whose_certificate_is_not_trusted_gets_no_key(desk, server, monkeypatch):
    monkeypatch.delenv("REQUESTS_CA_BUNDLE")
    assert "CERTIFICATE_VERIFY_FAILED" in refusal(desk)
    assert server.requests == []


def test_a_missing_key_is_named(desk, server, monkeypatch):
    monkeypatch.setenv("DATABENTO_API_KEY", " ")
    assert "Set DATABENTO_API_KEY" in refusal(desk)


def test_the_key_is_in_no_file_log_or_error_even_if_the_server_echoes_it(desk, server, caplog):
    caplog.set_level(logging.DEBUG)
    server.script.append((200, {"X-Warning": json.dumps([f"Warning: {API_KEY} expires"])}, PACKED))
    assert fetched(desk).err == "warning: Databento: *** expires.\n"
    server.refuse(401, f"{API_KEY} in {AS_HEADER} is wrong")
    with pytest.raises(LotbookError, match=r"\*\*\* in \*\*\* is wrong") as refused:
        desk.book.fetch_databento("vendor", symbols="AAA")
    assert refused.value.__context__ is None
    assert API_KEY not in caplog.text + str(refused.getrepr(showlocals=True))
    files = [path for path in desk.folder.rglob("*") if path.is_file()]
    assert [path for path in files if API_KEY.encode() in path.read_bytes()] == []
