"""Tests of the main paths through the web pages, in a real Chromium browser."""

import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import chromium
from tests.support.desk import FIXTURES
from tests.support.serving import ACTIONS, TRADES

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not chromium.PATH:
        (pytest.fail if os.environ.get("LOTBOOK_REQUIRE_CHROMIUM") else pytest.skip)(
            chromium.MISSING
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium.PATH, args=_OFFLINE)


@pytest.fixture
def page(browser, serve):
    """Yield a browser page, and fail if any page violates its Content Security Policy.

    The fixture depends on `serve` so that the page is closed before the servers stop.
    """
    with browser.new_context() as context:
        page, messages = context.new_page(), []
        page.on("console", lambda message: messages.append(message.text))
        yield page
    assert [text for text in messages if "Content Security Policy" in text] == []


@pytest.fixture
def small(desk):
    desk.load("trades.csv", TRADES)
    desk.load("actions.csv", ACTIONS)
    return desk


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def column(page, heading):
    page.locator("footer").wait_for()
    place = page.locator("th").all_inner_texts().index(heading) + 1
    return page.locator(f"tbody td:nth-child({place})")


def test_from_the_overview_down_to_a_source_line(small, serve, page):
    page.goto(serve().url)
    expect(page.get_by_role("region", name="Review items")).to_contain_text("no-election")
    follow(page, "Holdings")
    follow(page, "AAA")
    expect(column(page, "Basis")).to_have_text(["1,000.00", "900.00"])
    follow(page, "2020-02-03")
    expect(column(page, "Basis")).to_have_text(["900.00"])
    column(page, "Lot").get_by_role("link").click()
    expect(page.locator("main")).to_contain_text("60 units with basis 900.00 AUD")
    follow(page, "trades.csv line 3 (load 1)")
    expect(page.locator("dd")).to_have_text(["buy", "A", "2020-02-03", "XASX:AAA", "60", "900"])


def test_a_link_shows_the_same_figures_after_a_later_load(desk, serve, page):
    desk.book.load(FIXTURES / "audit/2020")
    page.goto(serve().url + "/holdings")
    page.get_by_label("As of").fill("2020-12-31")
    press(page, "Show")
    desk.book.load(FIXTURES / "audit/2021")
    page.reload()
    assert page.url.endswith("as_of=2020-12-31&known_at=load%3A2")
    expect(column(page, "Basis")).to_have_text(["8,032.00", "1,204.80"])
    follow(page, "Show the latest")
    expect(column(page, "Basis")).to_have_text(["7,530.00", "1,506.00"])
    follow(page, "Loads")
    follow(page, "3")
    expect(column(page, "After")).to_have_text(["7,530.00", "1,506.00", "-124.00"])
    follow(page, "Tax")
    follow(page, "2020")
    follow(page, "-124.00")
    expect(page.locator("main")).to_contain_text("880 − 1004 = -124")


def test_a_table_sorts_pages_searches_and_downloads(desk, serve, page):
    rows = "".join(f"A,2020-01-06,buy,S{n},1,{n}\n" for n in range(1, 53))
    desk.load("trades.csv", "account,date,type,security,units,amount\n" + rows)
    page.goto(serve().url + "/holdings")
    follow(page, "Basis")
    follow(page, "Basis ↑")
    follow(page, "Next")
    expect(column(page, "Basis")).to_have_text(["2.00", "1.00"])
    page.get_by_label("Search").fill("s5")
    page.keyboard.press("Enter")
    expect(page.locator(".pager")).to_contain_text("Rows 1 to 4 of 4")
    with page.expect_download() as download:
        follow(page, "CSV")
    lines = download.value.path().read_text().splitlines()[1:]
    assert [line.split(",")[1] for line in lines] == ["S52", "S51", "S50", "S5"]


def test_working_through_the_review_queue(small, serve, page):
    page.goto(serve().url + "/review")
    follow(page, "Elect")
    page.get_by_label("Units").fill("10")
    press(page, "Show the effect")
    expect(page.get_by_role("region", name="Changes")).to_contain_text("1,920.00")
    press(page, "Record")
    expect(column(page, "File").first).to_have_text("election-3.csv")
    follow(page, "Review")
    expect(page.locator("main")).to_contain_text("There is nothing to review")

    follow(page, "Set a tax status")
    page.get_by_label("Event").select_option("DMRGR")
    press(page, "Show the effect")
    press(page, "Record")
    follow(page, "Review")
    follow(page, "Upload files")
    dividend = small.write("div.csv", "Event,Date,Old Local,Value\nDIV,2020-09-01,XASX:AAA,1\n")
    page.get_by_label("Files").set_input_files(dividend)
    press(page, "Show the effect")
    press(page, "Record")
    expect(column(page, "File").first).to_have_text("div.csv")
    assert sum(row.taxable for row in small.book.tax()) == 170 + 15


def test_signing_in_by_keyboard_leads_to_the_page_that_was_asked_for(small, serve, page):
    page.goto(serve(token="a-long-secret").url + "/holdings?account=B")
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("a-long-secret\n")
    expect(column(page, "Security")).to_have_text(["BBB", "KID"])
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_family_tree_and_the_charts_are_drawn(small, serve, page):
    small.book.load(FIXTURES / "nordic")
    url = serve().url
    page.goto(url + "/lineage?security=KID")
    expect(page.locator(".tree .money").first).to_have_text("-10.00")
    expect(page.locator(".tree .arrow")).to_have_count(1)
    follow(page, "Baskets")
    expect(page.locator(".chart circle.level")).to_have_count(6)
    page.goto(url + "/prices?security=XSTO:SKOG")
    expect(page.locator(".chart polyline")).to_have_count(2)


def test_text_from_a_file_is_only_text_and_a_print_keeps_the_dates(desk, serve, page):
    name = '"><img src=x><b>A'
    quoted = name.replace('"', '""')
    desk.load("<i>\u202e.csv", TRADES.replace("\nB,", f'\n"{quoted}",'))
    page.goto(serve().url + "/holdings?as_of=2020-12-31")
    follow(page, name)
    expect(page.get_by_label("Account")).to_have_value(name)
    expect(page.locator("main img, main b")).to_have_count(0)
    follow(page, "Loads")
    expect(column(page, "File")).to_have_text("<i> .csv")
    page.emulate_media(media="print")
    expect(page.locator("header")).to_be_hidden()
    expect(page.get_by_text("As of 2020-12-31, known at load 1")).to_be_visible()
