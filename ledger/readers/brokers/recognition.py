"""Telling a broker's export by its content."""

from collections.abc import Iterator
from contextlib import contextmanager

from ledger.domain.loads import Submission
from ledger.readers.brokers import mapped, schwab, trading212
from ledger.readers.brokers.mapping import Mapping, shipped
from ledger.readers.parsing.delimited import opening_rows
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.xml_file import has_root


def read_markup(file: InputFile, account: str | None) -> Submission | None:
    if has_root(file, "FlexQueryResponse"):
        with _needing_the_extra(file, "a Flex statement"):
            from ledger.readers.brokers import flex
        return flex.read(file, account)
    if has_root(file, "OFX") or file.text[:100].lstrip().startswith("OFXHEADER"):
        with _needing_the_extra(file, "OFX"):
            from ledger.readers.brokers import ofx
        return ofx.read(file, account)
    return None


def read_table(file: InputFile, account: str | None) -> Submission | None:
    for header in (row for row in opening_rows(file) if row.headings[1:]):
        if schwab.LAYOUT.fits(header):
            return schwab.read(file, header, account)
        if trading212.is_header(header):
            return trading212.read(file, header, account)
        for mapping in shipped().values():
            if mapping.recognises(header):
                return mapped.read(file, header, mapping, account)
    return None


def read_mapped(file: InputFile, mapping: Mapping, account: str | None) -> Submission:
    header = min(opening_rows(file), key=lambda row: len(mapping.lacking(row)), default=None)
    if header is None:
        raise file.refusal("is empty", "Export it again", 1)
    if lacking := mapping.lacking(header):
        message = f"has no column {', '.join(lacking)}, which the mapping names"
        raise file.refusal(message, "Correct the mapping, or load it without one", header.line)
    return mapped.read(file, header, mapping, account)


@contextmanager
def _needing_the_extra(file: InputFile, kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        message = f"is {kind}, which needs the brokers extra"
        raise file.refusal(message, "Install it with: pip install 'lotbook[brokers]'") from None
