"""A price factor in force on a listing, and the tests of whether two are for the same event.

`FactorTable` makes a `Factor` from each record in force, and `source_priority` compares them.
"""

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

# Only these events adjust volumes as well as prices.
CHANGE_VOLUMES = {"SD", "CONSD"}


@dataclass(slots=True, eq=False)
class Factor:
    """One source's price factor for one event on one listing.

    Attributes:
        event: The log's event, which has the record and the file and line that it came from.
        feed_listing: The feed, market and code that report the factor.
        flags: The flags on the factor, which grow as it is compared with other sources.
    """

    listing: Listing
    event: FactorEvent
    feed_listing: tuple[str, ...]
    flags: list[ReviewFlag] = field(default_factory=list)

    @property
    def date(self) -> dt.date:
        return self.event.record.date

    @property
    def value(self) -> Decimal:
        """What earlier prices are multiplied by. It is 1 if the record has no factor yet."""
        return ONE if self.event.record.factor is None else self.event.record.factor

    @property
    def volume_factor(self) -> Decimal:
        """What earlier volumes are divided by. For a compound factor, only the split's part."""
        record = self.event.record
        if self.value <= 0 or CHANGE_VOLUMES.isdisjoint(record.events):
            return ONE
        # ASX's description may omit an event, but its ratio is exact. The factor of 1 that marks
        # a back-door listing leaves volumes as they are.
        has_asx_ratio = record.vendor == "asx" and record.new_units and self.value != 1
        if not (len(record.events) > 1 or has_asx_ratio):
            return self.value
        if not (record.old_units and record.new_units):
            return ONE
        ratio = record.old_units / record.new_units
        return ONE if is_absurd(ratio) else ratio

    def is_like(self, other: "Factor") -> bool:
        """Return whether the two factors are for events of the same group.

        An ASX factor that names no event may be for anything except a cash dividend.
        """
        groups, other_groups = self._event_groups(), other._event_groups()
        return bool(groups & other_groups) or (
            not (groups and other_groups) and "DIV" not in groups | other_groups
        )

    def overlaps(self, other: "Factor") -> bool:
        """Return whether two factors of one day may cover the same event.

        ASX's factor covers everything that happened on the day, except ordinary dividends.
        """
        records = self.event.record, other.event.record
        has_asx = any(record.vendor == "asx" for record in records)
        has_dividend = any(record.is_ordinary_dividend for record in records)
        return self.is_like(other) or (has_asx and not has_dividend)

    def findings(self) -> Iterator[ReviewFinding]:
        """Yield a finding for each of the factor's flags."""
        for flag in self.flags:
            yield finding_about(self.event, flag, (self.listing.security,))

    def _event_groups(self) -> set[str]:
        record = self.event.record
        is_scrip = CASH_DIVIDEND not in record.reasons and CASH_AND_SCRIP not in record.reasons
        return {group_of(event, issues_shares=is_scrip) for event in record.events}


def finding_about(
    event: FactorEvent, flag: ReviewFlag, securities: tuple[Security, ...]
) -> ReviewFinding:
    """Return a finding about a factor record. Its message starts with, say, "SD factor"."""
    record = event.record
    subject = f"{' and '.join(record.events)} factor" if record.events else "Factor"
    prefixed = ReviewFlag(flag.code, f"{subject}: {flag.message}")
    return ReviewFinding(prefixed, record.date, str(record.security), securities, event.source)
