"""The state that the handlers share while one row of activity is applied.

`ActivityHandler` makes a `RowContext` for each row and passes it to the function for that type of
row. The context gives the function the account, the security and the converted amounts, and turns
any problem into a review finding that points at the row.
"""

from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import MoneyActivity
from ledger.domain.events import Source
from ledger.domain.policy import Method
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.amounts import RowAmounts
from projections.lots.activity.security_lookup import SecurityLookup
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.lots.position import Portion
from projections.securities.master import Listing
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


class RowContext:
    """One row of activity, with the account that it is being applied to.

    Attributes:
        sequence: The counter that numbers new lots.
        what_if_method: The relief method of a what-if sale, which replaces the policy's.
        is_confirmed: Whether a confirm row names this row.
        lookup: Finds the security that the row names.
        cause: The cause to record on lots and taxable items. Handlers add to it as they go: the
            rule that chose the lots, for example.
    """

    def __init__(
        self,
        event: ActivityEvent,
        reference_data: ReferenceData,
        portfolio: Portfolio,
        sequence: Iterator[int],
        what_if_method: Method | None,
        confirmed_by: Source | None,
    ) -> None:
        row = event.activity
        self.event = event
        self.reference_data = reference_data
        self.portfolio = portfolio
        self.sequence = sequence
        self.what_if_method = what_if_method
        self.is_confirmed = confirmed_by is not None
        self.lookup = SecurityLookup(row, reference_data, portfolio, self.report)
        sources = (event.source,) if confirmed_by is None else (event.source, confirmed_by)
        self.cause = Cause(row.date, row.type, sources)
        self._currency_flags: set[ReviewFlag] = set()

    @property
    def taxable_cause(self) -> Cause:
        """The cause with status T, which is the status of every disposal by a row."""
        date, event, sources, _, rule, rounding = self.cause
        return Cause(date, event, sources, "T", rule, rounding)

    def amounts(self, row: MoneyActivity, listing: Listing) -> RowAmounts:
        """Return the row's amounts, ready to be converted into the account's currency."""
        convert = CurrencyConverter(self.portfolio, self.reference_data.rates, self._report_once)
        return RowAmounts.on(row, listing, row.date, self.reference_data.resolved_policy, convert)

    def add_lot(self, lot: Lot) -> None:
        """Add a new lot to the account, and notify the jurisdiction."""
        portfolio = self.portfolio
        portfolio.positions[lot.security].add(lot)
        portfolio.jurisdiction.on_lots_changed([lot.security])
        if lot.bought:
            portfolio.jurisdiction.on_acquisition(portfolio, lot)

    def remove_portions(self, listing: Listing, portions: list[Portion]) -> None:
        """Take portions out of the account's lots, and notify the jurisdiction."""
        self.portfolio.positions[listing.security].remove(portions, self.cause)
        self.portfolio.jurisdiction.on_lots_changed([listing.security])

    def report(self, code: ReviewCode, message: str, *, is_held_back: bool = False) -> None:
        """Add a finding about this row. It flags each security that the row may have meant.

        The message follows the row's type, as in "sell: ..." or "sell not applied: ...".
        """
        row, match = self.event.activity, self.lookup.match
        likeliest = match.rivals or match.listings[:1]
        held = [listing for listing in match.listings if self.portfolio.holds(listing.security)]
        securities = tuple(listing.security for listing in (*likeliest, *held))
        prefix = f"{row.type} not applied" if is_held_back else row.type
        finding = ReviewFinding(
            ReviewFlag(code, f"{prefix}: {message}"),
            row.date,
            row.security,
            securities,
            self.event.source,
            row.account,
            is_lasting=is_held_back,
            is_held_back=is_held_back,
        )
        self.portfolio.report(finding)

    def _report_once(self, flag: ReviewFlag) -> None:
        """Report a flag from conversion only once, though several amounts may raise it."""
        if flag not in self._currency_flags:
            self._currency_flags.add(flag)
            self.report(flag.code, flag.message)
