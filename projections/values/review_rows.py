"""Turning review findings into `ReviewItem` rows, in the order in which reports list them.

`findings` explains how the types are related.
"""

from collections.abc import Iterable

from ledger.domain.names import parse_name
from projections.values.findings import ReviewFinding
from projections.values.rows import ReviewItem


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
    )
