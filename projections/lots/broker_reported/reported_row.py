"""One reported row in its account: what it names, and how it is applied as an action."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import MoneyActivity, Reorganisation, UnresolvedRow
from ledger.domain.decimals import spelled
from ledger.domain.records import ENDINGS
from projections.actions.action import Action, Leg
from projections.actions.reference_data import ReferenceData
from projections.actions.terms.basis_allocation import BasisAllocation
from projections.lots.activity.amounts import RowAmounts
from projections.lots.activity.security_lookup import SecurityLookup
from projections.lots.broker_reported.applied_actions import Applied
from projections.lots.currency_conversion import Converter
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.entitlements.plan import Planner
from projections.lots.entitlements.posting import Posting
from projections.lots.lot import Cause
from projections.lots.portfolio import Portfolio
from projections.securities.master import Listing
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_UNITS_PRINTED = Decimal("0.001")


def is_same_units(one: Decimal, other: Decimal) -> bool:
    return abs(one - other) < _UNITS_PRINTED


class ReportedRow:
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
        self.named: list[Listing] = []

    def listing(self, name: str, isin: str | None) -> Listing:
        """What it reports from now on touches this security too."""
        row = self.event.activity.model_copy(update={"security": name, "isin": isin})
        self.named.append(
            SecurityLookup(row, self.reference_data, self.portfolio, self.report).held()
        )
        return self.named[-1]

    def money(
        self, row: MoneyActivity, listing: Listing, *, is_converted: bool = True
    ) -> RowAmounts:
        currency = self.portfolio.currency if is_converted else None
        convert = Converter(
            currency, self.reference_data.rates, lambda d: self.report(d.code, d.message)
        )
        return RowAmounts.on(row, listing, self.date, self.reference_data.resolved_policy, convert)

    def leg(self, listing: Listing, ratio: Fraction, rounding: str = "F") -> Leg:
        name = listing.security.name_on(self.date, listing.exchange)
        return replace(self._blank_leg(name), listing=listing, ratio=ratio, round=rounding)

    def cash(self, row: MoneyActivity, amount: Decimal, listing: Listing) -> Leg:
        """Shared over the units held. Without a rate of its own it is converted as any action."""
        held = self.portfolio.positions[listing.security].units
        paid = self.money(row, listing, is_converted=bool(row.fx)).proceeds(amount)
        note = f"cash value = ({paid.in_numbers()}) / {spelled(held)} units held"
        currency = paid.currency or self.portfolio.currency
        leg = self._blank_leg("cash")
        return replace(leg, value=paid.value / held, currency=currency, money_note=note)

    def _blank_leg(self, name: str) -> Leg:
        """A row gives no allocation factor, so none may be assumed for it."""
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
        """With no legs yet."""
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
        """Apply the action exactly as if a person had entered the same terms by hand.

        It reaches the row's own account, unless another `portfolio` is given.
        """
        portfolio = portfolio or self.portfolio
        issues, cash, factor_fault = BasisAllocation(
            action.security,
            action.stock,
            list(action.issues),
            list(action.cash),
            stock_survives=action.event not in ENDINGS,
            may_work_out=True,
        ).settled()
        action = replace(action, issues=tuple(issues), cash=tuple(cash), factor_fault=factor_fault)
        portfolio.rules.before_action(action, portfolio)
        lots = portfolio.positions[action.security].lots
        plan = Planner(
            action, lots, portfolio, MatchedElections(), self.reference_data, self.date
        ).plan()
        for note in plan.notes:
            portfolio.report(action.finding(note, portfolio.account))
        for lot in Posting(plan, portfolio, self._sequence).post():
            if lot.bought and lot.bought.lot == lot.id and portfolio.rules.window:
                portfolio.rules.acquired(portfolio, lot)

    @contextmanager
    def reporting_what_is_held_back(self) -> Iterator[None]:
        try:
            yield
        except HeldBack as held_back:
            flag, lasts = held_back.flag, isinstance(self.event.activity, Reorganisation)
            self.report(flag.code, flag.message, " not applied", lasts=lasts)

    def differs(self, own: str, applied: Applied, theirs: str) -> None:
        message = f"it gives {own}, but {applied} was counted in its place and gives {theirs}"
        self.report(
            ReviewCode.BROKER_DIFFERS, f"{message}; type the action as it was, or {self.way_out}"
        )

    @property
    def in_one_account_only(self) -> str:
        return (
            f"the broker of {self.portfolio.account} reports it, and this account has no row for "
            "it; type it as an action, or load this account's own row"
        )

    @property
    def way_out(self) -> str:
        row_id = self.event.activity.id
        return f"add a cancel row with {row_id} in ref" if row_id else "undo the row's load"

    def report(
        self, code: ReviewCode, message: str, verdict: str = "", *, lasts: bool = False
    ) -> ReviewFinding:
        row = self.event.activity
        called = row.called if isinstance(row, UnresolvedRow) else row.type
        flag = ReviewFlag(code, f"{called}{verdict}: {message}")
        securities = tuple(dict.fromkeys(listing.security for listing in self.named))
        name = row.security or None
        finding = ReviewFinding(
            flag, row.date, name, securities, self.event.source, row.account, lasts
        )
        self.portfolio.report(finding)
        return finding
