"""Recognising a broker's export by its content, and calling its reader.

`kinds.read` calls these functions. The Flex reader is imported only to read a Flex statement,
because it needs a library that is installed with the optional `brokers` extra.
"""

from ledger.domain.loads import Submission
from ledger.readers.brokers import mapped, ofx, schwab, trading212
from ledger.readers.brokers.mapping import ColumnMapping, built_in_mappings
from ledger.readers.parsing.delimited import opening_rows
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.xml_file import has_root


def read_markup(file: InputFile, account: str | None) -> Submission | None:
    """Read a Flex or an OFX statement, or return None if the file is neither."""
    if has_root(file, "FlexQueryResponse"):
        try:
            from ledger.readers.brokers import flex
        except ImportError:
            message = "is a Flex statement, which needs the brokers extra"
            raise file.refusal(message, "Install it with: pip install 'lotbook[brokers]'") from None
        return flex.read(file, account)
    if has_root(file, "OFX") or file.text[:100].lstrip().startswith("OFXHEADER"):
        return ofx.read(file, account)
    return None


def read_table(file: InputFile, account: str | None) -> Submission | None:
    """Read a table whose header is a known broker's, or return None for any other file."""
    for header in (row for row in opening_rows(file) if len(row.headings) > 1):
        if schwab.LAYOUT.matches(header):
            return schwab.read(file, header, account)
        if trading212.is_header(header):
            return trading212.read(file, header, account)
        for mapping in built_in_mappings().values():
            if mapping.recognises(header):
                return mapped.read(file, header, mapping, account)
    return None


def read_mapped(file: InputFile, mapping: ColumnMapping, account: str | None) -> Submission:
    """Read a table with the user's `--mapping`, and refuse it if a mapped column is missing."""
    header = min(
        opening_rows(file), key=lambda row: len(mapping.missing_headings(row)), default=None
    )
    if header is None:
        raise file.refusal("is empty", "Export it again", 1)
    if missing := mapping.missing_headings(header):
        message = f"has no column {', '.join(missing)}, which the mapping names"
        raise file.refusal(message, "Correct the mapping, or load it without one", header.line)
    return mapped.read(file, header, mapping, account)
