"""An index of the rows of activity that show how corporate actions affected an account.

The replay goes through the days in order, but a decision on an ex-date can depend on a row that is
dated weeks later. For example, a consolidation that was entered with no Round leaves 10.5 shares,
and only a later cash-in-lieu row shows that the half share was paid out. `DailyLoop` builds this
index from all the rows before it applies any, and each `Jurisdiction` holds it.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, CashInLieu, Opening, Reorganisation, types_of
from projections.securities.master import Security, SecurityMaster

# A broker posts new units once it has them, which can be weeks from the ex-date.
POSTED_WITHIN = dt.timedelta(days=31)
# Cash for a fraction is expected within this time after the ex-date.
CASH_IN_LIEU_WITHIN = dt.timedelta(days=90)
_INDEXED_TYPES = (
    types_of(Opening) | types_of(CashInLieu) | types_of(Reorganisation) | {"capital-return"}
)


class ActivityEvidence:
    """The opening, cash-in-lieu, capital-return and reorganisation rows, by account and security.

    A row is indexed under every security that its names could mean.
    """

    def __init__(self, events: Iterable[ActivityEvent], master: SecurityMaster) -> None:
        self._openings: dict[Security, list[Opening]] = defaultdict(list)
        self._cash_in_lieu: dict[tuple[str, Security], list[dt.date]] = defaultdict(list)
        self._capital_returns: dict[tuple[str, Security], list[dt.date]] = defaultdict(list)
        self._reorganisations: dict[tuple[str, Security], list[Reorganisation]] = defaultdict(list)
        for row in (event.activity for event in events if event.activity.type in _INDEXED_TYPES):
            for name in filter(None, (row.security, getattr(row, "into", None))):
                for listing in master.find_written(name, row.date).listings:
                    if isinstance(row, CashInLieu):
                        self._cash_in_lieu[row.account, listing.security].append(row.date)
                    elif isinstance(row, Opening):
                        self._openings[listing.security].append(row)
                    elif isinstance(row, Reorganisation):
                        self._reorganisations[row.account, listing.security].append(row)
                    else:
                        self._capital_returns[row.account, listing.security].append(row.date)

    def capital_returns_like(
        self, row: Activity, security: Security, account: str
    ) -> list[dt.date]:
        """Return the dates on which `account` reports the same return of capital as `row`.

        A date counts if it is within `POSTED_WITHIN` of the row, and no other return of capital in
        the row's own account is nearer to it.
        """
        own_dates = self._capital_returns.get((row.account, security), ())
        return [
            day
            for day in self._capital_returns.get((account, security), ())
            if abs(day - row.date)
            <= min((POSTED_WITHIN, *(abs(day - other) for other in own_dates)))
        ]

    def has_cash_in_lieu(self, account: str, security: Security, date: dt.date) -> bool:
        """Return whether the account has a cash-in-lieu row on the date or soon after it."""
        paid = self._cash_in_lieu.get((account, security), ())
        return any(date <= day <= date + CASH_IN_LIEU_WITHIN for day in paid)

    def held_before_opening(
        self, securities: Iterable[Security], date: dt.date
    ) -> list[tuple[Security, str]]:
        """Return each security with each account that held it on a date, before its opening row."""
        return [
            (security, row.account)
            for security in filter(self._openings.__contains__, securities)
            for row in self._openings[security]
            if row.acquired <= date <= row.date
        ]

    def splits_near(self, account: str, security: Security, date: dt.date) -> list[Reorganisation]:
        """Return the account's split rows that are within `POSTED_WITHIN` of the date."""
        return [
            row
            for row in self._reorganisations_near(account, security, date)
            if row.type == "split"
        ]

    def has_reorganisation(self, account: str, security: Security, date: dt.date) -> bool:
        """Return whether the account has a split, renaming or merger row near the date."""
        return bool(self._reorganisations_near(account, security, date))

    def _reorganisations_near(
        self, account: str, security: Security, date: dt.date
    ) -> list[Reorganisation]:
        rows = self._reorganisations.get((account, security), ())
        return [row for row in rows if abs(row.date - date) <= POSTED_WITHIN]

    def rounding(
        self, account: str, security: Security, date: dt.date, held: Decimal, exact: Fraction
    ) -> str | None:
        """Return the Round code that the account's rows imply for a split, or None.

        `held` is the holding before the split, and `exact` is the holding after it, unrounded. A
        broker's split row shows whether that was rounded down (D), rounded up (U) or kept as a
        fraction (F). Failing that, a cash-in-lieu row shows that the fraction was paid for (C).
        """
        for row in self.splits_near(account, security, date):
            after = Fraction(held - row.units + row.new_units)
            if after == math.floor(exact):
                return "D"
            if after == math.ceil(exact):
                return "U"
            if abs(after - exact) < Fraction(1, 1000):
                return "F"
        return "C" if self.has_cash_in_lieu(account, security, date) else None
