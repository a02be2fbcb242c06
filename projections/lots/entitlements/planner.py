"""Calculating what one corporate action would do to one account's lots, without changing them.

Planning is kept apart from posting for two reasons. An action that lacks a figure can be held back
before any lot has changed. And `ExDate` can plan an action only to see the result, as it does to
learn what share of the basis a later action will take.
"""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import AllocationElection, CashElection, Election, Swap, TakeUp
from ledger.domain.currencies import minor_unit_of
from ledger.domain.decimals import ZERO, figure_text, to_working_places
from ledger.domain.exchanges import may_be_in_the_united_states
from ledger.domain.records import EventCode
from projections.actions.action import Action, Leg
from projections.actions.action_types import (
    WITHOUT_LEGS,
    ActionType,
    action_type_of,
    check_legs,
    missing_input,
)
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.amounts import RowAmounts
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.entitlements.cross_checks import (
    flags_about_price_paid,
    flags_about_terms,
    flags_about_unused_inputs,
)
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    EntitlementContext,
)
from projections.lots.entitlements.later_actions import (
    LaterAllocation,
    RestOfDay,
    factors_are_by_value,
)
from projections.lots.entitlements.plan import Plan
from projections.lots.entitlements.rounding import Allotment, allot, exact_units
from projections.lots.entitlements.take_up import take_up_fees, take_up_price
from projections.lots.entitlements.treatments import TREATMENTS
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.lots.position import DUST
from projections.lots.tax_item import STOCK_UNITS
from projections.values.figures import Figure, pro_rata
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_NO_ALLOCATION_BELOW = Decimal("0.15")
_NO_SWAP = Figure("swap units", ZERO)
_NOTHING_LATER = RestOfDay()
_WITHOUT_ALLOCATION = {
    ActionType.OFFER: ActionType.OFFER_NOT_ALLOCATED,
    ActionType.RIGHTS: ActionType.RIGHTS_NOT_ALLOCATED,
}

# Under status T, every jurisdiction's formula for these is in proportion to the units held.
_DISTRIBUTIONS = (
    *(ActionType.CASH_DIVIDEND, ActionType.CAPITAL_RETURN),
    *(ActionType.REINVESTMENT, ActionType.SCRIP_DIVIDEND),
)


