"""Applying one day's corporate actions to an account, in the right order.

Several actions often go ex together: a dividend with its reinvestment plan, or a spin-off with a
consolidation. This module decides which of them apply to an account, in what order and to which
lots. `Planner` and `Posting` then apply each one.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import chain

from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.action_types import action_type_of
from projections.actions.reference_data import ReferenceData
from projections.actions.same_day_order import applies_to_same_day_issues, order_in_day
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.entitlements.agenda import (
    AgendaItem,
    chose_the_plan,
    missing_rights_flag,
    replacing_dividends,
)
from projections.lots.entitlements.elections import Elections, MatchedElections
from projections.lots.entitlements.later_actions import RestOfDay
from projections.lots.entitlements.planner import Planner
from projections.lots.entitlements.posting import Posting
from projections.lots.entitlements.receivables import Receivable
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Cause, Lot, Purchase
from projections.lots.portfolio import Portfolio
from projections.securities.master import Security
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding


class ExDate:
    """The corporate actions of one day. `DailyLoop` makes one and uses it for every account.

    For each account that holds a security with actions on the day, `ExDate.apply` does this:

    1. It lists the actions on the holdings, and on any security that those actions issue. Where an
       event has several choices, it takes the one that was elected, or else the default.
    2. If the account is in a reinvestment plan, it puts the DRIP in place of the cash dividend.
    3. It sorts the actions into same-day order.
    4. It plans and posts each action, or keeps it as a `Receivable` if the law waits for payment.
       An action that cannot be planned is reported, and the others still go ahead.

    Entitlements are counted on the units held overnight, so bonus shares do not earn that day's
    dividend. Splits and mergers come later in the day, and apply to that day's new lots as well.

    Args:
        sequence: The counter that numbers new lots.
        receivables: The replay's receivables by pay date, to which this class adds.
        applied_actions: The record of posted actions, with which brokers' rows are matched.
    """

    def __init__(
        self,
        date: dt.date,
        reference_data: ReferenceData,
        elections: Elections,
        sequence: Iterator[int],
        receivables: dict[dt.date, list[Receivable]],
        applied_actions: AppliedActions,
    ) -> None:
        self._date = date
        self._reference_data = reference_data
        self._elections = elections
        self._sequence = sequence
        self._receivables = receivables
        self._applied_actions = applied_actions

    def apply(self, portfolio: Portfolio, held: list[Security]) -> set[Security]:
        """Apply the day's actions to an account, and return the securities that they affected.

        `held` are the securities that the account holds and that have actions on this day. An
        action that was held back or deferred counts as affecting its security.
        """
        agenda = self._agenda(portfolio, held)
        new_lot_ids: set[str] = set()
        affected = set()
        actions = [item.action for item in agenda]
        resolved_policy = self._reference_data.resolved_policy
        if len(agenda) > 1:
            agenda.sort(key=lambda item: order_in_day(item.action, actions, resolved_policy))
            agenda = self._with_free_issues_last(agenda, portfolio)
        for place, item in enumerate(agenda):
            action = item.action
            with suppress(HeldBack):  # Planning will raise the same error, and report it.
                portfolio.jurisdiction.before_action(action, portfolio)
            position = portfolio.positions[action.security]
            lots, holding = position.lots, _overnight(action, portfolio)
            if new_lot_ids and not applies_to_same_day_issues(action, resolved_policy):
                lots = [lot for lot in lots if lot.id not in new_lot_ids]
            if not lots:
                continue
            affected.add(action.security)
            if not self._defer_to_pay_date(item, lots, holding, portfolio):
                rest = self._rest_of_day(action, agenda[place + 1 :], lots, portfolio)
                new_lots = self._plan_and_post(item, lots, holding, portfolio, rest)
                new_lot_ids.update([lot.id for lot in new_lots])
        if new_lot_ids:
            self._notify_of_acquisitions(portfolio, new_lot_ids, [a.securities for a in actions])
        return affected

    def pay(self, receivable: Receivable) -> None:
        """Apply a receivable on its pay date. Any findings are backdated to the ex-date."""
        portfolio, action, holding = receivable.portfolio, receivable.action, receivable.holding
        findings_before = len(portfolio.findings)
        for flag in receivable.flags(self._reference_data, self._date):
            portfolio.report(action.finding(flag, portfolio.account))
        lots, entitled_units = receivable.entitled, None
        if receivable.is_capital:
            due = list(receivable.lots_for_capital())
            lots, entitled_units = [lot for lot, _ in due], [units for _, units in due]
        item = AgendaItem(action, receivable.elections)
        new_lots = self._plan_and_post(item, lots, holding, portfolio, None, entitled_units)
        self._notify_of_acquisitions(portfolio, {lot.id for lot in new_lots}, [action.securities])
        portfolio.backdated_findings += portfolio.findings[findings_before:]

    def _with_free_issues_last(
        self, agenda: list[AgendaItem], portfolio: Portfolio
    ) -> list[AgendaItem]:
        """Move free issues of the stock, and swaps, after the day's other entitlements.

        A tax-free scrip dividend would otherwise come before a spin-off, and take away some of the
        basis that the spin-off should share in.
        """
        resolved_policy = self._reference_data.resolved_policy
        places = [
            place
            for place, item in enumerate(agenda)
            if not applies_to_same_day_issues(item.action, resolved_policy)
        ]

        def is_last(item: AgendaItem) -> bool:
            is_free = portfolio.jurisdiction.is_free_issue(item.action, portfolio)
            return is_free or item.action.event == EventCode.SCSWP

        moved = dict(zip(places, sorted((agenda[n] for n in places), key=is_last), strict=True))
        return [moved.get(place, item) for place, item in enumerate(agenda)]

    def _rest_of_day(
        self, action: Action, later: list[AgendaItem], lots: list[Lot], portfolio: Portfolio
    ) -> RestOfDay | None:
        """Plan the later actions on the same lots, to learn what share of the basis each takes."""
        if not later or {item.action.security for item in later}.isdisjoint(action.securities):
            return None
        resolved_policy, shares = self._reference_data.resolved_policy, []
        actions = [item.action for item in later if not item.objection]
        for place, item in enumerate(later):
            is_on_new_lots = applies_to_same_day_issues(item.action, resolved_policy)
            if item.action.security is not action.security:
                continue
            if is_on_new_lots and issues_only_its_own_stock(item.action):
                continue
            rest = RestOfDay([each.action for each in later[place + 1 :]])
            with suppress(HeldBack):
                if share := self._planner(item, lots, portfolio, rest).plan().share:
                    shares.append(share)
        is_ordered = bool(resolved_policy.order_of(action.security, action.date))
        return RestOfDay(actions, shares, is_ordered)

    def _notify_of_acquisitions(
        self, portfolio: Portfolio, new_lot_ids: set[str], securities: list[tuple[Security, ...]]
    ) -> None:
        """Pass the day's new acquisitions to a jurisdiction that matches purchases with sales.

        This waits until the day's actions are done, since a split may follow a reinvestment.
        """
        if not new_lot_ids or not portfolio.jurisdiction.window:
            return
        for security in dict.fromkeys(chain(*securities)):
            for lot in portfolio.positions[security].lots:
                if lot.id in new_lot_ids and lot.bought and lot.bought.lot == lot.id:
                    portfolio.jurisdiction.on_acquisition(portfolio, lot)

    def _defer_to_pay_date(
        self, item: AgendaItem, lots: list[Lot], holding: WholeHolding | None, portfolio: Portfolio
    ) -> bool:
        """Keep the action as a receivable if the law waits for payment, and return True if so."""
        action = item.action
        if not action.paid or action.paid <= self._date:
            return False
        if action.fault or item.objection:  # It is reported on its ex-date.
            return False
        with suppress(HeldBack):
            status = portfolio.jurisdiction.status_of(action, portfolio.account).status
            action_type = action_type_of(action, is_marked_split_off=False)
            if portfolio.jurisdiction.waits_for_payment(action, action_type, status):
                receivable = Receivable(
                    portfolio, action, item.elections, lots, status != "T", holding
                )
                self._receivables.setdefault(action.paid, []).append(receivable)
                if flag := receivable.pay_date_flag():
                    portfolio.report(action.finding(flag, portfolio.account))
                return True
        return False

    def findings_for_unheld(self, security: Security) -> Iterator[ReviewFinding]:
        """Yield what would flag or hold back the day's actions on a security that nobody holds."""
        all_options = self._reference_data.events_on(self._date, security, None)
        defaults = (options.default for options in all_options)
        # An action derived from a feed of price factors is not expected to have complete terms.
        for action in (action for action in defaults if not action.derived_from):
            objection = missing_rights_flag(action, all_options)
            item = AgendaItem(action, MatchedElections(), objection)
            if action.event != EventCode.RTS or item.objection:
                yield from (action.finding(note, None) for note in action.notes)
                try:
                    self._planner(item, [_notional_lot(action)], None).plan()
                except HeldBack as held_back:
                    yield action.held_back(held_back.flag, None)

    def _agenda(self, portfolio: Portfolio, held: list[Security]) -> list[AgendaItem]:
        """Return the actions on the holdings, and on whatever those actions may issue today."""
        agenda: list[AgendaItem] = []
        # An issue is looked up on the exchange of the holding that it comes from.
        exchanges = {security: portfolio.positions[security].exchange for security in held}
        queue = list(held)
        while queue:
            security = queue.pop(0)
            all_options = self._reference_data.events_on(self._date, security, exchanges[security])
            for item in self._items_for(portfolio, all_options):
                agenda.append(item)
                for issue in item.action.securities:
                    if issue not in exchanges:
                        exchanges[issue] = exchanges[security]
                        queue.append(issue)
        return agenda

    def _items_for(self, portfolio: Portfolio, all_options: list[EventOptions]) -> list[AgendaItem]:
        """Return the account's action for each of the day's events on one security.

        A plain RTS is left out, because the RTS-T that comes with it issues the rights. A DRIP is
        left out unless the account is in the reinvestment plan.
        """
        items = []
        other_accounts = [
            p.account for p in portfolio.jurisdiction.portfolios if p is not portfolio
        ]
        matched = self._elections.matched_with(portfolio.account, all_options, other_accounts)
        for options, elections in matched.items():
            try:
                action = elections.chosen_from(options)
                item = AgendaItem(action, elections, missing_rights_flag(action, all_options))
            except HeldBack as held_back:
                item = AgendaItem(options.default, elections, held_back.flag)
            if item.action.event == EventCode.RTS and not item.objection:
                continue
            has_joined = item.action.security in portfolio.reinvestment_plans
            is_enrolled = has_joined or chose_the_plan(item, all_options)
            if is_enrolled or item.action.event != EventCode.DRIP:
                items.append(item)
            elif portfolio.holds(item.action.security):
                portfolio.record_skipped(
                    item.action, "the account is not in the plan; add a drip-on row"
                )
        as_taxed = portfolio.jurisdiction.as_taxed
        items = [
            AgendaItem(part, item.elections, item.objection)
            for item in items
            for part in as_taxed(item.action)
        ]
        return self._with_reinvestments(items, portfolio)

    def _with_reinvestments(
        self, items: list[AgendaItem], portfolio: Portfolio
    ) -> list[AgendaItem]:
        """Put each reinvestment in place of its cash dividend, if the reinvestment can be planned.

        If it cannot, both stay on the agenda, so the cash is counted and the fault is reported.
        """
        for drip in [item for item in items if item.action.event == EventCode.DRIP]:
            cash = [item for item in items if item.action.is_cash_dividend]
            replaced = [i for i in cash if i.action.ref == drip.action.ref] or cash
            dividends = [item.action for item in replaced]
            action = replacing_dividends(dividends, drip.action, portfolio)
            merged = AgendaItem(action, drip.elections, drip.objection)
            lots = portfolio.positions[drip.action.security].lots
            try:
                if lots:
                    holding = _overnight(action, portfolio)
                    merged.trial = self._planner(merged, lots, portfolio, holding=holding).plan()
            except HeldBack:
                continue
            items = [merged if item is drip else item for item in items if item not in replaced]
        return items

    def _plan_and_post(
        self,
        item: AgendaItem,
        lots: list[Lot],
        holding: WholeHolding | None,
        portfolio: Portfolio,
        rest_of_day: RestOfDay | None,
        entitled_units: list[Decimal] | None = None,
    ) -> list[Lot]:
        """Plan and post one action, report its flags, and return the new lots."""
        action, account = item.action, portfolio.account
        for note in action.notes:
            portfolio.report(action.finding(note, account))
        try:
            if item.trial and holding and not rest_of_day:  # Nothing has changed since the trial.
                plan = item.trial
            else:
                planner = self._planner(item, lots, portfolio, rest_of_day, entitled_units, holding)
                plan = planner.plan()
        except HeldBack as held_back:
            portfolio.report(action.held_back(held_back.flag, account))
            portfolio.record_skipped(action, held_back.flag.message)
            return []
        for note in plan.notes:
            portfolio.report(action.finding(note, account))
            if note.code is ReviewCode.NO_ELECTION:
                portfolio.record_skipped(action, note.message)
        self._applied_actions.record(plan, account)
        return Posting(plan, portfolio, self._sequence).post()

    def _planner(
        self,
        item: AgendaItem,
        lots: list[Lot],
        portfolio: Portfolio | None,
        rest_of_day: RestOfDay | None = None,
        entitled_units: list[Decimal] | None = None,
        holding: WholeHolding | None = None,
    ) -> Planner:
        if item.objection:
            raise HeldBack(item.objection.code, item.objection.message)
        return Planner(
            item.action,
            lots,
            portfolio,
            item.elections,
            self._reference_data,
            self._date,
            rest_of_day,
            entitled_units,
            holding,
        )


def _overnight(action: Action, portfolio: Portfolio) -> WholeHolding | None:
    """Return the account's lots in the action's stock as one holding, if they can be taken so."""
    return portfolio.positions[action.security].as_held_overnight(by_purchase=bool(action.issues))


def _notional_lot(action: Action) -> Lot:
    """Return a lot of one unit, on which to try the action when no account holds its security."""
    date, one = action.date, Decimal(1)
    cause, purchase = Cause(date, action.event, ()), Purchase("", "", None)
    return Lot(
        id="",
        account="",
        listing=action.listing,
        currency=None,
        units=one,
        basis=one,
        acquired=date,
        received=date,
        purchase=purchase,
        parent=None,
        sequence=0,
        cause=cause,
        workings=(),
        before=None,
    )
