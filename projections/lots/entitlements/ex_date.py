"""An ex-date: which of the day's actions reach an account, and in what order."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain

from ledger.domain.activity import Choose
from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.action_types import action_type_of
from projections.actions.reference_data import ReferenceData
from projections.actions.same_day_order import order_in_day, reaches_the_days_issues
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.entitlements.elections import Elections, MatchedElections
from projections.lots.entitlements.later_actions import RestOfDay
from projections.lots.entitlements.plan import Planner
from projections.lots.entitlements.posting import Posting
from projections.lots.entitlements.receivables import Receivable
from projections.lots.entitlements.treatments import TREATMENTS
from projections.lots.lot import Cause, Lot, Purchase
from projections.lots.portfolio import Portfolio
from projections.securities.master import Security
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag


@dataclass(frozen=True, slots=True, eq=False)
class _Item:
    action: Action
    answers: MatchedElections
    objection: ReviewFlag | None = None


class ExDate:
    def __init__(
        self,
        date: dt.date,
        reference_data: ReferenceData,
        elections: Elections,
        sequence: Iterator[int],
        awaited: dict[dt.date, list[Receivable]],
        applied: AppliedActions,
    ) -> None:
        self._date = date
        self._reference_data = reference_data
        self._elections = elections
        self._sequence = sequence
        self._awaited = awaited
        self._applied = applied

    def apply(self, portfolio: Portfolio, held: list[Security]) -> set[Security]:
        """Returns the securities whose actions reached the account."""
        agenda = self._agenda(portfolio, held)
        made_today: set[str] = set()
        reached = set()
        actions, resolved_policy = (
            [item.action for item in agenda],
            self._reference_data.resolved_policy,
        )
        agenda.sort(key=lambda item: order_in_day(item.action, actions, resolved_policy))
        agenda = self._with_free_issues_last(agenda, portfolio)
        for place, item in enumerate(agenda):
            action = item.action
            with suppress(HeldBack):  # which planning will meet again, and report
                portfolio.rules.before_action(action, portfolio)
            lots = portfolio.positions[action.security].lots
            if not reaches_the_days_issues(action, resolved_policy):
                lots = [lot for lot in lots if lot.id not in made_today]
            if lots:
                reached.add(action.security)
            if lots and not self._waits(item, lots, portfolio):
                rest = self._rest_of_day(action, agenda[place + 1 :], lots, portfolio)
                made_today.update(lot.id for lot in self._apply(item, lots, portfolio, rest))
        self._tell_of_purchases(portfolio, made_today, [a.securities for a in actions])
        return reached

    def pay(self, awaited: Receivable) -> None:
        portfolio, action = awaited.portfolio, awaited.action
        earlier = len(portfolio.findings)
        for flag in awaited.flags(self._reference_data, self._date):
            portfolio.report(action.finding(flag, portfolio.account))
        due = list(awaited.lots())
        lots, entitled = [lot for lot, _ in due], [units for _, units in due]
        made = self._apply(_Item(action, awaited.answers), lots, portfolio, entitled=entitled)
        self._tell_of_purchases(portfolio, {lot.id for lot in made}, [action.securities])
        portfolio.backdated += portfolio.findings[earlier:]

    def _with_free_issues_last(self, agenda: list[_Item], portfolio: Portfolio) -> list[_Item]:
        """Put a tax-free scrip dividend beside the bonuses, so a spin-off meets the whole basis."""
        if len(agenda) == 1:
            return agenda
        resolved_policy = self._reference_data.resolved_policy
        places = [
            n
            for n, x in enumerate(agenda)
            if not reaches_the_days_issues(x.action, resolved_policy)
        ]

        def is_last(item: _Item) -> bool:
            is_free = portfolio.rules.is_free_issue(item.action, portfolio)
            return is_free or item.action.event == EventCode.SCSWP

        moved = dict(zip(places, sorted((agenda[n] for n in places), key=is_last), strict=True))
        return [moved.get(place, item) for place, item in enumerate(agenda)]

    def _rest_of_day(
        self, action: Action, later: list[_Item], lots: list[Lot], portfolio: Portfolio
    ) -> RestOfDay | None:
        """Try the later actions on the same lots, to learn what share of the basis each takes."""
        if not later:
            return None
        resolved_policy, shares = self._reference_data.resolved_policy, []
        actions = [item.action for item in later if not item.objection]
        for place, item in enumerate(later):
            is_compounded = reaches_the_days_issues(item.action, resolved_policy)
            if item.action.security is not action.security:
                continue
            if is_compounded and issues_only_its_own_stock(item.action):
                continue
            rest = RestOfDay([each.action for each in later[place + 1 :]])
            with suppress(HeldBack):
                if share := self._planner(item, lots, portfolio, rest).plan().share:
                    shares.append(share)
        is_ordered = bool(resolved_policy.order_of(action.security, action.date))
        return RestOfDay(actions, shares, is_ordered)

    def _tell_of_purchases(
        self, portfolio: Portfolio, made: set[str], securities: list[tuple[Security, ...]]
    ) -> None:
        """Once the day's actions are done, since a split may follow a reinvestment."""
        for security in (
            dict.fromkeys(chain(*securities)) if made and portfolio.rules.window else ()
        ):
            for lot in portfolio.positions[security].lots:
                if lot.id in made and lot.bought and lot.bought.lot == lot.id:
                    portfolio.rules.acquired(portfolio, lot)

    def _waits(self, item: _Item, lots: list[Lot], portfolio: Portfolio) -> bool:
        action = item.action
        if not action.paid or action.paid <= self._date or action.fault or item.objection:
            return False
        with suppress(HeldBack):
            status = portfolio.rules.status_of(action, portfolio.account).status
            action_type = action_type_of(action, said_to_be_split_off=False)
            if portfolio.rules.waits_for_payment(action, action_type, status):
                awaited = Receivable(
                    portfolio, action, item.answers, lots, is_capital=status != "T"
                )
                self._awaited.setdefault(action.paid, []).append(awaited)
                if flag := awaited.flag_about_the_wait():
                    portfolio.report(action.finding(flag, portfolio.account))
                return True
        return False

    def faults_of(self, security: Security) -> Iterator[ReviewFinding]:
        """What would hold back the actions of a security that nobody holds."""
        offers = self._reference_data.offers_on(self._date, security, None)
        # A feed of factors is mostly loaded for its factors, and was never meant to be complete.
        for action in (offer.default for offer in offers if not offer.default.derived_from):
            item = _Item(action, MatchedElections(), _unaccompanied(action, offers))
            if action.event != EventCode.RTS or item.objection:
                yield from (action.finding(note, None) for note in action.notes)
                try:
                    self._planner(item, [_notional_lot(action)], None).plan()
                except HeldBack as held_back:
                    yield action.held_back(held_back.flag, None)

    def _agenda(self, portfolio: Portfolio, held: list[Security]) -> list[_Item]:
        """The actions on what is held, and on what those actions may issue today."""
        agenda: list[_Item] = []
        reachable = {security: portfolio.positions[security].exchange for security in held}
        waiting = list(held)
        while waiting:
            security = waiting.pop(0)
            offers = self._reference_data.offers_on(self._date, security, reachable[security])
            for item in self._items(portfolio, offers):
                agenda.append(item)
                for issue in item.action.securities:
                    if issue not in reachable:
                        reachable[issue] = reachable[security]
                        waiting.append(issue)
        return agenda

    def _items(self, portfolio: Portfolio, offers: list[EventOptions]) -> list[_Item]:
        items = []
        fellows = [p.account for p in portfolio.rules.portfolios if p is not portfolio]
        for offer, answers in self._elections.answers(portfolio.account, offers, fellows).items():
            try:
                action = answers.chosen_from(offer)
                item = _Item(action, answers, _unaccompanied(action, offers))
            except HeldBack as held_back:
                item = _Item(offer.default, answers, held_back.flag)
            if item.action.event == EventCode.RTS and not item.objection:
                continue
            is_enrolled = item.action.security in portfolio.plans or _chose_the_plan(item, offers)
            if is_enrolled or item.action.event != EventCode.DRIP:
                items.append(item)
            elif portfolio.holds(item.action.security):
                portfolio.pass_over(
                    item.action, "the account is not in the plan; add a drip-on row"
                )
        as_taxed = portfolio.rules.as_taxed
        items = [replace(item, action=part) for item in items for part in as_taxed(item.action)]
        return self._reinvested(items, portfolio)

    def _reinvested(self, items: list[_Item], portfolio: Portfolio) -> list[_Item]:
        """A reinvestment that can be applied takes the place of its cash dividend."""
        for drip in [item for item in items if item.action.event == EventCode.DRIP]:
            cash = [item for item in items if item.action.is_cash_dividend]
            replaced = [i for i in cash if i.action.ref == drip.action.ref] or cash
            dividends = [item.action for item in replaced]
            merged = replace(drip, action=_in_place_of(dividends, drip.action, portfolio))
            lots = portfolio.positions[drip.action.security].lots
            try:
                if lots:
                    self._planner(merged, lots, portfolio).plan()
            except HeldBack:
                continue
            items = [merged if item is drip else item for item in items if item not in replaced]
        return items

    def _apply(
        self,
        item: _Item,
        lots: list[Lot],
        portfolio: Portfolio,
        rest_of_day: RestOfDay | None = None,
        entitled: list[Decimal] | None = None,
    ) -> list[Lot]:
        action, account = item.action, portfolio.account
        for note in action.notes:
            portfolio.report(action.finding(note, account))
        try:
            plan = self._planner(item, lots, portfolio, rest_of_day, entitled).plan()
        except HeldBack as held_back:
            portfolio.report(action.held_back(held_back.flag, account))
            portfolio.pass_over(action, held_back.flag.message)
            return []
        for note in plan.notes:
            portfolio.report(action.finding(note, account))
            if note.code is ReviewCode.NO_ELECTION:
                portfolio.pass_over(action, note.message)
        self._applied.note(plan, account)
        return Posting(plan, portfolio, self._sequence).post()

    def _planner(
        self,
        item: _Item,
        lots: list[Lot],
        portfolio: Portfolio | None,
        rest_of_day: RestOfDay | None = None,
        entitled: list[Decimal] | None = None,
    ) -> Planner:
        if item.objection:
            raise HeldBack(item.objection.code, item.objection.message)
        return Planner(
            item.action,
            lots,
            portfolio,
            item.answers,
            self._reference_data,
            self._date,
            rest_of_day,
            entitled,
        )


