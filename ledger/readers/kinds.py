"""Recognising what kind of file has been given to `load`, and calling its reader.

The user never states a file's kind. `read` tries these tests in order:

1. The name: EDI's daily files, and TOML files (a basket or a policy).
2. The markup: Databento's JSON lines, Flex and OFX statements, and the ECB's XML.
3. The column mapping, if the user gave one. It then applies to every remaining file.
4. The header of a known broker's export, or of a central bank's table.
5. The header of any other table: activity, manual actions, Databento, ASX, prices or rates.
"""

from dataclasses import dataclass

from ledger.domain.errors import Problem
from ledger.domain.loads import Submission
from ledger.readers import activity, basket, manual_actions, policy, positions, prices, rates
from ledger.readers.brokers import recognition
from ledger.readers.brokers.mapping import ColumnMapping, is_mapping
from ledger.readers.parsing.delimited import find_header
from ledger.readers.parsing.files import InputFile, UnrecognisedFile
from ledger.readers.parsing.json_lines import is_json_lines
from ledger.readers.parsing.locales import Locale
from ledger.readers.vendors import asx_report, central_banks, databento, factor_feeds, se_feed
from ledger.readers.vendors.edi_files import feed_of, kind_of

# A table with this many known columns is taken to be meant for lotbook. If its header is faulty,
# the file is refused, whereas an unrecognised file in a folder would only be skipped.
_FEWEST_KNOWN_COLUMNS = 2


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The options of one `load` command, which apply to all of its files.

    `account` is for rows that name no account, `mapping` is from `--mapping`, and `locale` is for
    ambiguous dates, numbers and encodings.
    """

    account: str | None
    mapping: ColumnMapping | None
    locale: Locale

    def as_given(self) -> tuple[str, ...]:
        """Return the locale as options of the command line, so that a load can record them."""
        locale = self.locale
        mark = locale.decimal_mark and {".": "point", ",": "comma"}[locale.decimal_mark]
        given = {"date-order": locale.date_order, "decimal-mark": mark, "encoding": locale.encoding}
        return tuple(f"--{name} {value}" for name, value in given.items() if value)


def read(file: InputFile, options: ReadOptions) -> Submission:
    """Read a file with the reader for its kind, or raise `UnrecognisedFile` if it has no reader."""
    if feed_of(file.name):
        return se_feed.read(file) if kind_of(file.name) == "se" else factor_feeds.read(file)
    if file.name.lower().endswith(".toml"):
        if is_mapping(file):
            remedy = "Give it with --mapping when you load the files that it describes"
            raise UnrecognisedFile([Problem(file.path, "is a column mapping", remedy)])
        return basket.read(file) if basket.is_definition(file) else policy.read(file)
    if file.name.lower().endswith(".md"):
        raise UnrecognisedFile([_unknown_kind(file)])
    if is_json_lines(file) and '"event_id"' in file.text:
        return databento.read(file, None)
    if markup := recognition.read_markup(file, options.account) or central_banks.read_xml(file):
        return markup
    if options.mapping:
        return recognition.read_mapped(file, options.mapping, options.account)
    export = recognition.read_table(file, options.account) or central_banks.read(file)
    return export or _read_by_header(file, options.account)


def _read_by_header(file: InputFile, account: str | None) -> Submission:
    """Choose a table's reader by comparing its header with each layout."""
    as_activity = find_header(file, activity.LAYOUT)
    as_actions = find_header(file, manual_actions.LAYOUT)
    if not (activity.LAYOUT.matches(as_activity) or manual_actions.LAYOUT.matches(as_actions)):
        for module in (databento, asx_report, prices, rates):
            if module.LAYOUT.matches(header := find_header(file, module.LAYOUT)):
                submission: Submission = module.read(file, header)
                return submission
    # Choose the layout that matches the most columns. Its reader reports any that are missing.
    as_rates = find_header(file, rates.LAYOUT)
    if as_rates.matched_columns > max(2, as_activity.matched_columns):
        return rates.read(file, as_rates)
    if max(as_activity.matched_columns, as_actions.matched_columns) < _FEWEST_KNOWN_COLUMNS:
        raise UnrecognisedFile([_unknown_kind(file)])
    if positions.is_header(as_activity):
        message = "has no type column, so it looks like a custodian's positions"
        remedy = "Add one, or compare the file with the book by `lotbook reconcile`"
        raise UnrecognisedFile([Problem(file.path, message, remedy, as_activity.line)])
    if as_actions.matched_columns > as_activity.matched_columns:
        return manual_actions.read(file, as_actions)
    return activity.read(file, as_activity, account)


def _unknown_kind(file: InputFile) -> Problem:
    first_line = file.text.strip().partition("\n")[0]
    return Problem(
        file.path,
        "is not a header that lotbook knows" if first_line else "is empty",
        "Activity needs the columns account, date, type and security; actions need Event, Date "
        "and Old Local; prices need date, security and close; rates need date, base, quote and "
        "rate; EDI's files are named like AU_XASX_SE120601.txt; a policy or a basket ends in "
        ".toml; a broker's own layout may need --mapping",
        line=1,
        value=first_line or None,
    )
