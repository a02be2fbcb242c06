"""The range of dates that a tax report covers.

A tax year depends on the account's rules: 2024-25 starts on 1 July in Australia and on 6 April in
the UK, and the US has no such year. One `--year` therefore gives different dates for different
accounts in the same report.
"""

import datetime as dt
import re
from dataclasses import dataclass

from ledger.domain.errors import LotbookError
from ledger.domain.policy import RulesName
from projections.tax.countries import NETTINGS
from projections.tax.netting import Netting, Year


@dataclass(frozen=True, slots=True)
class Period:
    """The dates and the tax year that a user asked for. `of` checks them and makes one.

    Attributes:
        year: The calendar year in which the tax year starts, if one was given.
        is_split: Whether the year was written as 2024-25, and not as 2024.
    """

    first: dt.date = dt.date.min
    last: dt.date = dt.date.max
    year: int | None = None
    is_split: bool = False

    @classmethod
    def of(cls, first: dt.date, last: dt.date, year: int | str | None) -> "Period":
        """Return the period for a range of dates and an optional year, such as 2024 or 2024-25."""
        if year is None:
            return cls(first, last)
        found = re.fullmatch(
            r"([1-8][0-9]{3})(?:[-/\u2013]([0-9]{2}|[0-9]{4}))?", str(year).strip()
        )
        # The second part, if there is one, must be the following year.
        if not found or not str(int(found[1]) + 1).endswith(found[2] or ""):
            raise LotbookError(f"year {year!r} is not a tax year. Write 2024, or 2024-25.")
        start_year, is_split = int(found[1]), bool(found[2])
        end_year = start_year + 1 if is_split else start_year
        if end_year < first.year or last.year < start_year:
            raise LotbookError(
                f"the period from {first} to {last} has no day in {year}. "
                "Change the dates or the year."
            )
        return cls(first, last, start_year, is_split)

    @property
    def earliest_day(self) -> dt.date:
        """A date on or before the period's first day, under any rules."""
        return max(self.first, dt.date(self.year or 1, 1, 1))

    def is_written_for(self, rules: RulesName) -> bool:
        """Return whether the year, if any, is written in the way that these rules write theirs."""
        has_split_years = NETTINGS[rules].year_starts != Netting.year_starts
        return self.year is None or self.is_split == has_split_years

    def dates_under(self, rules: RulesName) -> Year:
        """Return the first and last dates for an account under these rules.

        2024 means the calendar year under any rules. 2024-25 means the rules' own tax year, and
        gives an empty range if their tax year is the calendar year.
        """
        if self.year is None:
            return Year(self.first, self.last)
        if self.is_split and not self.is_written_for(rules):
            return Year(dt.date.max, dt.date.min)
        year = (NETTINGS[rules] if self.is_split else Netting).year_from(self.year)
        return Year(max(self.first, year.first), min(self.last, year.last))

    def describe_years(self, name: str, rules: RulesName) -> str:
        """Return the start of a message that says how an account's tax years are written."""
        example = NETTINGS[rules].year_from(self.year or 1)
        return f"the tax years of {name} are written like {example}"