def _in_place_of(dividends: list[Action], drip: Action, portfolio: Portfolio) -> Action:
    if dividends[1:]:
        message = (
            f"it was taken to replace all {len(dividends)} cash dividends of the day; "
            "if it replaces one, type it by hand with that one's Action"
        )
        drip = replace(
            drip, notes=(*drip.notes, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
        )
    if portfolio.rules.treatments is TREATMENTS:  # the manual taxes only the units
        return drip
    sound = [dividend for dividend in dividends if not dividend.fault]
    return replace(
        drip,
        dividend=tuple(leg for dividend in sound for leg in dividend.cash),
        sources=(*drip.sources, *(source for dividend in sound for source in dividend.sources)),
        paid=next((action.paid for action in (drip, *sound) if action.paid), None),
    )


def _chose_the_plan(item: _Item, offers: list[EventOptions]) -> bool:
    """The feed may list a reinvestment as one of a dividend's choices."""
    is_a_choice = (item.action.choice or 0) > 1 and len(offers) > 1
    return is_a_choice and bool(item.answers.of(Choose))


def _unaccompanied(action: Action, offers: list[EventOptions]) -> ReviewFlag | None:
    if action.event != EventCode.RTS or any(o.default.event == EventCode.RTS_T for o in offers):
        return None
    message = "no RTS-T stands beside it; type one by hand, with the line of rights in New Local"
    return ReviewFlag(ReviewCode.RIGHTS_WITHOUT_LINE, message)


def _notional_lot(action: Action) -> Lot:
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
