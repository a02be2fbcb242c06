"""From findings to the rows of the review."""

from collections.abc import Iterable

from ledger.domain.names import parse_name
from projections.values.findings import ReviewFinding
from projections.values.rows import ReviewItem


def review_items(findings: Iterable[ReviewFinding]) -> list[ReviewItem]:
    return in_order(map(review_item, findings))


def in_order(items: Iterable[ReviewItem]) -> list[ReviewItem]:
    """Each once."""
    return sorted(
        set(items),
        key=lambda item: (
            item.account is None,
            (item.account or "", item.date, item.security or "", item.code, item.message),
            (item.file or "", item.line or 0),
        ),
    )


def review_item(finding: ReviewFinding) -> ReviewItem:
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
