"""The lines of a basket, and the overnight step that takes them from one close to the next open."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.baskets import Return
from ledger.domain.decimals import ONE, ZERO, spelled
from ledger.domain.events import Source
from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.action_types import action_type_of, check_legs
from projections.actions.same_day_order import order_in_day, reaches_the_days_issues
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, BasketPosition, Issue
from projections.baskets.market import Market
from projections.baskets.membership import Membership
from projections.baskets.notices import NOTICES
from projections.baskets.payouts import Payouts
from projections.baskets.treatments import TREATMENTS
from projections.securities.master import Listing, Security
from projections.values.figures import worked
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_STILL_TRADING = dt.timedelta(days=7)  # an older close is no price for a newcomer
# Beyond these, repeated slips have left figures that the arithmetic cannot hold exactly.
_LOWEST_PRICE, _HIGHEST_PRICE, _MOST_SHARES = Decimal("1e-12"), Decimal("1e18"), Decimal("1e24")
_ONLY_FOR_LOTS = (ReviewCode.CALCULATED_ALLOCATION,)


class Move(NamedTuple):
    """One thing done overnight, and what it added to the market value at the eve's rates."""

    line: BasketPosition
    name: str
    event: str
    adjustment: Adjustment
    value: Decimal
    source: Source

    @property
    def formula(self) -> str | None:
        done = self.adjustment
        figures = [(n, f) for n, f in (("open", done.price), ("shares", done.multiple)) if f]
        lines = [worked("share factor" if n == "shares" else n, f) for n, f in figures]
        for issue in done.issues:
            figures.append(("", issue.price))
            ratio = spelled(issue.ratio.value)
            lines.append(worked(f"{ratio} new for each, opening at", issue.price))
        notes = dict.fromkeys(f"where {note}" for _, f in figures for note in f.notes())
        return "\n".join([*lines, *notes]) or None


class Composition:
    def __init__(self, membership: Membership, market: Market, returns: Return) -> None:
        self._membership = membership
        self._reference_data = membership.reference_data
        self._market = market
        self._returns = returns
        self.payouts = Payouts(membership.basket, membership.members, membership.reference_data)
        self.lines: dict[Security, BasketPosition] = {}
        self.findings: list[ReviewFinding] = []
        # For each line whose price an action changed: its price before, and that action's source.
        self.unconfirmed: dict[BasketPosition, tuple[Decimal, Source]] = {}

    def value_of(self, line: BasketPosition, date: dt.date) -> Decimal:
        return line.held * line.price * self._market.fx(line, date) if line.held else ZERO

    def open(self, eve: dt.date, day: dt.date) -> list[Move]:
        moves = list(self._removals(eve, day))
        for date in (eve + dt.timedelta(days=n + 1) for n in range((day - eve).days)):
            for notice in self._membership.notices.get(date, ()):
                if not self.lines.keys().isdisjoint(notice.securities):
                    self.findings.append(notice)
            if due := [s for s in self._reference_data.days.get(date, ()) if s in self.lines]:
                moves += self._go_ex(due, date, eve)
        return [*moves, *self._removals(eve, day)]  # one that has only just joined may be named

    def _removals(self, eve: dt.date, day: dt.date) -> Iterator[Move]:
        dated = [security for security, date in self._membership.removals if eve < date <= day]
        for security in [*dated, *(s for s, x in self.lines.items() if x.leaves_after == eve)]:
            if (line := self.lines.pop(security, None)) is None:
                continue
            event, source = "removal", self._membership.source
            if line.leaves_after == eve:
                actions = self._reference_data.actions[security]
                event = EventCode.BKRP
                source = next(a.sources[0] for a in actions if a.event == event)
            value, line.shares = self.value_of(line, eve), ZERO
            done = Adjustment("removed at its last price")
            yield Move(line, line.name_on(eve), event, done, -value, source)

    def _go_ex(self, due: list[Security], date: dt.date, eve: dt.date) -> Iterator[Move]:
        """What the day's actions may issue stands by, so that its own actions reach its price."""
        reached = {security: self.lines[security] for security in due}
        agenda: list[Action] = []
        for security in due:
            line = reached[security]
            for action in _defaults(self._reference_data.offers_on(date, *line.listing)):
                agenda.append(action)
                for issue in (leg.listing for leg in action.issues if leg.listing):
                    if issue.security not in reached and action.event != EventCode.RTS_T:
                        reached[issue.security] = self._standing_by(issue, line, eve, date)
                        due.append(issue.security)
        for line in reached.values():
            line.count_afresh()
        yield from self._in_turn(agenda, reached, eve)
        for security, line in reached.items():
            line.is_implied = False
            if line.shares:
                self.lines[security] = line
            else:
                self.lines.pop(security, None)

    def _in_turn(
        self, agenda: list[Action], reached: dict[Security, BasketPosition], eve: dt.date
    ) -> Iterator[Move]:
        resolved_policy = self._reference_data.resolved_policy
        ended: dict[BasketPosition, Move] = {}
        for action in sorted(
            agenda, key=lambda action: order_in_day(action, agenda, resolved_policy)
        ):
            line = reached[action.security]
            if line in ended and not line.shares and (action.issues or action.cash):
                self.findings.append(action.held_back(_after(ended[line]), None))
                continue
            if reaches_the_days_issues(action, resolved_policy):
                line.count_afresh()
            if (line.shares or line.price) and (move := self._apply(action, reached, eve)):
                if not line.shares:
                    ended[line] = move
                yield move

    def _standing_by(
        self, issue: Listing, parent: BasketPosition, eve: dt.date, date: dt.date
    ) -> BasketPosition:
        if issue.security in self.lines:
            return self.lines[issue.security]
        line = self._market.line_for(issue.beside(parent.listing))
        traded = line.prices.last_traded(eve)
        if traded and eve - traded <= _STILL_TRADING:
            night_before = date - dt.timedelta(days=1)
            if not self._reference_data.actions_between(line.listing, traded, night_before):
                line.take_close(traded)
        return line

    def _apply(
        self, action: Action, reached: dict[Security, BasketPosition], eve: dt.date
    ) -> Move | None:
        line, membership = reached[action.security], self._membership

        def line_of(security: Security) -> BasketPosition | None:
            return None if security in membership.unlisted else reached[security]

        on = ActionContext(
            action,
            line,
            self._returns,
            eve,
            self._market,
            self.payouts,
            membership.factors,
            line_of,
        )
        is_member, name = bool(line.shares), line.name_on(eve)
        try:
            before = self.value_of(line, eve)
            done = self._adjustment(on)
        except HeldBack as held_back:
            self.findings += [action.held_back(held_back.flag, None)] if is_member else []
            return None
        others = dict.fromkeys(issue.line for issue in done.issues)
        before += sum((self.value_of(other, eve) for other in others), ZERO)
        if done.price and done.price.currency == line.currency and line.priced:
            self.unconfirmed.setdefault(line, (line.price, action.sources[0]))
        elif done.price:
            self.unconfirmed.pop(line, None)
        _post(done, line)
        if not is_member:
            return None
        flags = (d for d in (*action.notes, *on.flags) if d.code not in _ONLY_FOR_LOTS)
        self.findings += [action.finding(flag, None) for flag in flags]
        after = sum((self.value_of(each, eve) for each in (line, *others)), ZERO)
        return Move(line, name, action.event, done, after - before, action.sources[0])

    def _adjustment(self, on: ActionContext) -> Adjustment:
        """All that can go wrong does so here, before any figure has changed."""
        action = on.action
        if action.fault:
            raise HeldBack(action.fault.code, action.fault.message)
        action_type = action_type_of(
            action, said_to_be_split_off=self._reference_data.resolved_policy.is_split_off(action)
        )
        treatment = NOTICES.get(action.event) or TREATMENTS.get(action_type)
        if treatment is None:
            raise HeldBack(ReviewCode.NO_FORMULA, f"a basket has no treatment for a {action_type}")
        check_legs(action, action_type)
        done = treatment(on)
        if done.price and not _LOWEST_PRICE <= done.price.value <= _HIGHEST_PRICE:
            message = f"it would open at {spelled(done.price.value)}; check its terms and the close"
            raise HeldBack(ReviewCode.BASKET, message)
        for each in done.issues:
            if not ZERO <= each.price.value <= _HIGHEST_PRICE:
                message = f"what it issues would open at {spelled(each.price.value)}"
                raise HeldBack(ReviewCode.BASKET, f"{message}; check its terms and the close")
        ratios = (done.multiple, *(each.ratio for each in done.issues))
        if any(ratio and on.line.shares * ratio.value > _MOST_SHARES for ratio in ratios):
            raise HeldBack(
                ReviewCode.BASKET, "it would leave too many shares to count; check its Ratio"
            )
        for price in (done.price, *(issue.price for issue in done.issues)):
            if price and on.line.shares:
                self._market.fx(replace(on.line, currency=price.currency), on.eve)
        done.issues = [self._beside_its_peers(issue, on.eve) for issue in done.issues]
        return done

    def _beside_its_peers(self, issue: Issue, eve: dt.date) -> Issue:
        currency = issue.line.currency if issue.line.is_implied else None
        return issue._replace(price=self._market.converted(issue.price, currency, eve))


