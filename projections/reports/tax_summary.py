"""Choosing the taxpayers and years that a yearly tax report shows.

`lotbook.queries.tax_years` uses this for `tax --summary`, `tax --return` and `tax --form-8949`.
"""

from collections.abc import Iterable
from itertools import groupby

from ledger.domain.errors import LotbookError
from ledger.domain.policy import RulesName
from projections.reports.source import Owner, YearEnd
from projections.reports.tax_period import Period


class Summary:
    """The year ends that match a report's `--account` and `--year`.

    Gains and losses are netted for a whole taxpayer, so asking for one account gives the totals of
    all the accounts that share its taxpayer. A taxpayer whose years are written differently from
    `--year` is left out with a warning, and `LotbookError` is raised if no taxpayer is left.
    """

    def __init__(
        self,
        owners: Iterable[Owner],
        year_ends: Iterable[YearEnd],
        account_or_taxpayer: str | None,
        period: Period,
    ) -> None:
        self.period = period
        chosen = sorted(
            {
                (taxpayer, rules)
                for account, taxpayer, rules in owners
                if taxpayer and rules and account_or_taxpayer in (None, account, taxpayer)
            }
        )
        self._taxpayers = {(name, rules) for name, rules in chosen if period.is_written_for(rules)}
        mismatches = [
            period.describe_years(name, rules)
            for name, rules in chosen
            if (name, rules) not in self._taxpayers
        ]
        if mismatches and not self._taxpayers:
            raise LotbookError(f"{mismatches[0]}. Write --year in that form.")
        self._left_out = [f"{mismatch}, so it is left out" for mismatch in mismatches]
        # A year with nothing in it is shown only if it is asked for.
        self.year_ends = [
            end
            for end in sorted(year_ends, key=_taxpayer_of)
            if _taxpayer_of(end) in self._taxpayers
            and (end.starts == period.year if period.year else not end.is_quiet)
        ]

    def limit_to_rules(self, *wanted: RulesName) -> None:
        """Keep only the taxpayers under these rules, for a report that other rules do not have."""
        if self._taxpayers and not any(rules in wanted for _, rules in self._taxpayers):
            raise LotbookError(
                f"that report is only for accounts under the {' or '.join(wanted)} rules. "
                "Set `rules` in the policy."
            )
        self.year_ends = [end for end in self.year_ends if end.rules in wanted]

    @property
    def warnings(self) -> list[str]:
        """The warnings about taxpayers that were left out, then each taxpayer's cautions."""
        return self._left_out + [
            f"{name}: {caution}"
            for (name, _), ends in groupby(self.year_ends, _taxpayer_of)
            for caution in dict.fromkeys(caution for end in ends for caution in end.cautions)
        ]


def _taxpayer_of(end: YearEnd) -> tuple[str, RulesName]:
    """Return the taxpayer's name, which a year's row has as its `account`, and its rules."""
    return end.row.account, end.rules
