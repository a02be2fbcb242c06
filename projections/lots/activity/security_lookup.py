"""Finding the security that a row of activity names.

A code can mean several securities. It may be in use on two exchanges, or it may have passed from
one company to another. The right choice depends on the row: a sale most likely means a security
that the account holds, while a purchase means the one that has the code on that day.
"""

from collections.abc import Callable, Iterator

from ledger.domain.activity import Activity
from ledger.domain.names import parse_name
from ledger.domain.records import ENDINGS
from projections.actions.reference_data import ReferenceData
from projections.actions.spellings import other_spellings
from projections.lots.portfolio import Portfolio
from projections.securities.master import Listing, Match
from projections.values.findings import HeldBack, ReviewCode


class SecurityLookup:
    """Resolves the names on one row, and passes any ambiguity to `report`.

    Attributes:
        match: Every listing that the row's security could mean on its date, likeliest first.
    """

    def __init__(
        self,
        row: Activity,
        reference_data: ReferenceData,
        portfolio: Portfolio,
        report: Callable[[ReviewCode, str], object],
    ) -> None:
        self._row = row
        self._reference_data = reference_data
        self._holds = portfolio.holds
        self._report = report
        self.match = reference_data.master.find_written(row.security, row.date)
        if row.isin:
            self.match = reference_data.master.narrow_by_isin(
                self.match, row.security, row.isin, row.date
            )

    def for_holding(self) -> Listing:
        """Return the listing for a row about an existing holding, preferring one that is held.

        A security's old code still finds the holding, until another security has taken that code.
        """
        match, name = self.match, self._row.security
        if len(match.rivals) > 1:
            held = [rival for rival in match.rivals if self._holds(rival.security)]
            return held[0] if len(held) == 1 else self.for_purchase(name)
        first = match.listings[0]
        if len(match.listings) == 1:
            return first
        candidates = [
            listing
            for listing in match.listings
            if not (match.is_taken and listing.security in match.former)
        ]
        found = next((each for each in candidates if self._holds(each.security)), first)
        if match.is_taken and found.security is not first.security:
            self._report_ambiguity(
                f"{name} was taken to be the holding, but another security has that code"
            )
        return found

    def for_purchase(self, name: str) -> Listing:
        """Return the listing for units that the row acquires under this name.

        It raises `HeldBack` if securities on several exchanges have an equal claim to the name.
        """
        match = self.match
        if name != self._row.security:
            match = self._reference_data.master.find(parse_name(name), self._row.date)
        if len(match.rivals) > 1:
            rivals = " and ".join(sorted(str(rival.exchange) for rival in match.rivals))
            message = f"the code is in use on {rivals}; write it with its exchange"
            raise HeldBack(ReviewCode.AMBIGUOUS_SECURITY, message)
        if problem := match.flag or next(self._problems_with(name, match), None):
            self._report_ambiguity(f"{name} {problem}")
        return match.listings[0]

    def _problems_with(self, name: str, match: Match) -> Iterator[str]:
        """Yield each reason to think that the purchase will miss its security's actions."""
        security = match.listings[0].security
        if security in match.former:
            for action in self._reference_data.actions.get(security, ()):
                if action.event in ENDINGS and action.date <= self._row.date:
                    yield f"had ended with the {action.event} of {action.date}"
        if not self._holds(security):
            for other in other_spellings(parse_name(name), security, self._reference_data):
                yield f"has no records, but {other} has, and those were not applied to it"

    def _report_ambiguity(self, message: str) -> None:
        remedy = "if the wrong security was taken, cancel the row and name the right one"
        self._report(ReviewCode.AMBIGUOUS_SECURITY, f"{message}; {remedy}")