class Planner:
    """Makes the `Plan` for one action and one account. Make one, and call `Planner.plan` once.

    It works in this order:

    1. It finds the action's type and its tax status, which together select the treatment.
    2. It calculates the units due on the whole position, allowing for elections and rounding.
    3. It shares those units among the lots, and calls the treatment on each lot's `Entitlement`.
       A taxable distribution has just one entitlement, for the whole holding.
    4. It checks the result, and adds flags to the plan.

    Any step, including the constructor, may raise `HeldBack`.

    Args:
        lots: The lots that the action applies to, oldest first. There must be at least one.
        portfolio: The account. If it is None, the action is tried under EDI's methodology for a
            notional holder who takes all that is offered, to see whether its terms are complete.
        elections: The account's elections on this action.
        date: The ex-date, or the pay date of a receivable.
        rest_of_day: The actions that will follow this one on the same day.
        entitled_units: Each lot's units as of the ex-date, for a receivable whose lots may have
            been split since.
        holding: The lots as one holding, if they can be taken together. A taxable distribution is
            then calculated once, and not for each lot.
    """

    def __init__(
        self,
        action: Action,
        lots: list[Lot],
        portfolio: Portfolio | None,
        elections: MatchedElections,
        reference_data: ReferenceData,
        date: dt.date,
        rest_of_day: RestOfDay | None = None,
        entitled_units: list[Decimal] | None = None,
        holding: WholeHolding | None = None,
    ) -> None:
        if action.fault:
            raise HeldBack(action.fault.code, action.fault.message)
        self._action = action
        self._lots = lots
        self._portfolio = portfolio
        self._account = portfolio.account if portfolio else None
        self._treatments = portfolio.jurisdiction.treatments if portfolio else TREATMENTS
        self._elections = elections
        self._resolved_policy = resolved_policy = reference_data.resolved_policy
        is_split_off = action.event == EventCode.DIST and (
            bool(elections.of(Swap)) or resolved_policy.is_split_off(action)
        )
        action_type = action_type_of(action, is_marked_split_off=is_split_off)
        status, reason, _ = (
            portfolio.jurisdiction.status_of(action, portfolio.account)
            if portfolio
            else resolved_policy.status_of(action, None)
        )
        cause = Cause(date, action.event, action.sources + elections.sources, status, reason)
        if holding and not _is_the_same_on_each_unit(action, action_type, status):
            holding = None
        if holding:
            self._units = [holding.units]
        else:
            self._units = entitled_units or [lot.units for lot in lots]
        self._held = tested = sum(self._units, ZERO)
        self._plan = Plan(action, action_type, cause, held=self._held, holding=holding)
        notes = self._plan.notes
        if portfolio:
            tested = portfolio.jurisdiction.units_for_threshold(action.security, self._held)
        self._context = EntitlementContext(
            action=action,
            date=date,
            convert=CurrencyConverter(portfolio, reference_data.rates, notes.append),
            quotes=reference_data.quotes,
            holding=tested,
            taken_up_on=date,
            elections=[],
            notes=notes,
            rest_of_day=rest_of_day or _NOTHING_LATER,
        )
        for row in elections.of(Election):
            if isinstance(row, TakeUp):
                self._context.taken_up_on = max(self._context.taken_up_on, row.date)
            elif isinstance(row, AllocationElection | CashElection):
                self._context.elections.append(row.type)
        self._units_swapped = ZERO
        self._taken_up: tuple[Figure, Figure] | None = None
        self._price_paid: Figure | None = None

    def plan(self) -> Plan:
        """Return the plan, or raise `HeldBack` if the action cannot be applied."""
        plan = self._plan
        check_legs(self._action, plan.action_type)
        if not self._allot():
            return plan
        if self._treatments is TREATMENTS and self._context.elections:
            plan.action_type = self._as_elected(plan.action_type)
        treatment = self._treatments.get((plan.action_type, plan.cause.status or ""))
        if treatment is None:
            raise HeldBack(
                ReviewCode.NO_FORMULA,
                f"{plan.cause.rule} makes it {plan.cause.status}, for which a "
                f"{plan.action_type} has no formula; give it another status in the policy",
            )
        plan.outcomes = [
            (entitlement.lot, treatment(entitlement)) for entitlement in self._entitlements()
        ]
        self._check_currencies()
        self._note_uncertain_amounts()
        plan.notes += flags_about_unused_inputs(self._context)
        plan.share = self._share_taken()
        if self._portfolio:
            plan.notes += flags_about_terms(self._context, plan.cause, self._lots, self._portfolio)
        if plan.notes:
            plan.notes[:] = dict.fromkeys(plan.notes)
        if plan.allotments:
            rounding = "; ".join(allotment.explanation for allotment in plan.allotments.values())
            plan.cause = plan.cause._replace(rounding=rounding)
        return plan

    def _allot(self) -> bool:
        """Set the units due on the whole position, and return whether the holder takes part."""
        action, plan = self._action, self._plan
        if plan.action_type is ActionType.RECONSTRUCTION and action.stock:
            plan.allotments = {action.stock: self._allotment_of(action.stock, self._held)}
        elif plan.action_type is ActionType.SWAP:
            self._units_swapped = self._units_elected(self._elections.of(Swap), self._held, "swap")
            plan.allotments = {
                leg: self._allotment_of(leg, self._units_swapped) for leg in action.issues
            }
            return bool(self._units_swapped)
        elif action.issues and plan.action_type not in WITHOUT_LEGS:
            plan.allotments = {leg: self._allotment_of(leg, self._held) for leg in action.issues}
        return self._take_up() if plan.action_type is ActionType.OFFER else True

    def _allotment_of(self, leg: Leg, held: Decimal) -> Allotment:
        """Return the units of one leg that are due on a holding."""
        if not leg.ratio:
            raise missing_input(f"Ratio for {leg.name}")
        keeps_fractions = self._account is None or self._resolved_policy.policy.keeps_fractions(
            self._account
        )
        restates = self._plan.action_type is ActionType.RECONSTRUCTION
        due = allot(held, leg.ratio, leg.round, restates=restates, keep_fractions=keeps_fractions)
        if restates and due.is_by_default and self._action.feed is None and self._portfolio:
            return self._rounded_as_rows_show(due, leg.ratio, self._portfolio)
        return due

    def _rounded_as_rows_show(
        self, due: Allotment, ratio: Fraction, portfolio: Portfolio
    ) -> Allotment:
        """Round a manual split that has no Round in the way that the account's rows imply.

        If they imply nothing, the default rounding is kept, and is flagged unless it is customary.
        """
        action, jurisdiction, exact = (
            self._action,
            portfolio.jurisdiction,
            exact_units(self._held, ratio),
        )
        code = jurisdiction.evidence.rounding(
            portfolio.account, action.security, action.date, self._held, exact
        )
        if code:
            shown = allot(self._held, ratio, code, restates=True, keep_fractions=False)
            return shown._replace(explanation=f"{shown.explanation}, as the account shows")
        if due.dropped or not jurisdiction.rounds_up_by_custom(action):
            self._note(
                ReviewCode.MISSING_INPUT,
                f"it gives no Round, so it was taken that {due.explanation}; enter it again "
                "with a Round, or add the cash-in-lieu row that paid for the fraction",
            )
        return due

    def _share_taken(self) -> LaterAllocation | None:
        """Return the share of the basis that leaves the stock by factor or by market value."""
        context, outcomes = self._context, self._plan.outcomes
        _, first_outcome = outcomes[0]
        is_shared = context.used_factors or context.used_values or first_outcome.is_by_units
        if not is_shared or any(outcome.units or outcome.returned for _, outcome in outcomes):
            return None
        before = sum((lot.basis for lot, _ in outcomes), ZERO)
        after = sum((o.basis.value if o.basis else lot.basis for lot, o in outcomes), ZERO)
        if not 0 < after < before:
            return None
        is_by_value = not context.used_factors or factors_are_by_value(self._action)
        return LaterAllocation(self._action, before / after - 1, context.is_free_issue, is_by_value)

    def _units_elected(
        self, elections: list[Swap] | list[TakeUp], most: Decimal, kind: str
    ) -> Decimal:
        """Return the units that the holder elected, but no more than the `most` that are offered.

        With no election, nothing is taken. An election with its units left blank takes them all,
        and so does a notional holder.
        """
        if self._account is None:
            return most
        if not elections:
            remedy = f"add a {kind} row, with 0 units to decline"
            if most:
                self._note(
                    ReviewCode.NO_ELECTION,
                    f"the offer is open to {figure_text(most)} units, but the account has made no "
                    f"election, so nothing was done; {remedy}",
                )
            return ZERO
        wanted = sum((most if e.units is None else e.units for e in elections), ZERO)
        if wanted - most > DUST:
            self._note(
                ReviewCode.INVALID_ELECTION,
                f"{figure_text(wanted)} units were elected and only the {figure_text(most)} open "
                "to the account were applied; correct the election, and book any more as a trade",
            )
        return most if most - wanted < DUST else wanted

    def _take_up(self) -> bool:
        """Reduce an offer's allotments to what was taken up, and return whether anything was.

        An election counts units of the issue with the highest Price. Attached issues, such as free
        options, follow in proportion.
        """
        allotments, elections = self._plan.allotments, self._elections.of(TakeUp)
        main_leg = max(allotments, key=lambda leg: leg.price or ZERO)
        offered = allotments[main_leg].units
        taken = self._units_elected(elections, offered, "take-up")
        if taken and taken < offered:
            self._taken_up = Figure("units taken up", taken), Figure("units offered", offered)
            for leg, due in allotments.items():
                share = to_working_places(self._held * taken / offered)
                units = taken if leg is main_leg else self._allotment_of(leg, share).units
                explanation = f"{due.explanation}, of which {figure_text(units)} taken up"
                allotments[leg] = Allotment(units, ZERO, explanation)
        if taken and elections:
            self._price_the_take_up(elections, main_leg, offered)
        return bool(taken)

    def _price_the_take_up(self, elections: list[TakeUp], main_leg: Leg, offered: Decimal) -> None:
        """Take the fees from the take-up rows, and the price too if the rows say what was paid."""
        listing = self._lots[0].listing
        date, convert = self._context.taken_up_on, self._context.convert
        rows = [
            (row, RowAmounts.on(row, listing, date, self._resolved_policy, convert))
            for row in elections
        ]
        self._plan.fees = take_up_fees(rows)
        self._price_paid = take_up_price(rows, main_leg, offered)
        if self._price_paid:
            self._plan.notes += flags_about_price_paid(self._price_paid, main_leg)

    def _as_elected(self, action_type: ActionType) -> ActionType:
        """Return the type of action to use, given any election not to allocate basis.

        EDI's methodology lets a tax-free issue with a factor below 15% take none of the stock's
        basis. A country's treatments read that election for themselves.
        """
        elections = self._elections.of(AllocationElection)
        self._context.considered |= {"allocate", "no-allocate"}
        if not elections or elections[-1].type == "allocate":
            return action_type
        action, status = self._action, self._plan.cause.status
        if status == "F" and action.factor_fault:
            raise HeldBack(action.factor_fault.code, action.factor_fault.message)
        factor = sum((leg.factor or ZERO for leg in action.issues), ZERO)
        if status == "F" and factor < _NO_ALLOCATION_BELOW:
            if not may_be_in_the_united_states(self._lots[0].listing.exchange):
                message = "no-allocate was applied, but EDI's methodology allows it only in the USA"
                remedy = "check that the law allows it for this holding"
                self._note(ReviewCode.INVALID_ELECTION, f"{message}; {remedy}")
            return _WITHOUT_ALLOCATION[action_type]
        self._note(
            ReviewCode.INVALID_ELECTION,
            f"no-allocate needs status F and a factor below {_NO_ALLOCATION_BELOW}, and was passed "
            f"over: the status is {status} and the factor {figure_text(factor)}; cancel the "
            "election",
        )
        return action_type

    def _entitlements(self) -> list[Entitlement]:
        """Return each lot's entitlement, sharing the units due in proportion to the units held."""
        action, units = self._action, self._units
        due = {
            leg: pro_rata(Figure("units due", allotment.units), units, of="units held")
            for leg, allotment in self._plan.allotments.items()
        }
        main_leg = max(due, key=lambda leg: leg.price or ZERO) if self._price_paid else None
        swaps = self._swaps() if self._units_swapped else [_NO_SWAP] * len(units)
        entitlements = []
        for place, lot in enumerate(self._lots[: len(units)]):
            held = Figure(STOCK_UNITS, units[place])
            issues = [
                EntitledLeg(
                    self._context,
                    leg,
                    "issue",
                    lot,
                    shares[place],
                    self._taken_up,
                    self._price_paid if leg is main_leg else None,
                )
                for leg, shares in due.items()
            ]
            cash = [EntitledLeg(self._context, leg, "cash", lot, held) for leg in action.cash]
            basis, swapped = lot.cost("stock basis"), swaps[place]
            entitlements.append(Entitlement(self._context, lot, held, basis, issues, cash, swapped))
        return entitlements

    def _swaps(self) -> list[Figure]:
        """Return each lot's share of the units that the holder gives up."""
        if self._units_swapped == self._held:
            return [Figure("swap units", part) for part in self._units]
        shares = pro_rata(Figure("swap units", self._units_swapped), self._units, of="units held")
        return [share.called("swap units") for share in shares]

    def _check_currencies(self) -> None:
        """Raise `HeldBack` now, while nothing has changed, if posting would mix two currencies."""
        for lot, outcome in self._plan.outcomes:
            for taxed in outcome.taxed:
                if taxed.basis:
                    taxed.proceeds.check_currency(taxed.basis)
            for issued in outcome.issued:
                for cost in (issued.paid, self._plan.fees):
                    if cost:
                        issued.basis.check_currency(cost)
                if not issued.is_at_market_value:
                    issued.basis.check_currency(lot.cost("stock basis"))

    def _note_uncertain_amounts(self) -> None:
        """Flag figures that may be in a minor unit, and a reinvestment that counted no income."""
        action, plan, currency = self._action, self._plan, self._lots[0].trade_currency
        is_priced = plan.cause.status == "T" or plan.action_type is ActionType.OFFER
        minor = minor_unit_of(currency)
        legs = (*action.cash, *action.issues) if is_priced else action.cash
        if minor and any(leg.currency is None for leg in legs):
            self._note(
                ReviewCode.CURRENCY,
                f"its figures were taken to be in {currency} and not {minor}, as the exchange is "
                "not known; give the action a Currency, or the security one in the policy",
            )
        if plan.action_type is not ActionType.REINVESTMENT:
            return
        if not any(outcome.issued or outcome.taxed for _, outcome in plan.outcomes):
            self._note(
                ReviewCode.CASH_DUE,
                "the dividend buys no whole unit, so no income was counted; "
                "if it was paid in cash, add a drip-off row for that day",
            )

    def _note(self, code: ReviewCode, message: str) -> None:
        self._plan.notes.append(ReviewFlag(code, message))


def _is_the_same_on_each_unit(action: Action, action_type: ActionType, status: str) -> bool:
    """Return whether the action is a taxable distribution with one payment, one issue or both."""
    has_one_of_each = max(len(action.cash), len(action.issues), len(action.dividend)) == 1
    return status == "T" and action_type in _DISTRIBUTIONS and has_one_of_each
