"""Which security a row of activity means."""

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
            self.match = reference_data.master.narrowed(
                self.match, row.security, row.isin, row.date
            )

    def held(self) -> Listing:
        """An old code finds the holding, until another security has taken it."""
        match, name = self.match, self._row.security
        if len(match.rivals) > 1:
            held = [rival for rival in match.rivals if self._holds(rival.security)]
            return held[0] if len(held) == 1 else self.bought(name)
        first = match.listings[0]
        open_to = [x for x in match.listings if not (match.is_taken and x.security in match.former)]
        found = next((x for x in open_to if self._holds(x.security)), first)
        if match.is_taken and found.security is not first.security:
            self._flag(f"{name} was taken to be the holding, but another security has that code")
        return found

    def bought(self, name: str) -> Listing:
        match = self.match
        if name != self._row.security:
            match = self._reference_data.master.find(parse_name(name), self._row.date)
        if len(match.rivals) > 1:
            rivals = " and ".join(sorted(str(rival.exchange) for rival in match.rivals))
            message = f"the code is in use on {rivals}; write it with its exchange"
            raise HeldBack(ReviewCode.AMBIGUOUS_SECURITY, message)
        if flag := match.flag or next(self._flags_about(name, match), None):
            self._flag(f"{name} {flag}")
        return match.listings[0]

    def _flags_about(self, name: str, match: Match) -> Iterator[str]:
        """Ways in which a purchase can miss the actions that it should meet."""
        security = match.listings[0].security
        actions = self._reference_data.actions.get(security, ())
        for action in actions if security in match.former else ():
            if action.event in ENDINGS and action.date <= self._row.date:
                yield f"had ended with the {action.event} of {action.date}"
        if not self._holds(security):
            for other in other_spellings(parse_name(name), security, self._reference_data):
                yield f"has no records, but {other} has, and they do not reach it"

    def _flag(self, message: str) -> None:
        remedy = "if the wrong security was taken, cancel the row and name the right one"
        self._report(ReviewCode.AMBIGUOUS_SECURITY, f"{message}; {remedy}")
