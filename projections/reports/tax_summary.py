"""The year ends that a yearly report was asked for."""

from collections.abc import Iterable
from itertools import groupby

from ledger.domain.errors import LotbookError
from ledger.domain.policy import RulesName
from projections.reports.source import Owner, YearEnd
from projections.reports.tax_period import Period


class Summary:
    """An account that shares a taxpayer is netted with the others, whichever was asked for."""

    def __init__(
        self,
        owners: Iterable[Owner],
        year_ends: Iterable[YearEnd],
        asked_for: str | None,
        period: Period,
    ) -> None:
        """`asked_for` is an account or a taxpayer."""
        chosen = sorted(
            {
                (taxpayer, rules)
                for account, taxpayer, rules in owners
                if taxpayer and rules and asked_for in (None, account, taxpayer)
            }
        )
        self._taxpayers = {each for each in chosen if period.fits(each[1])}
        others = [period.about(*each) for each in chosen if each not in self._taxpayers]
        if others and not self._taxpayers:
            raise LotbookError(f"{others[0]}. Give --year so.")
        self._left_out = [f"{about}, so it is left out" for about in others]
        # A year with nothing in it is shown only if it is asked for.
        self.year_ends = [
            end
            for end in sorted(year_ends, key=_taxpayer_of)
            if _taxpayer_of(end) in self._taxpayers
            and (end.starts == period.year if period.year else not end.is_quiet)
        ]

    def keep_to(self, *wanted: RulesName) -> None:
        if self._taxpayers and not any(rules in wanted for _, rules in self._taxpayers):
            raise LotbookError(
                f"that is only for accounts under the {' or '.join(wanted)} rules. "
                "Set rules in the policy."
            )
        self.year_ends = [end for end in self.year_ends if end.rules in wanted]

    @property
    def warnings(self) -> list[str]:
        return self._left_out + [
            f"{name}: {caution}"
            for (name, _), ends in groupby(self.year_ends, _taxpayer_of)
            for caution in dict.fromkeys(caution for end in ends for caution in end.cautions)
        ]


def _taxpayer_of(end: YearEnd) -> tuple[str, RulesName]:
    return end.row.account, end.rules
