"""One row that reports a corporate action, and the means to apply it as an action.

A row gives totals for one account, such as "100 units out and 200 in". An action gives terms for
each share. `ReportedRow` builds an `Action` from such a row and sends it through the same `Planner`
and `Posting` as any other, so the tax treatment does not depend on who reported the event.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import MoneyActivity, Reorganisation, UnresolvedRow
from ledger.domain.decimals import figure_text
from ledger.domain.records import ENDINGS
from projections.actions.action import Action, Leg
from projections.actions.reference_data import ReferenceData
from projections.actions.terms.basis_allocation import BasisAllocation
from projections.lots.activity.amounts import RowAmounts
from projections.lots.activity.security_lookup import SecurityLookup
from projections.lots.broker_reported.applied_actions import AppliedAction
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.entitlements.planner import Planner
from projections.lots.entitlements.posting import Posting
from projections.lots.lot import Cause
from projections.lots.portfolio import Portfolio
from projections.securities.master import Listing
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_UNITS_TOLERANCE = Decimal("0.001")


def is_same_units(one: Decimal, other: Decimal) -> bool:
    """Return whether two numbers of units agree to the three places that brokers print."""
    return abs(one - other) < _UNITS_TOLERANCE


class ReportedRow:
    """A reported row in its account, while it is matched or applied.

    `BrokerMatcher` makes one and passes it to the function for the row's type.

    Attributes:
        date: The row's own date, which may be earlier than the day on which it is processed.
        affected: The listings that any finding about this row will flag.
    """

    def __init__(
        self,
        event: ActivityEvent,
        reference_data: ReferenceData,
        portfolio: Portfolio,
        sequence: Iterator[int],
    ) -> None:
        self.event = event
        self.reference_data = reference_data
        self.portfolio = portfolio
        self.date = event.activity.date
        self.cause = Cause(self.date, event.activity.type, (event.source,))
        self._sequence = sequence
        self.affected: list[Listing] = []

    def resolve(self, name: str, isin: str | None) -> Listing:
        """Return the listing that a name on the row means, and add it to `affected`."""
        row = self.event.activity.model_copy(update={"security": name, "isin": isin})
        self.affected.append(
            SecurityLookup(row, self.reference_data, self.portfolio, self.report).for_holding()
        )
        return self.affected[-1]

    def amounts(
        self, row: MoneyActivity, listing: Listing, *, is_converted: bool = True
    ) -> RowAmounts:
        """Return the row's amounts. Unless `is_converted`, they stay in the row's own currency."""
        portfolio = self.portfolio if is_converted else None

        def report(flag: ReviewFlag) -> None:
            self.report(flag.code, flag.message)

        convert = CurrencyConverter(portfolio, self.reference_data.rates, report)
        return RowAmounts.on(row, listing, self.date, self.reference_data.resolved_policy, convert)

    def leg(self, listing: Listing, ratio: Fraction, rounding: str = "F") -> Leg:
        """Return a leg that gives `ratio` units of the listing for each unit held."""
        name = listing.security.name_on(self.date, listing.exchange)
        return replace(self._blank_leg(name), listing=listing, ratio=ratio, round=rounding)

    def cash(self, row: MoneyActivity, amount: Decimal, listing: Listing) -> Leg:
        """Return a leg that spreads the amount over the units held.

        The amount is converted here if the row has its own fx. Otherwise `Planner` converts it, as
        it does any action's cash.
        """
        held = self.portfolio.positions[listing.security].units
        paid = self.amounts(row, listing, is_converted=bool(row.fx)).proceeds(amount)
        note = f"cash value = ({paid.in_numbers()}) / {figure_text(held)} units held"
        currency = paid.currency or self.portfolio.currency
        leg = self._blank_leg("cash")
        return replace(leg, value=paid.value / held, currency=currency, money_note=note)

    def _blank_leg(self, name: str) -> Leg:
        """Return a leg with no terms. A row gives no allocation factor, so none is assumed."""
        return Leg(
            name=name,
            listing=None,
            ratio=None,
            round=None,
            factor=None,
            price=None,
            value=None,
            currency=None,
            source=self.event.source,
        )

    def action(self, event: str, listing: Listing) -> Action:
        """Return an action on the row's date, to which the caller adds the legs."""
        return Action(
            listing=listing,
            name=self.event.activity.security,
            date=self.date,
            event=event,
            ref=None,
            choice=None,
            feed=None,
            description=None,
            tax_status=None,
            payout=None,
            moves_to=None,
            stock=None,
            issues=(),
            cash=(),
            sources=(self.event.source,),
            fault=None,
            factor_fault=None,
            notes=(),
            derived_from=None,
            paid=None,
        )

    def apply(self, action: Action, portfolio: Portfolio | None = None) -> None:
        """Plan and post the action, like a manual action with the same terms.

        It is applied to the row's own account, unless another `portfolio` is given. No election is
        matched with it.
        """
        portfolio = portfolio or self.portfolio
        issues, cash, factor_fault = BasisAllocation(
            action.security,
            action.stock,
            list(action.issues),
            list(action.cash),
            stock_survives=action.event not in ENDINGS,
            may_work_out=True,
        ).allocate()
        action = replace(action, issues=tuple(issues), cash=tuple(cash), factor_fault=factor_fault)
        portfolio.jurisdiction.before_action(action, portfolio)
        lots = portfolio.positions[action.security].lots
        plan = Planner(
            action, lots, portfolio, MatchedElections(), self.reference_data, self.date
        ).plan()
        for note in plan.notes:
            portfolio.report(action.finding(note, portfolio.account))
        for lot in Posting(plan, portfolio, self._sequence).post():
            if lot.bought and lot.bought.lot == lot.id and portfolio.jurisdiction.window:
                portfolio.jurisdiction.on_acquisition(portfolio, lot)

    @contextmanager
    def reporting_what_is_held_back(self) -> Iterator[None]:
        """Turn a `HeldBack` that is raised in the block into a finding about this row."""
        try:
            yield
        except HeldBack as held_back:
            flag, is_lasting = held_back.flag, isinstance(self.event.activity, Reorganisation)
            self.report(flag.code, flag.message, " not applied", is_lasting=is_lasting)

    def report_difference(self, row_gives: str, applied: AppliedAction, action_gives: str) -> None:
        """Report that the row disagrees with the action that was counted in its place."""
        message = (
            f"it gives {row_gives}, but {applied} was counted in its place and gives {action_gives}"
        )
        remedy = f"enter the action by hand with the right terms, or {self.how_to_cancel}"
        self.report(ReviewCode.BROKER_DIFFERS, f"{message}; {remedy}")

    @property
    def missing_row_message(self) -> str:
        """The message for another account that holds the security and has no such row."""
        return (
            f"the broker of {self.portfolio.account} reports it, and this account has no row for "
            "it; enter it as a manual action, or load this account's own row"
        )

    @property
    def how_to_cancel(self) -> str:
        """The words that tell a user how to cancel this row, for the end of a message."""
        row_id = self.event.activity.id
        return f"add a cancel row with {row_id} in ref" if row_id else "undo the row's load"

    def report(
        self, code: ReviewCode, message: str, outcome: str = "", *, is_lasting: bool = False
    ) -> ReviewFinding:
        """Add a finding about this row to its account, and return the finding.

        The message follows the row's type and `outcome`, as in "merger not applied: ...". Set
        `is_lasting` if what was left out could change a gain in any later year.
        """
        row = self.event.activity
        called = row.called if isinstance(row, UnresolvedRow) else row.type
        flag = ReviewFlag(code, f"{called}{outcome}: {message}")
        securities = tuple(dict.fromkeys(listing.security for listing in self.affected))
        name = row.security or None
        finding = ReviewFinding(
            flag,
            row.date,
            name,
            securities,
            self.event.source,
            row.account,
            is_lasting,
            is_held_back=outcome.endswith("not applied"),
        )
        self.portfolio.report(finding)
        return finding
