"""The days that a tax report covers. Accounts under different rules have different years."""

import datetime as dt
import re
from dataclasses import dataclass

from ledger.domain.errors import LotbookError
from ledger.domain.policy import RulesName
from projections.tax.countries import NETTINGS
from projections.tax.netting import Netting, Year


@dataclass(frozen=True, slots=True)
class Period:
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max
    year: int | None = None  # in which it starts
    is_split: bool = False  # written as 2024-25

    @classmethod
    def of(cls, first: dt.date, last: dt.date, year: int | str | None) -> "Period":
        if year is None:
            return cls(first, last)
        found = re.fullmatch(
            r"([1-8][0-9]{3})(?:[-/\u2013]([0-9]{2}|[0-9]{4}))?", str(year).strip()
        )
        if not found or not str(int(found[1]) + 1).endswith(found[2] or ""):
            raise LotbookError(f"year {year!r} is not a tax year. Write 2024, or 2024-25.")
        if not (first.year <= int(found[1]) + bool(found[2]) and int(found[1]) <= last.year):
            raise LotbookError(f"the period from {first} to {last} has none of {year}. Check it.")
        return cls(first, last, int(found[1]), bool(found[2]))

    def fits(self, rules: RulesName) -> bool:
        """Whether the year is written as these rules' years are."""
        return self.year is None or self.is_split == (NETTINGS[rules].starts != Netting.starts)

    def under(self, rules: RulesName) -> Year:
        """2024 is the calendar year for anyone, and 2024-25 is nothing if that is their year."""
        if self.year is None:
            return Year(self.first, self.last)
        if self.is_split and not self.fits(rules):
            return Year(dt.date.max, dt.date.min)
        year = (NETTINGS[rules] if self.is_split else Netting).year_from(self.year)
        return Year(max(self.first, year.first), min(self.last, year.last))

    def about(self, name: str, rules: RulesName) -> str:
        """For one that does not fit."""
        own = NETTINGS[rules].year_from(self.year or 1)
        return f"the tax years of {name} are written like {own}"
