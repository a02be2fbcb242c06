"""The examples in the docs work, and the tables in them are complete."""

import re
import tomllib
from itertools import chain

import pytest

from ledger.domain.activity import MANUAL_ROW_CLASSES
from ledger.domain.records import EventCode
from ledger.readers import manual_actions
from projections.values.findings import ReviewCode
from tests.support.desk import FIXTURES, ROOT
from tests.support.transcripts import blocks, fits, follow, page

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [name for name in PAGES if blocks(name, "console") and name != "docs/tutorial.md"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_page_prints_what_it_shows(desk, name):
    (desk.folder / "fixtures").symlink_to(FIXTURES)
    follow(desk, name)


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("a 1\nb 2\n", True),
        ("a ...\n...\n", True),
        ("...\nb 2\n", True),
        ("", False),
        ("a 1\n", False),
        ("a ...\n", False),
        ("...\nb 3\n", False),
    ],
)
def test_only_an_ellipsis_lets_an_example_omit_output(shown, is_right):
    assert fits(shown, "a 1\nb 2\n") == is_right


def test_the_readmes_python_runs(desk, capsys):
    (desk.folder / "fixtures").symlink_to(FIXTURES)
    exec(blocks("README.md", "python")[0])
    # The half share has 1,840 × 0.5 / 62.5 = 14.72 of basis, and was sold for 22.60.
    assert capsys.readouterr().out == "2024-04-09 VELM cash-in-lieu 7.88\n"


def test_the_example_files_load(desk):
    activity, actions, positions = blocks("docs/formats.md", "csv")
    desk.load("activity.csv", activity)
    desk.load("actions.csv", actions)
    assert {row["code"] for row in desk.rows("review")} == {"no-holding"}  # nobody holds AAA
    assert desk.book.reconcile(desk.write("positions.csv", positions)) == []
    desk.load("policy.toml", blocks("docs/formats.md", "toml")[0])
    assert desk.positions()["ANZ"][0] == 600


def test_the_example_basket_and_quotes_are_read(desk):
    desk.book.load(FIXTURES / "nordic")
    desk.load("basket.toml", blocks("docs/baskets.md", "toml")[0])
    quotes = desk.write("quotes.csv", blocks("docs/baskets.md", "csv")[0])
    assert [row.market_value for row in desk.book.basket("NORDIC", quotes=quotes)] == [125_800]


def test_the_example_mapping_reads_its_export(desk):
    export = desk.write("a.csv", blocks("docs/brokers.md", "csv")[0])
    mapping = desk.write("bank.toml", blocks("docs/brokers.md", "toml")[0])
    desk.book.load(export, account="A", mapping=mapping)
    assert desk.positions() == {"AAA": (1000, 2511)}


def test_every_review_code_and_type_of_activity_is_documented():
    assert re.findall(r"^\| `([a-z-]+)` ", page("docs/review.md"), re.MULTILINE) == list(ReviewCode)
    assert [name for name in MANUAL_ROW_CLASSES if f"`{name}`" not in page("docs/formats.md")] == []


def test_every_event_code_and_column_of_a_manual_action_is_documented():
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", page("docs/actions.md")))
    names = [*EventCode, *manual_actions.LAYOUT.columns]
    assert [name for name in names if f"`{name}`" not in first_cells] == []


@pytest.mark.parametrize("name", [*PAGES, "CONTRIBUTING.md"])
def test_every_link_and_source_path_exists(name):
    text = page(name)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        assert not anchor or anchor in anchors_in(path), f"{target}#{anchor}"
    paths = re.findall(r"`((?:ledger|projections|lotbook|tests|docs|fixtures)/[\w./-]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def anchors_in(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_dependency_has_its_licence_listed():
    project = tomllib.loads(page("pyproject.toml"))["project"]
    requirements = chain(project["dependencies"], *project["optional-dependencies"].values())
    required = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    libraries = page("docs/dependencies.md").partition("## Versions")[0]
    listed = re.findall(r"(?m)^\|[^|]*\| ([a-z][\w-]+)", libraries)
    assert required - {"lotbook"} == set(listed) - {"library"}
