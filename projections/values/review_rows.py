"""Turning review findings into `ReviewItem` rows, in the order in which reports list them.

`findings` explains how the types are related.
"""

from collections.abc import Iterable
from hashlib import sha256

from ledger.domain.names import parse_name
from projections.values.findings import ReviewFinding
from projections.values.rows import ReviewItem

# The fields of a `ReviewItem` that only an accepted item has.
ACCEPTANCE = ("accepted_by", "accepted_on", "reason")


def review_items(findings: Iterable[ReviewFinding]) -> list[ReviewItem]:
    """Return the rows for some findings, sorted and without duplicates."""
    return sorted_review_items(map(review_item, findings))


def sorted_review_items(items: Iterable[ReviewItem]) -> list[ReviewItem]:
    """Return the distinct items by account, date and security. Items with no account come last."""
    return sorted(
        set(items),
        key=lambda item: (
            item.account is None,
            (item.account or "", item.date, item.security or "", item.code, item.message),
            (item.file or "", item.line or 0),
        ),
    )


def review_item(finding: ReviewFinding) -> ReviewItem:
    """Return the public row for a finding.

    The row shows the security's code. If the finding names the security by an ISIN or a SecID, the
    code is looked up for the finding's date.
    """
    name = finding.name and parse_name(finding.name)
    security = name.code if name else None
    if name and not security:
        known = finding.securities
        security = known[0].name_on(finding.date) if known else str(name)
    return ReviewItem(
        account=finding.account,
        date=finding.date,
        security=security,
        code=finding.flag.code.value,
        message=f"{finding.flag.message}.",
        file=finding.source.file if finding.source else None,
        line=finding.source.line if finding.source else None,
        item=_id_of(finding, security),
    )


def _id_of(finding: ReviewFinding, security: str | None) -> str:
    """Return an id that stays the same for as long as the same input has the same problem.

    Books store these ids, so their format must never change.
    """
    flag, source = finding.flag, finding.source
    cause = flag.message.rpartition("; ")[0] or flag.message
    where = finding.account, finding.date if finding.has_own_date else None, security
    origin = (finding.terms,) if finding.terms or not source else (source.sha256, source.line)
    parts = *where, flag.code.value, cause, *origin
    return "R" + sha256("\x1f".join(map(str, parts)).encode()).hexdigest()[:12]
