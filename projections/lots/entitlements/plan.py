"""Working out what an action would do to one account's lots. Nothing changes here."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from ledger.domain.activity import AllocationElection, CashElection, Election, Swap, TakeUp
from ledger.domain.currencies import minor_unit_of
from ledger.domain.decimals import ZERO, settled, spelled
from ledger.domain.exchanges import may_be_in_the_united_states
from projections.actions.action import Action, Leg
from projections.actions.action_types import (
    WITHOUT_LEGS,
    ActionType,
    action_type_of,
    check_legs,
    missing,
)
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.amounts import RowAmounts
from projections.lots.currency_conversion import Converter
from projections.lots.entitlements.cross_checks import flags_about_price_paid, flags_about_terms
from projections.lots.entitlements.elections import MatchedElections
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    EntitlementContext,
    Outcome,
)
from projections.lots.entitlements.later_actions import LaterShare, RestOfDay, factors_are_by_value
from projections.lots.entitlements.rounding import Allotment, allot, exact_units
from projections.lots.entitlements.treatments import TREATMENTS
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.lots.position import DUST
from projections.values.figures import Figure, per_unit, pro_rata, total
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_NO_ALLOCATION_BELOW = Decimal("0.15")
_WITHOUT_ALLOCATION = {
    ActionType.OFFER: ActionType.OFFER_NOT_ALLOCATED,
    ActionType.RIGHTS: ActionType.RIGHTS_NOT_ALLOCATED,
}


@dataclass(slots=True)
class Plan:
    action: Action
    action_type: ActionType
    cause: Cause
    outcomes: list[tuple[Lot, Outcome]] = field(default_factory=list)
    allotments: dict[Leg, Allotment] = field(default_factory=dict)
    fees: Figure | None = None
    notes: list[ReviewFlag] = field(default_factory=list)
    held: Decimal = ZERO  # the units on which the action was counted
    share: LaterShare | None = None  # what it takes of the basis, for the day's earlier actions


class Planner:
    """With no portfolio, it tries the manual's formula on one who takes all that is offered."""

    def __init__(
        self,
        action: Action,
        lots: list[Lot],
        portfolio: Portfolio | None,
        answers: MatchedElections,
        reference_data: ReferenceData,
        date: dt.date,
        rest_of_day: RestOfDay | None = None,
        entitled: list[Decimal] | None = None,
    ) -> None:
        """`entitled` gives each lot's units as of the ex-date, if a split has changed them."""
        if action.fault:
            raise HeldBack(action.fault.code, action.fault.message)
        self._action = action
        self._lots = lots
        self._units = entitled or [lot.units for lot in lots]
        self._held = sum(self._units, ZERO)
        self._portfolio = portfolio
        self._account = portfolio.account if portfolio else None
        self._treatments = portfolio.rules.treatments if portfolio else TREATMENTS
        self._answers = answers
        self._resolved_policy = resolved_policy = reference_data.resolved_policy
        is_split_off = bool(answers.of(Swap)) or resolved_policy.is_split_off(action)
        action_type = action_type_of(action, said_to_be_split_off=is_split_off)
        status, reason, _ = (
            portfolio.rules.status_of(action, portfolio.account)
            if portfolio
            else resolved_policy.status_of(action, None)
        )
        cause = Cause(date, action.event, action.sources + answers.sources, status, reason)
        self._plan = Plan(action, action_type, cause, held=self._held)
        notes, currency = self._plan.notes, portfolio.currency if portfolio else None
        self._setting = EntitlementContext(
            action=action,
            date=date,
            convert=Converter(currency, reference_data.rates, notes.append),
            quotes=reference_data.quotes,
            holding=portfolio.rules.units_entitled(action.security, self._held)
            if portfolio
            else self._held,
            taken_up_on=max([date, *(row.date for row in answers.of(TakeUp))]),
            elections=[
                row.type
                for row in answers.of(Election)
                if isinstance(row, AllocationElection | CashElection)
            ],
            notes=notes,
            rest_of_day=rest_of_day or RestOfDay(),
        )
        self._swapped = ZERO
        self._taken_up: tuple[Figure, Figure] | None = None
        self._paid: Figure | None = None

    def plan(self) -> Plan:
        plan = self._plan
        check_legs(self._action, plan.action_type)
        if not self._allot():
            return plan
        if self._treatments is TREATMENTS:
            plan.action_type = self._as_elected(plan.action_type)
        treatment = self._treatments.get((plan.action_type, plan.cause.status or ""))
        if treatment is None:
            raise HeldBack(
                ReviewCode.NO_FORMULA,
                f"{plan.cause.rule} makes it {plan.cause.status}, for which a "
                f"{plan.action_type} has no "
                "formula; give it another status in the policy",
            )
        plan.outcomes = [
            (entitlement.lot, treatment(entitlement)) for entitlement in self._entitlements()
        ]
        self._check_currencies()
        self._note_doubtful_money()
        self._note_unheeded()
        plan.share = self._share_taken()
        if self._portfolio:
            plan.notes += flags_about_terms(self._setting, plan.cause, self._lots, self._portfolio)
        plan.notes[:] = dict.fromkeys(plan.notes)
        accounts = [allotment.account_of_it for allotment in plan.allotments.values()]
        plan.cause = plan.cause._replace(rounding="; ".join(accounts) or None)
        return plan

    def _allot(self) -> bool:
        """Fix the units due on the whole position. False if the holder takes no part."""
        action, plan = self._action, self._plan
        if plan.action_type is ActionType.RECONSTRUCTION and action.stock:
            plan.allotments = {action.stock: self._due(action.stock, self._held)}
        elif plan.action_type is ActionType.SWAP:
            self._swapped = self._elected(self._answers.of(Swap), self._held, "swap")
            plan.allotments = {leg: self._due(leg, self._swapped) for leg in action.issues}
            return bool(self._swapped)
        elif plan.action_type not in WITHOUT_LEGS:
            plan.allotments = {leg: self._due(leg, self._held) for leg in action.issues}
        return self._take_up() if plan.action_type is ActionType.OFFER else True

    def _due(self, leg: Leg, held: Decimal) -> Allotment:
        if not leg.ratio:
            raise missing(f"Ratio for {leg.name}")
        keeps = self._account is None or self._resolved_policy.policy.keeps_fractions(self._account)
        restates = self._plan.action_type is ActionType.RECONSTRUCTION
        due = allot(held, leg.ratio, leg.round, restates=restates, keep_fractions=keeps)
        if restates and due.is_by_default and self._action.feed is None and self._portfolio:
            return self._as_the_rows_show(due, leg.ratio, self._portfolio)
        return due

    def _as_the_rows_show(self, due: Allotment, ratio: Fraction, portfolio: Portfolio) -> Allotment:
        """Settle the rounding of a split or a consolidation that was entered with no Round."""
        action, rules, exact = self._action, portfolio.rules, exact_units(self._held, ratio)
        code = rules.evidence.rounding(
            portfolio.account, action.security, action.date, self._held, exact
        )
        if code:
            shown = allot(self._held, ratio, code, restates=True, keep_fractions=False)
            return shown._replace(account_of_it=f"{shown.account_of_it}, as the account shows")
        if due.dropped or not rules.rounds_up_by_custom(action):
            self._note(
                ReviewCode.MISSING_INPUT,
                f"it gives no Round, so it was taken that {due.account_of_it}; type it with a "
                "Round, or add the cash-in-lieu row that paid for the fraction",
            )
        return due

    def _share_taken(self) -> LaterShare | None:
        """Return the share of the basis that leaves the stock by factor or by market value."""
        setting, outcomes = self._setting, self._plan.outcomes
        is_shared = setting.used_factors or setting.used_values or outcomes[0][1].is_by_units
        if not is_shared or any(outcome.units or outcome.returned for _, outcome in outcomes):
            return None
        before = sum((lot.basis for lot, _ in outcomes), ZERO)
        after = sum((o.basis.value if o.basis else lot.basis for lot, o in outcomes), ZERO)
        if not 0 < after < before:
            return None
        is_by_value = not setting.used_factors or factors_are_by_value(self._action)
        return LaterShare(self._action, before / after - 1, setting.is_free_issue, is_by_value)

    def _elected(self, elections: list[Swap] | list[TakeUp], most: Decimal, kind: str) -> Decimal:
        if self._account is None:
            return most
        if not elections:
            remedy = f"add a {kind} row, with 0 units to decline"
            if most:
                self._note(
                    ReviewCode.NO_ELECTION,
                    f"it is open to {spelled(most)} units and has no "
                    f"election, so nothing was done; {remedy}",
                )
            return ZERO
        wanted = sum((most if e.units is None else e.units for e in elections), ZERO)
        if wanted - most > DUST:
            self._note(
                ReviewCode.INVALID_ELECTION,
                f"{spelled(wanted)} units were elected and only the {spelled(most)} open to the "
                "account were applied; correct the election, and book any more as a trade",
            )
        return most if most - wanted < DUST else wanted

    def _take_up(self) -> bool:
        """The units elected are those of the dearest issue; attached ones follow in proportion."""
        allotments, elections = self._plan.allotments, self._answers.of(TakeUp)
        main = max(allotments, key=lambda leg: leg.price or ZERO)
        offered = allotments[main].units
        taken = self._elected(elections, offered, "take-up")
        if taken and taken < offered:
            self._taken_up = Figure("units taken up", taken), Figure("units offered", offered)
            for leg, due in allotments.items():
                share = settled(self._held * taken / offered)
                units = taken if leg is main else self._due(leg, share).units
                account = f"{due.account_of_it}, of which {spelled(units)} taken up"
                allotments[leg] = Allotment(units, ZERO, account)
        if taken and elections:
            self._price_the_take_up(elections, main, offered)
        return bool(taken)

    def _price_the_take_up(self, elections: list[TakeUp], main: Leg, offered: Decimal) -> None:
        """An election that says what was paid outranks the record's Price."""
        listing, date, convert = (
            self._lots[0].listing,
            self._setting.taken_up_on,
            self._setting.convert,
        )
        rows = [
            (row, RowAmounts.on(row, listing, date, self._resolved_policy, convert))
            for row in elections
        ]
        if fees := [money.fees for _, money in rows if money.fees]:
            self._plan.fees = total(fees).step("fees")
        if all(row.amount is row.price is row.fx is None for row in elections):
            return
        costs, units = [], ZERO
        for row, money in rows:
            elected = offered if row.units is None else row.units
            units += elected
            if row.amount is not None:
                costs.append(money.figure("amount", row.amount))
            elif row.price is not None:
                costs.append(money.figure("amount", row.price * elected))
            elif main.price is not None:
                costs.append(money.converted(Figure("amount", main.price * elected, main.currency)))
            else:
                raise missing(f"Price for {main.name}")
        self._paid = per_unit("price paid", total(costs), units)
        self._plan.notes += flags_about_price_paid(self._paid, main)

    def _as_elected(self, action_type: ActionType) -> ActionType:
        """The special case: a small tax-free issue may be given none of the stock's basis."""
        elections = self._answers.of(AllocationElection)
        self._setting.heeded |= {"allocate", "no-allocate"}
        if not elections or elections[-1].type == "allocate":
            return action_type
        action, status = self._action, self._plan.cause.status
        if status == "F" and action.factor_fault:
            raise HeldBack(action.factor_fault.code, action.factor_fault.message)
        factor = sum((leg.factor or ZERO for leg in action.issues), ZERO)
        if status == "F" and factor < _NO_ALLOCATION_BELOW:
            if not may_be_in_the_united_states(self._lots[0].listing.exchange):
                message = "no-allocate was applied, but the manual allows it only in the USA"
                self._note(ReviewCode.INVALID_ELECTION, f"{message}; check that it is open here")
            return _WITHOUT_ALLOCATION[action_type]
        self._note(
            ReviewCode.INVALID_ELECTION,
            f"no-allocate needs status F and a factor below {_NO_ALLOCATION_BELOW}, and was passed "
            f"over: the status is {status} and the factor {spelled(factor)}; cancel the election",
        )
        return action_type

    def _entitlements(self) -> list[Entitlement]:
        action, units = self._action, self._units
        due = {
            leg: pro_rata(Figure("units due", allotment.units), units, of="units held")
            for leg, allotment in self._plan.allotments.items()
        }
        main = max(due, key=lambda leg: leg.price or ZERO, default=None)
        swaps = [Figure("swap units", part) for part in units]
        if self._swapped != self._held:
            swaps = pro_rata(Figure("swap units", self._swapped), units, of="units held")
        entitlements = []
        for place, lot in enumerate(self._lots):
            held = Figure("stock units", units[place])
            issues = [
                EntitledLeg(
                    self._setting,
                    leg,
                    "issue",
                    lot,
                    shares[place],
                    self._taken_up,
                    self._paid if leg is main else None,
                )
                for leg, shares in due.items()
            ]
            cash = [EntitledLeg(self._setting, leg, "cash", lot, held) for leg in action.cash]
            basis, swapped = lot.cost("stock basis"), swaps[place].called("swap units")
            entitlements.append(Entitlement(self._setting, lot, held, basis, issues, cash, swapped))
        return entitlements

    def _check_currencies(self) -> None:
        """Do now, while nothing has changed, the sums that posting will do."""
        for lot, outcome in self._plan.outcomes:
            for taxed in outcome.taxed:
                if taxed.basis:
                    taxed.proceeds.check_currency(taxed.basis)
            for issued in outcome.issued:
                for cost in (issued.paid, self._plan.fees):
                    if cost:
                        issued.basis.check_currency(cost)
                if not issued.at_value:
                    issued.basis.check_currency(lot.cost("stock basis"))

    def _note_doubtful_money(self) -> None:
        action, plan, currency = self._action, self._plan, self._lots[0].trade_currency
        is_priced = plan.cause.status == "T" or plan.action_type is ActionType.OFFER
        legs = (*action.cash, *(action.issues if is_priced else ()))
        if any(leg.currency is None for leg in legs) and (minor := minor_unit_of(currency)):
            self._note(
                ReviewCode.CURRENCY,
                f"its figures were taken to be in {currency} and not {minor}, as the exchange is "
                "not known; give the action a Currency, or the security one in the policy",
            )
        is_counted = any(outcome.issued or outcome.taxed for _, outcome in plan.outcomes)
        if plan.action_type is ActionType.REINVESTMENT and not is_counted:
            self._note(
                ReviewCode.CASH_DUE,
                "the dividend buys no whole unit, so no income was counted; "
                "if it was paid in cash, add a drip-off row for that day",
            )

    def _note_unheeded(self) -> None:
        setting = self._setting
        for election in setting.elections[-1:]:
            if election not in setting.heeded:
                message = f"{election} has no effect on it under this account's rules; cancel it"
                self._note(ReviewCode.INVALID_ELECTION, message)
        if "boot" not in setting.heeded and any(leg.is_boot for leg in self._action.issues):
            self._note(
                ReviewCode.UNUSED_FIGURE, "only a tax-free takeover under the us rules has boot"
            )

    def _note(self, code: ReviewCode, message: str) -> None:
        self._plan.notes.append(ReviewFlag(code, message))
