"""For any file content, a reader either returns records or says where the fault is."""

import datetime as dt
import gzip
import re
import subprocess
import sys
import zipfile
from hashlib import sha256
from io import BytesIO

import pytest
import xlsxwriter
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.domain.errors import InputError
from ledger.readers import kinds
from ledger.readers.parsing import limits
from ledger.readers.parsing.containers import unpack
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.positions import read_positions
from ledger.readers.terms import read_terms
from tests.readers.test_ways_of_saving import ACTIVITY, TABLES, workbook, zipped
from tests.support import exports
from tests.support.desk import FIXTURES
from tests.support.factor_files import databento_file

FILES = TABLES | {
    "commsec-transactions.csv": exports.COMMSEC,
    "flex.xml": exports.FLEX,
    "broker.ofx": exports.OFX,
    "ecb.xml": exports.ECB_XML,
    "ecb.csv": "Date,USD,JPY,\n2023-01-04,1.25,140,\n",
    "factors.jsonl": databento_file([{"event": "DIV", "ex_date": "2020-03-16", "factor": 0.9}]),
    "policy.toml": (FIXTURES / "tax/policy.toml").read_text(),
    "basket.toml": (FIXTURES / "nordic/basket.toml").read_text(),
    "terms.csv": (FIXTURES / "factors/terms.csv").read_text(),
}
AWKWARD = (
    *("", "0", "-0", "-1", "0.000000000000000000000000000001", "999999999999999999", "1e99", "NaN"),
    *("1,234", "(5)", "$", "£1", "31/02/2020", "0001-01-01", "2200-12-31", ":", "X:", "secid:"),
    *('"', ",", ";", "\t", "\n", "\0", "<", ">", "&", "</X>", "[", "=", "é", "٣", "²", "Total"),
)
MISTAKES = st.lists(
    st.tuples(st.integers(0, 2**16), st.sampled_from(AWKWARD) | st.text(max_size=4)),
    min_size=1,
    max_size=3,
)


def facts_of(name, text):
    content = text.encode()
    file = InputFile(name, name, content, sha256(content).hexdigest(), Locale())
    if name == "positions.csv":
        return read_positions(file, None, None)
    if name == "terms.csv":
        return read_terms(file)
    return list(kinds.read(file, kinds.ReadOptions("A", None, Locale())).facts)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=100)
@given(mistakes=MISTAKES)
def test_a_reader_gives_records_or_a_located_fault(name, mistakes):
    parts = re.split(r'([\t\n,<>"=])', FILES[name])
    for place, mistake in mistakes:
        parts[place % len(parts)] = mistake
    try:
        facts = facts_of(name, "".join(parts))
    except InputError as refusal:
        facts, problems = None, refusal.problems
    if facts is not None:
        assert all(fact[0] for fact in facts if isinstance(fact[0], int))
        return
    assert problems
    for problem in problems:
        is_of_the_whole = re.search("not a text file|has no positions|is empty", problem.message)
        assert (problem.file, bool(problem.remedy)) == (name, True)
        assert problem.line or is_of_the_whole, problem


PACKS = [
    gzip.compress(ACTIVITY.encode(), mtime=0),
    zstandard.compress(ACTIVITY.encode()),
    zipped(**{"a.csv": ACTIVITY}),
    workbook([line.split(",") for line in ACTIVITY.splitlines()]),
]


@given(pack=st.sampled_from(PACKS), place=st.integers(4, 2**16), byte=st.binary(max_size=2))
def test_a_damaged_compressed_file_gives_its_parts_or_a_remedy(pack, place, byte):
    place = 4 + place % (len(pack) - 4)
    try:
        parts_or_remedy = [part.content for part in unpack(pack[:place] + byte + pack[place + 1 :])]
    except ValueError as refusal:
        _, *parts_or_remedy = refusal.args
    assert len(parts_or_remedy) == 1


ENTITY = '<!DOCTYPE a [<!ENTITY b "c">]>\n'


