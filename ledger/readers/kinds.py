"""Telling kinds of file apart, by name and content."""

from dataclasses import dataclass

from ledger.domain.errors import Problem
from ledger.domain.loads import Submission
from ledger.readers import activity, basket, manual_actions, policy, positions, prices, rates
from ledger.readers.brokers import recognition
from ledger.readers.brokers.mapping import Mapping, is_mapping
from ledger.readers.parsing.delimited import find_header
from ledger.readers.parsing.files import InputFile, Unrecognised
from ledger.readers.parsing.json_lines import is_json_lines
from ledger.readers.parsing.locales import Locale
from ledger.readers.vendors import asx_report, central_banks, databento, factor_feeds, se_feed
from ledger.readers.vendors.edi_files import feed_of, kind_of

# A header with this many known columns is taken to be meant, and is refused if it is faulty.
_FEWEST_KNOWN_COLUMNS = 2


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What the user says of the files of one command."""

    account: str | None
    mapping: Mapping | None
    locale: Locale


def read(file: InputFile, reading: ReadOptions) -> Submission:
    if feed_of(file.name):
        return se_feed.read(file) if kind_of(file.name) == "se" else factor_feeds.read(file)
    if file.name.lower().endswith(".toml"):
        if is_mapping(file):
            remedy = "Give it with --mapping, beside the files that it is for"
            raise Unrecognised([Problem(file.path, "is a column mapping", remedy)])
        return basket.read(file) if basket.is_definition(file) else policy.read(file)
    if file.name.lower().endswith(".md"):
        raise Unrecognised([_unknown_kind(file)])
    if is_json_lines(file) and '"event_id"' in file.text:
        return databento.read(file, None)
    if markup := recognition.read_markup(file, reading.account) or central_banks.read_xml(file):
        return markup
    if reading.mapping:
        return recognition.read_mapped(file, reading.mapping, reading.account)
    published = recognition.read_table(file, reading.account) or central_banks.read(file)
    return published or _read_table(file, reading.account)


def _read_table(file: InputFile, account: str | None) -> Submission:
    as_activity = find_header(file, activity.LAYOUT)
    as_actions = find_header(file, manual_actions.LAYOUT)
    if not (activity.LAYOUT.fits(as_activity) or manual_actions.LAYOUT.fits(as_actions)):
        for module in (databento, asx_report, prices, rates):
            if module.LAYOUT.fits(header := find_header(file, module.LAYOUT)):
                submission: Submission = module.read(file, header)
                return submission
    if (as_rates := find_header(file, rates.LAYOUT)).known > max(2, as_activity.known):
        return rates.read(file, as_rates)
    if max(as_activity.known, as_actions.known) < _FEWEST_KNOWN_COLUMNS:
        raise Unrecognised([_unknown_kind(file)])
    if positions.is_header(as_activity):
        message = "has no type column, so it looks like a custodian's positions"
        remedy = "Add one, or compare the file with the book by `lotbook reconcile`"
        raise Unrecognised([Problem(file.path, message, remedy, as_activity.line)])
    if as_actions.known > as_activity.known:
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
