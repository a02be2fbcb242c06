"""Tests of the HTTP API, and of the page content that no command provides."""

import csv
import io
import json
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from tests.support.desk import FIXTURES, Desk
from tests.support.serving import ACTIONS, TRADES, Served, words

pytestmark = pytest.mark.on_both


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("full"))
    desk.book.load(*(FIXTURES / name for name in ("audit/2020", "audit/2021", "tax", "nordic")))
    with Served(desk.book) as served:
        yield desk, served


@pytest.fixture
def small(desk, serve):
    desk.load("trades.csv", TRADES)
    desk.load("actions.csv", ACTIONS)
    return serve()


def downloaded(served, path):
    return list(csv.DictReader(io.StringIO(served.get(f"{path}&format=csv").text)))


@pytest.mark.parametrize(
    ("route", "command"),
    [
        ("holdings", "holdings"),
        ("holdings?by=parcel&as_of=2020-07-01", "holdings --by parcel --as-of 2020-07-01"),
        ("holdings?known_at=load:2&security=KID", "holdings --known-at load:2 --security KID"),
        ("holdings?published_by=2020-12-31", "holdings --published-by 2020-12-31"),
        ("tax?from=2025-03-01&to=2025-03-31", "tax --from 2025-03-01 --to 2025-03-31"),
        ("tax?summary=true&year=2024-25", "tax --summary --year 2024-25"),
        ("tax?return=true&account=LEEDS", "tax --return --account LEEDS"),
        ("tax?form_8949=true", "tax --form-8949"),
        ("what-if?security=KID&price=9&units=10", "what-if KID --price 9 --units 10"),
        ("review", "review"),
        ("log", "log"),
        ("explain?lot=Tbe712030602a", "explain Tbe712030602a"),
        ("lineage?security=KID", "lineage KID"),
        ("diff?since=load:2&account=GROWTH", "diff --since load:2 --account GROWTH"),
        ("basket?name=NORDIC&return=gross", "basket NORDIC --return gross"),
        ("basket?name=NORDIC&constituents=true", "basket NORDIC --constituents"),
        ("basket?name=NORDIC&changes=true", "basket NORDIC --changes"),
    ],
)
def test_a_route_gives_the_commands_json(full, route, command):
    desk, served = full
    printed = desk.run(f"{command} --format json").out
    assert json.loads(printed)
    assert served.get(f"/api/{route}").text == printed


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("holdings?as_of=soon", "'soon' is not a date"),
        ("holdings?known_at=load:999", "there is no load 999"),
        ("holdings?by=colour", "by 'colour' is not valid"),
        ("holdings?limit=-1", "limit '-1' is not valid"),
        ("holdings?acount=A", "acount is not a parameter"),
        ("holdings?policy=policy.toml", "policy is not a parameter"),
        ("holdings?account=A&account=B", "account is given twice"),
        ("holdings?sort=colour", "cannot sort by 'colour'"),
        ("tax?summary=true&security=KID", "nets the whole tax year"),
        ("tax?start=2025-01-01", "start is not a parameter"),
        ("explain", "lot is needed"),
        ("basket?name=NORDIK", "It has NORDIC"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(full, route, cause):
    response = full[1].get(f"/api/{route}")
    assert response.status_code == 400
    assert cause in response.json()["error"]


def test_the_openapi_description_has_the_parameters_and_the_response_fields(full):
    route = full[1].get("/api/openapi.json").json()["paths"]["/api/tax"]["get"]
    assert {"as_of", "from", "return", "limit"} <= {own["name"] for own in route["parameters"]}
    schema = route["responses"]["200"]["content"]["application/json"]["schema"]
    assert list(schema["items"]["anyOf"][0]["properties"]) == list(
        full[1].get("/api/tax").json()[0]
    )


def test_paging_sorting_and_searching(small):
    def bases(query):
        response = small.get(f"/api/holdings?{query}")
        return [row["basis"] for row in response.json()], response.headers["X-Total-Count"]

    assert bases("") == (["1000", "900", "40", "10"], "4")
    assert bases("limit=2&offset=1") == (["900", "40"], "4")
    assert bases("sort=basis&limit=3") == (["10", "40", "900"], "4")
    assert bases("sort=account&descending=true") == (["40", "10", "1000", "900"], "4")
    assert bases("search=kid") == (["10"], "1")
    assert bases("offset=9") == ([], "4")
    # Only KID's lot has a parent.
    assert bases("sort=parent") == bases("sort=parent&descending=true")
    assert bases("sort=parent")[0] == ["10", "1000", "900", "40"]


def test_the_commands_warnings_are_in_the_response_headers(small):
    headers = small.get("/api/holdings?as_of=2020-12-31").headers
    assert (headers["Lotbook-As-Of"], headers["Lotbook-Known-At"]) == ("2020-12-31", "load:2")
    assert headers["Lotbook-Review-Items"] == "1"
    warnings = small.get("/api/holdings?account=東").headers["Lotbook-Warnings"]
    assert json.loads(warnings) == ["the book has no account 東"]
    assert small.get("/api/holdings?strict=true").status_code == 409
    assert small.get("/api/holdings?strict=true&account=B").status_code == 200


def test_a_pages_download_has_every_row_that_its_filters_keep(small):
    response = small.get("/holdings?by=lot&account=A&limit=1&sort=basis&format=xlsx")
    book = load_workbook(io.BytesIO(response.content))
    header, *rows = book["Holdings"].values
    assert [row[header.index("basis")] for row in rows] == [900, 1000]
    assert list(book["Totals"].values)[1] == ("AUD", 2, 1900)


def test_basis_flows_along_the_tree_and_adds_up_to_what_is_held(full):
    rows = downloaded(full[1], "/lineage?security=KID")
    # 10,040 was paid, a quarter went to KID, and 100 of its 250 units were sold.
    assert [(row["event"], row["security"], row["units"], row["basis"]) for row in rows] == [
        ("DMRGR", "KID", "250", "2510"),
        ("DMRGR", "AAA", "0", "-2510"),
        ("trades and other events", "KID", "-100", "-1004"),
        ("trades and other events", "AAA", "1002", "10040"),
        ("held", "KID", "150", "1506"),
        ("held", "AAA", "1002", "7530"),
    ]


def test_a_transfer_does_not_count_an_action_twice(desk, small):
    desk.load("move.csv", "account,date,type,security,to_account\nB,2020-07-01,transfer,KID,C\n")

    def kid(query):
        rows = downloaded(small, f"/lineage?security=BBB{query}")
        return [row["basis"] for row in rows if row["security"] == "KID"]

    assert kid("") == ["10", "10"]
    assert kid("&account=B") == ["10", "-10", "0"]
    assert kid("&account=C") == ["10", "10"]


def test_closes_are_shown_raw_and_adjusted(desk, serve):
    desk.book.load(FIXTURES / "factors/vendors")
    closes = "2020-02-28,AAA,20\n2020-05-29,AAA,22\n2020-06-01,AAA,5.55\n2020-06-01,ZZZ,3\n"
    desk.load("closes.csv", "date,security,close\n" + closes)
    served = serve()
    # The factors are 0.975 for a dividend on 2 March and 0.25 for a split on 1 June.
    adjusted = [Decimal(row["adjusted"]) for row in downloaded(served, "/prices?security=AAA")]
    assert adjusted == [Decimal("4.875"), Decimal("5.5"), Decimal("5.55")]
    assert [row["adjusted"] for row in downloaded(served, "/prices?security=ZZZ")] == ["3"]
    assert "date 2020-05-29 close 22" in words(served.get("/source?file=closes.csv&line=3"))
    assert served.get("/api/factors").text == desk.run("factors --format json").out


def test_a_source_line_is_found_although_another_file_reported_the_row_first(desk, small):
    header, *rows = TRADES.splitlines(keepends=True)
    desk.load("again.csv", header + rows[2])
    desk.run("undo 1")
    assert "security XASX:BBB units 10" in words(small.get("/source?file=again.csv&line=2"))
    assert "load 4 undid or replaced it" in words(small.get("/source?file=trades.csv&line=2"))


def test_a_taxpayers_year_links_to_its_accounts_tax_rows(desk, small):
    desk.load("div.csv", "Event,Date,Old Local,Value\nDIV,2020-04-01,XASX:BBB,1\n")
    desk.load("policy.toml", '[defaults]\ntaxpayer = "FAMILY"\n')
    page = small.get("/tax?summary=true").text
    assert ("FAMILY" in page, "/tax?year=2020&amp;as_of" in page) == (True, True)


@pytest.mark.parametrize("dates", ["", "known_at=load:0", "as_of=1990-01-01"])
def test_every_section_has_a_page_however_little_there_is_to_show(full, dates):
    for path in ("", "holdings", "tax", "review", "diff", "log", "lineage", "prices", "basket"):
        response = full[1].get(f"/{path}?{dates}")
        assert response.status_code == 200, words(response)
        assert ("as_of=" in response.url, "known_at=load:" in response.url) == (True, True)