def _defaults(offers: list[EventOptions]) -> list[Action]:
    """Each offer's default, cash before a reinvestment, and one telling of a rights issue."""
    actions = [offer.default for offer in offers]
    if any(action.is_cash_dividend for action in actions):
        actions = [action for action in actions if action.event != EventCode.DRIP]
    rights = [action for action in actions if action.event in (EventCode.RTS, EventCode.RTS_T)]
    best = min(rights, key=lambda a: (not _has_terms(a), a.event), default=None)
    return [a for a in actions if a not in rights or (best and a.event == best.event)]


def _after(ending: Move) -> ReviewFlag:
    message = (
        f"the {ending.event} in {ending.source} had already taken the member out that day; "
        "type the two as one action, or the wrong one with Status R"
    )
    return ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)


def _has_terms(rights: Action) -> bool:
    return not rights.fault and any(leg.ratio and leg.price for leg in rights.issues)


def _post(done: Adjustment, line: BasketPosition) -> None:
    entitled = line.entitled
    for issue in done.issues if entitled else ():
        _receive(issue, entitled * issue.ratio.value)
    if done.price:
        line.price, line.currency = done.price.value, done.price.currency
    if done.multiple:
        line.shares = entitled * done.multiple.value + line.received
        line.multiple = done.multiple.value or ONE


def _receive(issue: Issue, shares: Decimal) -> None:
    line, price = issue.line, issue.price
    if not line.shares:
        # A theoretical price stands until it trades, but is flagged while no trade is in sight.
        line.is_halted = line.priced is None and bool(line.prices.dates)
        line.price, line.currency, line.is_implied = price.value, price.currency, issue.is_implied
    elif line.is_implied:
        # Two companies that merge into a new one each bring their own worth.
        line.price = (line.price * line.shares + price.value * shares) / (line.shares + shares)
    line.shares += shares
    line.received += shares
