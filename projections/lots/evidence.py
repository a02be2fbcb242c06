"""What an account's own rows show about corporate actions, before any row is applied."""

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
CASH_IN_LIEU_WITHIN = dt.timedelta(days=90)
_TYPES = types_of(Opening) | types_of(CashInLieu) | types_of(Reorganisation) | {"capital-return"}


class Evidence:
    """The opening, cash-in-lieu and capital-return rows, and the brokers' reorganisations."""

    def __init__(self, events: Iterable[ActivityEvent], master: SecurityMaster) -> None:
        self._openings: dict[Security, list[Opening]] = defaultdict(list)
        self._cash: dict[tuple[str, Security], list[dt.date]] = defaultdict(list)
        self._capital: dict[tuple[str, Security], list[dt.date]] = defaultdict(list)
        self._reorganisations: dict[tuple[str, Security], list[Reorganisation]] = defaultdict(list)
        for row in (e.activity for e in events if e.activity.type in _TYPES):
            for name in filter(None, (row.security, getattr(row, "into", None))):
                for listing in master.find_written(name, row.date).listings:
                    if isinstance(row, CashInLieu):
                        self._cash[row.account, listing.security].append(row.date)
                    elif isinstance(row, Opening):
                        self._openings[listing.security].append(row)
                    elif isinstance(row, Reorganisation):
                        self._reorganisations[row.account, listing.security].append(row)
                    else:
                        self._capital[row.account, listing.security].append(row.date)

    def capital_returns_like(
        self, row: Activity, security: Security, account: str
    ) -> list[dt.date]:
        """Return the days of the account's rows that are nearer to this row than to its fellows."""
        own = self._capital.get((row.account, security), ())
        return [
            day
            for day in self._capital.get((account, security), ())
            if abs(day - row.date) <= min((POSTED_WITHIN, *(abs(day - other) for other in own)))
        ]

    def has_cash_in_lieu(self, account: str, security: Security, date: dt.date) -> bool:
        paid = self._cash.get((account, security), ())
        return any(date <= day <= date + CASH_IN_LIEU_WITHIN for day in paid)

    def held_before_opening(self, security: Security, date: dt.date) -> list[str]:
        """Return the accounts whose opening lots were acquired by the date, and came in after."""
        rows = self._openings.get(security, ())
        return [row.account for row in rows if row.acquired <= date <= row.date]

    def splits_near(self, account: str, security: Security, date: dt.date) -> list[Reorganisation]:
        return [row for row in self._near(account, security, date) if row.type == "split"]

    def has_reorganisation(self, account: str, security: Security, date: dt.date) -> bool:
        return bool(self._near(account, security, date))

    def _near(self, account: str, security: Security, date: dt.date) -> list[Reorganisation]:
        rows = self._reorganisations.get((account, security), ())
        return [row for row in rows if abs(row.date - date) <= POSTED_WITHIN]

    def rounding(
        self, account: str, security: Security, date: dt.date, held: Decimal, exact: Fraction
    ) -> str | None:
        """Return the Round code that the account's rows show, or None if they show none."""
        for row in self.splits_near(account, security, date):
            after = Fraction(held - row.units + row.new_units)
            if after == math.floor(exact):
                return "D"
            if after == math.ceil(exact):
                return "U"
            if abs(after - exact) < Fraction(1, 1000):
                return "F"
        return "C" if self.has_cash_in_lieu(account, security, date) else None
