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
from projections.actions.action import Action, Offer
from projections.actions.action_types import check_legs, form_of
from projections.actions.same_day_order import reaches_the_days_issues, turn_of
from projections.baskets.action_context import Occasion
from projections.baskets.constituent import Adjustment, Issue, Line
from projections.baskets.market import Market
from projections.baskets.membership import Roster
from projections.baskets.notices import NOTICES
from projections.baskets.payouts import Payouts
from projections.baskets.treatments import TREATMENTS
from projections.securities.master import Listing, Security
from projections.values.figures import worked
from projections.values.findings import Code, Doubt, Finding, HeldBack

_STILL_TRADING = dt.timedelta(days=7)  # an older close is no price for a newcomer
# Beyond these, repeated slips have left figures that the arithmetic cannot hold exactly.
_LOWEST_PRICE, _HIGHEST_PRICE, _MOST_SHARES = Decimal("1e-12"), Decimal("1e18"), Decimal("1e24")
_ONLY_FOR_LOTS = (Code.CALCULATED_ALLOCATION,)


class Move(NamedTuple):
    """One thing done overnight, and what it added to the market value at the eve's rates."""

    line: Line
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
    def __init__(self, roster: Roster, market: Market, returns: Return) -> None:
        self._roster = roster
        self._calendar = roster.calendar
        self._market = market
        self._returns = returns
        self.payouts = Payouts(roster.basket, roster.members, roster.calendar)
        self.lines: dict[Security, Line] = {}
        self.findings: list[Finding] = []
        # For each line whose price an action changed: its price before, and that action's source.
        self.unconfirmed: dict[Line, tuple[Decimal, Source]] = {}

    def value_of(self, line: Line, date: dt.date) -> Decimal:
        return line.held * line.price * self._market.fx(line, date) if line.held else ZERO

    def open(self, eve: dt.date, day: dt.date) -> list[Move]:
        moves = list(self._removals(eve, day))
        for date in (eve + dt.timedelta(days=n + 1) for n in range((day - eve).days)):
            for notice in self._roster.notices.get(date, ()):
                if not self.lines.keys().isdisjoint(notice.securities):
                    self.findings.append(notice)
            if due := [s for s in self._calendar.days.get(date, ()) if s in self.lines]:
                moves += self._go_ex(due, date, eve)
        return [*moves, *self._removals(eve, day)]  # one that has only just joined may be named

    def _removals(self, eve: dt.date, day: dt.date) -> Iterator[Move]:
        dated = [security for security, date in self._roster.removals if eve < date <= day]
        for security in [*dated, *(s for s, x in self.lines.items() if x.leaves_after == eve)]:
            if (line := self.lines.pop(security, None)) is None:
                continue
            event, source = "removal", self._roster.source
            if line.leaves_after == eve:
                actions = self._calendar.actions[security]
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
            for action in _defaults(self._calendar.offers_on(date, *line.listing)):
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
        self, agenda: list[Action], reached: dict[Security, Line], eve: dt.date
    ) -> Iterator[Move]:
        rulebook = self._calendar.rulebook
        ended: dict[Line, Move] = {}
        for action in sorted(agenda, key=lambda action: turn_of(action, agenda, rulebook)):
            line = reached[action.security]
            if line in ended and not line.shares and (action.issues or action.cash):
                self.findings.append(action.held_back(_after(ended[line]), None))
                continue
            if reaches_the_days_issues(action, rulebook):
                line.count_afresh()
            if (line.shares or line.price) and (move := self._apply(action, reached, eve)):
                if not line.shares:
                    ended[line] = move
                yield move

    def _standing_by(self, issue: Listing, parent: Line, eve: dt.date, date: dt.date) -> Line:
        if issue.security in self.lines:
            return self.lines[issue.security]
        line = self._market.line_for(issue.beside(parent.listing))
        traded = line.prices.last_traded(eve)
        if traded and eve - traded <= _STILL_TRADING:
            night_before = date - dt.timedelta(days=1)
            if not self._calendar.actions_between(line.listing, traded, night_before):
                line.take_close(traded)
        return line

    def _apply(self, action: Action, reached: dict[Security, Line], eve: dt.date) -> Move | None:
        line, roster = reached[action.security], self._roster

        def line_of(security: Security) -> Line | None:
            return None if security in roster.unlisted else reached[security]

        on = Occasion(
            action, line, self._returns, eve, self._market, self.payouts, roster.factors, line_of
        )
        is_member, name = bool(line.shares), line.name_on(eve)
        try:
            before = self.value_of(line, eve)
            done = self._adjustment(on)
        except HeldBack as held_back:
            self.findings += [action.held_back(held_back.doubt, None)] if is_member else []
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
        doubts = (d for d in (*action.notes, *on.doubts) if d.code not in _ONLY_FOR_LOTS)
        self.findings += [action.finding(doubt, None) for doubt in doubts]
        after = sum((self.value_of(each, eve) for each in (line, *others)), ZERO)
        return Move(line, name, action.event, done, after - before, action.sources[0])

    def _adjustment(self, on: Occasion) -> Adjustment:
        """All that can go wrong does so here, before any figure has changed."""
        action = on.action
        if action.fault:
            raise HeldBack(action.fault.code, action.fault.message)
        form = form_of(action, said_to_be_split_off=self._calendar.rulebook.is_split_off(action))
        treatment = NOTICES.get(action.event) or TREATMENTS.get(form)
        if treatment is None:
            raise HeldBack(Code.NO_FORMULA, f"a basket has no treatment for a {form}")
        check_legs(action, form)
        done = treatment(on)
        if done.price and not _LOWEST_PRICE <= done.price.value <= _HIGHEST_PRICE:
            message = f"it would open at {spelled(done.price.value)}; check its terms and the close"
            raise HeldBack(Code.BASKET, message)
        for each in done.issues:
            if not ZERO <= each.price.value <= _HIGHEST_PRICE:
                message = f"what it issues would open at {spelled(each.price.value)}"
                raise HeldBack(Code.BASKET, f"{message}; check its terms and the close")
        ratios = (done.multiple, *(each.ratio for each in done.issues))
        if any(ratio and on.line.shares * ratio.value > _MOST_SHARES for ratio in ratios):
            raise HeldBack(Code.BASKET, "it would leave too many shares to count; check its Ratio")
        for price in (done.price, *(issue.price for issue in done.issues)):
            if price and on.line.shares:
                self._market.fx(replace(on.line, currency=price.currency), on.eve)
        done.issues = [self._beside_its_peers(issue, on.eve) for issue in done.issues]
        return done

    def _beside_its_peers(self, issue: Issue, eve: dt.date) -> Issue:
        currency = issue.line.currency if issue.line.is_implied else None
        return issue._replace(price=self._market.converted(issue.price, currency, eve))


def _defaults(offers: list[Offer]) -> list[Action]:
    """Each offer's default, cash before a reinvestment, and one telling of a rights issue."""
    actions = [offer.default for offer in offers]
    if any(action.is_cash_dividend for action in actions):
        actions = [action for action in actions if action.event != EventCode.DRIP]
    rights = [action for action in actions if action.event in (EventCode.RTS, EventCode.RTS_T)]
    best = min(rights, key=lambda a: (not _has_terms(a), a.event), default=None)
    return [a for a in actions if a not in rights or (best and a.event == best.event)]


def _after(ending: Move) -> Doubt:
    message = (
        f"the {ending.event} in {ending.source} had already taken the member out that day; "
        "type the two as one action, or the wrong one with Status R"
    )
    return Doubt(Code.CONFLICTING_RECORDS, message)


def _has_terms(rights: Action) -> bool:
    return not rights.fault and any(leg.ratio and leg.price for leg in rights.issues)


def _post(done: Adjustment, line: Line) -> None:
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
