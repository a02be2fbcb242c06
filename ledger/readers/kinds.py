"""Telling kinds of file apart, by name and content."""

from ledger.domain.errors import Problem
from ledger.domain.loads import Submission
from ledger.readers import activity, policy, positions, se_feed, typed_actions
from ledger.readers.delimited import find_header
from ledger.readers.files import InputFile, Unrecognised

# A header with this many known columns is taken to be meant, and is refused if it is faulty.
_FEWEST_KNOWN_COLUMNS = 2


def read(file: InputFile, account: str | None = None) -> Submission:
    if se_feed.FILE_NAME.match(file.name):
        return se_feed.read(file)
    if file.name.lower().endswith(".toml"):
        return policy.read(file)
    as_activity = find_header(file, activity.LAYOUT)
    as_actions = find_header(file, typed_actions.LAYOUT)
    is_prose = file.name.lower().endswith(".md")
    if is_prose or max(as_activity.known, as_actions.known) < _FEWEST_KNOWN_COLUMNS:
        raise Unrecognised([_unknown_kind(file)])
    if positions.is_header(as_activity):
        message = "has no type column, so it looks like a custodian's positions"
        remedy = "Add one, or compare the file with the book by `lotbook reconcile`"
        raise Unrecognised([Problem(file.path, message, remedy, as_activity.line)])
    if as_actions.known > as_activity.known:
        return typed_actions.read(file, as_actions)
    return activity.read(file, as_activity, account)


def feed_of(file_name: str) -> str | None:
    """The feed that a vendor's file belongs to, such as AU_XASX."""
    named = se_feed.FILE_NAME.match(file_name)
    return named[1].upper() if named else None


def _unknown_kind(file: InputFile) -> Problem:
    first_line = file.text.strip().partition("\n")[0]
    return Problem(
        file.path,
        "is not a header that lotbook knows" if first_line else "is empty",
        "Activity needs the columns account, date, type and security; actions need Event, Date "
        "and Old Local; an SE file is named like AU_XASX_SE120601.txt; a policy ends in .toml",
        line=1,
        value=first_line or None,
    )
