"""Runs the Markdown cases through the command line. README.md describes their format."""

import csv
import io
import re
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.desk import markdown_rows, se_file, to_the_digits_of
from tests.support.factor_files import af_file, aj_file, databento_file

STEP = re.compile(
    r"^(?:(?P<verb>Load|Save) `(?P<file>[^`]+)`|Run `lotbook (?P<run>[^`]+)`\."
    r"|`lotbook (?P<command>[^`]+)` gives)"
    r"(?P<none> no rows\.)?:?\n"
    r"(?:\n(?P<table>(?:\|.*\n)+)|\n```toml\n(?P<toml>[^`]*)```)?",
    re.MULTILINE,
)
VENDORS = {"_SE": se_file, "_AF": af_file, "_AJ": aj_file, ".jsonl": databento_file}


def cases():
    """Yield each case's text, preceded by the opening section of its page."""
    for page in sorted(Path(__file__).parent.glob("[a-z]*.md")):
        opening, *sections = page.read_text(encoding="utf-8").split("\n## ")
        for section in sections:
            title, _, text = section.partition("\n")
            yield pytest.param(f"{opening}\n{text}\n", id=f"{page.stem}: {title}")


def file_from(step):
    """Return the content of the file that a Load or Save step describes."""
    if step["toml"]:
        return step["toml"]
    rows = markdown_rows(step["table"].splitlines()) if step["table"] else []
    for mark, vendors_file in VENDORS.items():
        if mark in step["file"]:
            return vendors_file(rows)
    if "type" in rows[0]:
        rows = [{"account": "A"} | row for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def as_expected(expected, actual):
    """Return the expected cell if the actual value agrees with it, and otherwise the actual."""
    if str(actual) == expected:
        return expected
    figure = expected.replace(",", "").removesuffix("…")
    if actual is None or not re.fullmatch(r"-?[\d.]+", figure):
        return "" if actual is None else str(actual)
    seen = to_the_digits_of(figure, actual) if expected.endswith("…") else Decimal(actual)
    return expected if seen == Decimal(figure) else actual


@pytest.mark.parametrize("text", list(cases()))
def test_case(desk, text):
    steps = list(STEP.finditer(text))
    assert len(steps) == len(re.findall(r"^(Load `|Save `|Run `|`lotbook )", text, re.MULTILINE))
    assert steps[-1]["command"], "a case must end by checking something"
    for step in steps:
        if step["file"]:
            (desk.load if step["verb"] == "Load" else desk.write)(step["file"], file_from(step))
            continue
        if step["run"]:
            run = desk.run(step["run"])
            assert run.code == 0, run.err
            continue
        expected = [] if step["none"] else markdown_rows(step["table"].splitlines())
        actual = desk.rows(step["command"])
        assert len(actual) == len(expected), (step["command"], actual)
        for want, got in zip(expected, actual, strict=True):
            assert {name: as_expected(cell, got[name]) for name, cell in want.items()} == want
    if "`lotbook review" not in text and desk.db.exists():
        assert desk.rows("review") == []
    if desk.db.exists():
        (models,) = (check for check in desk.book.verify() if check.check == "read models")
        assert models.detail.endswith("rows are those of a fresh replay")
