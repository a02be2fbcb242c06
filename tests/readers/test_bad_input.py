"""For any file content, a reader either returns records or says where the fault is."""

import gzip
import re
import zipfile
from hashlib import sha256
from io import BytesIO

import pytest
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