def with_an_entity(book):
    with zipfile.ZipFile(BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/sharedStrings.xml"] = ENTITY.encode() + members["xl/sharedStrings.xml"]
    return zipped(**members)


PAST_A_LIMIT = {
    "longer than 100,000 characters": ACTIVITY + "x" * 100_001,
    "has too many digits": ACTIVITY.replace("1200", "1" * 19),
    "line 1: has a DOCTYPE": ENTITY + exports.FLEX,
    "line 5: has a DOCTYPE": exports.OFX.replace("<OFX>", ENTITY + "<OFX>"),
    "line 2: has a DOCTYPE": exports.ECB_XML.replace("\n", "\n" + ENTITY, 1),
    "declares XML entities": with_an_entity(PACKS[3]),
    "line 1: has elements nested more than 40": "<FlexQueryResponse>" + "<a>" * 50,
    "line 2: has elements nested more than 40": "<OFX>\n" + "<A>" * 50 + "</A>" * 50 + "</OFX>",
    "more than 50,000,000 cells": workbook([[""] * 16_000 + ["x"], *[[]] * 4000, ["x"]]),
    "is a zip file inside another compressed file": zipped(**{"a.zip": PACKS[2]}),
}


@pytest.mark.parametrize("expected", PAST_A_LIMIT)
def test_a_file_that_exceeds_a_limit_is_refused(desk, expected):
    assert expected in desk.refusal("a.dat", PAST_A_LIMIT[expected])


@pytest.mark.parametrize("pack", [gzip.compress, zstandard.compress, lambda x: zipped(a=x), bytes])
def test_a_file_may_not_be_or_unpack_to_more_than_the_limit(desk, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    assert re.search("(larger|more) than", desk.refusal("a.dat", pack(b"0" * (2**20 + 1))))


def with_a_stray_cell(address, *, is_hidden=False, sheets=1):
    content = BytesIO()
    with xlsxwriter.Workbook(content) as book:
        first = book.add_worksheet()
        for place, line in enumerate(ACTIVITY.splitlines()):
            first.write_row(place, 0, line.split(","))
        for sheet in [book.add_worksheet() for _ in range(sheets - 1)] or [first]:
            sheet.write(address, "x")
            if is_hidden:
                sheet.hide()
    return content.getvalue()


def rewritten(book, pattern, replacement):
    with zipfile.ZipFile(BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(**{name: re.sub(pattern, replacement, xml) for name, xml in members.items()})


@pytest.mark.parametrize(
    ("book", "expected"),
    [
        (with_a_stray_cell("AT1048576"), "as far as row 1048576 and column AT"),
        (with_a_stray_cell("XFD900"), "as far as row 900 and column XFD"),
        (with_a_stray_cell("I100000", sheets=50), "as far as row 100000 and column I"),
        (rewritten(with_a_stray_cell("A1048576"), rb'<c r="\w+"', b"<c"), "as far as row 1048576"),
        (
            rewritten(with_a_stray_cell("AT1048576"), rb'(1048576") t=.*?(</c>)', rb"\1>\2"),
            "load 1",
        ),
        (with_a_stray_cell("AT1048576", is_hidden=True, sheets=2), "load 1: "),
    ],
    ids=range(6),
)
def test_a_stray_cell_takes_neither_time_nor_memory(desk, book, expected):
    resource = pytest.importorskip("resource", reason="limits on memory need POSIX")
    done = subprocess.run(
        [sys.executable, "-m", "lotbook", "load", desk.write("a.xlsx", book)],
        capture_output=True,
        text=True,
        timeout=30,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert expected in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        (dt.time(1, 4), "time"),
        (dt.timedelta(hours=25, minutes=1), "time"),
        (dt.date(2024, 1, 4), "date"),
        *((text, "time") for text in ("01:04:00", "1:04:00 AM", "1:04 AM", "25:01:00")),
        *((text, "date") for text in ("04-Jan", "Jan-20", "1/4/2024")),
    ],
)
def test_a_ratio_that_a_spreadsheet_converted_is_explained(desk, cell, kind):
    content = BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Event", "Date", "Old Local", "Ratio"])
        sheet.write_row(1, 0, ["BON", "2024-03-01", "XASX:AAA"])
        formats = {dt.time: "h:mm", dt.timedelta: "[h]:mm:ss", dt.date: "d-mmm", str: "@"}
        sheet.write(1, 3, cell, book.add_format({"num_format": formats[type(cell)]}))
    refusal = desk.refusal("a.xlsx", content.getvalue())
    assert "line 2, column Ratio" in refusal
    assert f"is a {kind}, which is what a spreadsheet makes of some ratios" in refusal
