"""A factor in force, placed on a listing."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from ledger.domain.decimals import ONE
from ledger.domain.factors import CASH_AND_SCRIP, CASH_DIVIDEND
from ledger.domain.security import FactorEvent
from projections.securities.master import Listing, Security
from projections.values.event_groups import group_of
from projections.values.findings import ReviewFinding, ReviewFlag
from projections.values.ratio_limits import is_absurd

CHANGE_VOLUMES = {"SD", "CONSD"}


@dataclass(slots=True, eq=False)
class Factor:
    listing: Listing
    event: FactorEvent
    teller: tuple[str, ...]
    flags: list[ReviewFlag] = field(default_factory=list)

    @property
    def date(self) -> dt.date:
        return self.event.record.date

    @property
    def value(self) -> Decimal:
        return ONE if self.event.record.factor is None else self.event.record.factor

    @property
    def of_volume(self) -> Decimal:
        """What volumes are divided by. In a compound factor, only the split's part."""
        record = self.event.record
        if self.value <= 0 or CHANGE_VOLUMES.isdisjoint(record.events):
            return ONE
        # ASX's words may not name each part, but its ratio is exact. A back door's 1 stays 1.
        has_asx_ratio = record.vendor == "asx" and record.new_units and self.value != 1
        if not (len(record.events) > 1 or has_asx_ratio):
            return self.value
        if not (record.old_units and record.new_units):
            return ONE
        ratio = record.old_units / record.new_units
        return ONE if is_absurd(ratio) else ratio

    def is_like(self, other: "Factor") -> bool:
        """One of ASX's that names no event may be any but an ordinary dividend."""
        mine, theirs = self._families(), other._families()
        return bool(mine & theirs) or (not (mine and theirs) and "DIV" not in mine | theirs)

    def overlaps(self, other: "Factor") -> bool:
        """For two of one day. ASX's is for all that happened then, but for ordinary dividends."""
        records = self.event.record, other.event.record
        has_asx = any(record.vendor == "asx" for record in records)
        has_dividend = any(record.is_ordinary_dividend for record in records)
        return self.is_like(other) or (has_asx and not has_dividend)

    def findings(self) -> Iterator[ReviewFinding]:
        for flag in self.flags:
            yield finding_about(self.event, flag, (self.listing.security,))

    def _families(self) -> set[str]:
        record = self.event.record
        is_scrip = CASH_DIVIDEND not in record.reasons and CASH_AND_SCRIP not in record.reasons
        return {group_of(event, issues_shares=is_scrip) for event in record.events}


def finding_about(
    event: FactorEvent, flag: ReviewFlag, securities: tuple[Security, ...]
) -> ReviewFinding:
    record = event.record
    subject = f"{' and '.join(record.events)} factor" if record.events else "Factor"
    placed = ReviewFlag(flag.code, f"{subject}: {flag.message}")
    return ReviewFinding(placed, record.date, str(record.security), securities, event.source)
