"""A basket's constituents, and the overnight step from one close to the next open.

Before each open, `DailyCalculation` calls `Composition.open`. That removes the constituents that
are due to leave, and applies every action that has gone ex since the last close. Each step is
returned with its effect on the market value, from which the caller changes the divisor.

For example, a special dividend of 2 on 1,000 shares lowers their opening price by 2, and the market
value by 2,000. A 2-for-1 split doubles the shares and halves the price, so it has no effect on the
market value.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.baskets import Return
from ledger.domain.decimals import ONE, ZERO, figure_text
from ledger.domain.events import Source
from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.action_types import action_type_of, check_legs
from projections.actions.same_day_order import applies_to_same_day_issues, order_in_day
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, BasketPosition, Issue
from projections.baskets.market import Market
from projections.baskets.membership import Membership
from projections.baskets.notices import NOTICES
from projections.baskets.payouts import Payouts
from projections.baskets.treatments import TREATMENTS
from projections.securities.master import Listing, Security
from projections.values.figures import formula_line
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

# A security that joins the basket can open at its last close only if that close is this recent.
_STILL_TRADING = dt.timedelta(days=7)
# Figures beyond these limits come only from mistaken terms, and cannot be held exactly.
_LOWEST_PRICE, _HIGHEST_PRICE, _MOST_SHARES = Decimal("1e-12"), Decimal("1e18"), Decimal("1e24")
# Flags that are about basis, and so do not apply to a basket.
_ONLY_FOR_LOTS = (ReviewCode.CALCULATED_ALLOCATION,)


class OvernightChange(NamedTuple):
    """One action or removal that was applied overnight.

    `value` is what it added to the basket's market value, at the previous day's exchange rates.
    `name` is the constituent's name before the change.
    """

    position: BasketPosition
    name: str
    event: str
    adjustment: Adjustment
    value: Decimal
    source: Source

    @property
    def formula(self) -> str | None:
        """The working of the opening prices and the share factor, or None if there is none."""
        adjustment = self.adjustment
        steps = [("open", adjustment.price), ("share factor", adjustment.multiple)]
        for issue in adjustment.issues:
            steps.append(
                (f"{figure_text(issue.ratio.value)} new for each, opening at", issue.price)
            )
        figures = [(name, figure) for name, figure in steps if figure]
        workings = [formula_line(name, figure) for name, figure in figures]
        notes = dict.fromkeys(f"where {note}" for _, figure in figures for note in figure.notes())
        return "\n".join([*workings, *notes]) or None


class Composition:
    """The constituents of a basket, as they change during one calculation.

    Attributes:
        positions: The current constituents, including any that are delisted.
        findings: The findings so far. Each affects every later level, through the divisor.
        unconfirmed: The constituents whose price an action has changed since their last close. Each
            has its earlier price and the action's source, to be checked against the next close.
    """

    def __init__(self, membership: Membership, market: Market, returns: Return) -> None:
        self._membership = membership
        self._reference_data = membership.reference_data
        self._market = market
        self._returns = returns
        self.payouts = Payouts(membership.basket, membership.members, membership.reference_data)
        self.positions: dict[Security, BasketPosition] = {}
        self.findings: list[ReviewFinding] = []
        self.unconfirmed: dict[BasketPosition, tuple[Decimal, Source]] = {}

    def value_of(self, position: BasketPosition, date: dt.date) -> Decimal:
        """Return the position's value in the basket's currency, at that date's exchange rate."""
        if not position.held:
            return ZERO
        return position.held * position.price * self._market.fx(position, date)

    def open(self, previous_day: dt.date, day: dt.date) -> list[OvernightChange]:
        """Apply the removals and actions between one business day's close and the next open.

        An action whose ex-date is a weekend or a holiday takes effect at this open.
        """
        changes = list(self._removals(previous_day, day))
        for offset in range(1, (day - previous_day).days + 1):
            date = previous_day + dt.timedelta(days=offset)
            for notice in self._membership.notices.get(date, ()):
                if not self.positions.keys().isdisjoint(notice.securities):
                    self.findings.append(notice)
            if due := [s for s in self._reference_data.days.get(date, ()) if s in self.positions]:
                changes += self._go_ex(due, date, previous_day)
        # Look again, because a removal may name a security that has only just joined.
        return [*changes, *self._removals(previous_day, day)]

    def _removals(self, previous_day: dt.date, day: dt.date) -> Iterator[OvernightChange]:
        """Remove the constituents that the definition or a bankruptcy takes out before `day`."""
        dated = [
            security for security, date in self._membership.removals if previous_day < date <= day
        ]
        bankrupt = [
            security
            for security, position in self.positions.items()
            if position.leaves_after == previous_day
        ]
        for security in [*dated, *bankrupt]:
            if (position := self.positions.pop(security, None)) is None:
                continue
            event, source = "removal", self._membership.source
            if position.leaves_after == previous_day:
                actions = self._reference_data.actions[security]
                event = EventCode.BKRP
                source = next(a.sources[0] for a in actions if a.event == event)
            value, position.shares = self.value_of(position, previous_day), ZERO
            adjustment = Adjustment("removed at its last price")
            yield OvernightChange(
                position, position.name_on(previous_day), event, adjustment, -value, source
            )

    def _go_ex(
        self, due: list[Security], date: dt.date, previous_day: dt.date
    ) -> Iterator[OvernightChange]:
        """Apply one ex-date's actions on the `due` constituents.

        A security that these actions may issue gets a placeholder position first, so that its own
        actions of the same day adjust the price at which it joins.
        """
        involved = {security: self.positions[security] for security in due}
        actions_due: list[Action] = []
        for security in due:  # The list grows as issues are found.
            position = involved[security]
            events = self._reference_data.events_on(date, *position.listing)
            for action in _actions_to_apply(events):
                actions_due.append(action)
                for issue in (leg.listing for leg in action.issues if leg.listing):
                    # Rights never join the basket. They are either taken up at once or ignored.
                    if issue.security not in involved and action.event != EventCode.RTS_T:
                        involved[issue.security] = self._position_for_issue(
                            issue, position, previous_day, date
                        )
                        due.append(issue.security)
        for position in involved.values():
            position.reset_entitlement()
        yield from self._apply_in_order(actions_due, involved, previous_day)
        for security, position in involved.items():
            position.is_implied = False
            if position.shares:
                self.positions[security] = position
            else:
                self.positions.pop(security, None)

    def _apply_in_order(
        self,
        actions_due: list[Action],
        involved: dict[Security, BasketPosition],
        previous_day: dt.date,
    ) -> Iterator[OvernightChange]:
        """Apply the actions in same-day order, holding back any on a constituent that has left."""
        resolved_policy = self._reference_data.resolved_policy
        ended: dict[BasketPosition, OvernightChange] = {}
        for action in sorted(
            actions_due, key=lambda action: order_in_day(action, actions_due, resolved_policy)
        ):
            position = involved[action.security]
            if position in ended and not position.shares and (action.issues or action.cash):
                self.findings.append(action.held_back(_already_removed(ended[position]), None))
                continue
            if applies_to_same_day_issues(action, resolved_policy):
                position.reset_entitlement()
            if not position.shares and not position.price:
                continue  # A placeholder with no price has nothing to adjust.
            if change := self._apply(action, involved, previous_day):
                if not position.shares:
                    ended[position] = change
                yield change

    def _position_for_issue(
        self, issue: Listing, parent: BasketPosition, previous_day: dt.date, date: dt.date
    ) -> BasketPosition:
        """Return the position in a security that may be issued, or a placeholder if it has none.

        A placeholder takes the security's last close, if that is recent and no action has followed.
        """
        if issue.security in self.positions:
            return self.positions[issue.security]
        position = self._market.position_for(issue.for_holder_of(parent.listing))
        traded = position.prices.last_traded(previous_day)
        if traded and previous_day - traded <= _STILL_TRADING:
            night_before = date - dt.timedelta(days=1)
            if not self._reference_data.actions_between(position.listing, traded, night_before):
                position.take_close(traded)
        return position

    def _apply(
        self, action: Action, involved: dict[Security, BasketPosition], previous_day: dt.date
    ) -> OvernightChange | None:
        """Apply one action, and return the change that it made to the basket.

        The result is None if the action is held back, or if it only adjusts a placeholder's price.
        """
        position, membership = involved[action.security], self._membership

        def position_of(security: Security) -> BasketPosition | None:
            return None if security in membership.unlisted else involved[security]

        context = ActionContext(
            action,
            position,
            self._returns,
            previous_day,
            self._market,
            self.payouts,
            membership.factors,
            position_of,
        )
        is_member, name = bool(position.shares), position.name_on(previous_day)
        try:
            before = self.value_of(position, previous_day)
            adjustment = self._adjustment(context)
        except HeldBack as held_back:
            if is_member:
                self.findings.append(action.held_back(held_back.flag, None))
            return None
        others = dict.fromkeys(issue.position for issue in adjustment.issues)
        before += sum((self.value_of(other, previous_day) for other in others), ZERO)
        if adjustment.price and adjustment.price.currency == position.currency and position.priced:
            self.unconfirmed.setdefault(position, (position.price, action.sources[0]))
        elif adjustment.price:
            self.unconfirmed.pop(position, None)
        _post(adjustment, position)
        if not is_member:
            return None
        flags = (
            flag for flag in (*action.notes, *context.flags) if flag.code not in _ONLY_FOR_LOTS
        )
        self.findings += [action.finding(flag, None) for flag in flags]
        after = sum((self.value_of(each, previous_day) for each in (position, *others)), ZERO)
        return OvernightChange(
            position, name, action.event, adjustment, after - before, action.sources[0]
        )

    def _adjustment(self, context: ActionContext) -> Adjustment:
        """Return the action's adjustment, or raise `HeldBack` if it cannot be applied.

        Every check is made here, before any position's shares or current price have changed.
        """
        action = context.action
        if action.fault:
            raise HeldBack(action.fault.code, action.fault.message)
        action_type = action_type_of(
            action, is_marked_split_off=self._reference_data.resolved_policy.is_split_off(action)
        )
        treatment = NOTICES.get(action.event) or TREATMENTS.get(action_type)
        if treatment is None:
            raise HeldBack(ReviewCode.NO_FORMULA, f"a basket has no treatment for a {action_type}")
        check_legs(action, action_type)
        adjustment = treatment(context)
        if adjustment.price and not _LOWEST_PRICE <= adjustment.price.value <= _HIGHEST_PRICE:
            message = (
                f"it would open at {figure_text(adjustment.price.value)}; check its terms and the "
                "close"
            )
            raise HeldBack(ReviewCode.BASKET, message)
        for issue in adjustment.issues:
            if not ZERO <= issue.price.value <= _HIGHEST_PRICE:
                message = f"what it issues would open at {figure_text(issue.price.value)}"
                raise HeldBack(ReviewCode.BASKET, f"{message}; check its terms and the close")
        ratios = (adjustment.multiple, *(issue.ratio for issue in adjustment.issues))
        if any(ratio and context.position.shares * ratio.value > _MOST_SHARES for ratio in ratios):
            raise HeldBack(
                ReviewCode.BASKET, "it would leave too many shares to count; check its Ratio"
            )
        # Ask for each exchange rate now, so that a missing one holds the action back.
        for price in (adjustment.price, *(issue.price for issue in adjustment.issues)):
            if price and context.position.shares:
                self._market.fx(
                    replace(context.position, currency=price.currency), context.previous_day
                )
        adjustment.issues = [
            self._in_implied_currency(issue, context.previous_day) for issue in adjustment.issues
        ]
        return adjustment

    def _in_implied_currency(self, issue: Issue, previous_day: dt.date) -> Issue:
        """Convert the issue's price to its position's currency, if that has an implied price.

        `_receive` averages the two prices, so they must be in one currency.
        """
        currency = issue.position.currency if issue.position.is_implied else None
        return issue._replace(price=self._market.converted(issue.price, currency, previous_day))


def _actions_to_apply(events: list[EventOptions]) -> list[Action]:
    """Return the actions that a basket applies, which are the default choice of each event.

    A basket takes dividends in cash, so a reinvestment is dropped if the day has a cash dividend.
    If a rights issue is recorded both as RTS and as RTS-T, only one is kept, preferably one with a
    ratio and a price.
    """
    actions = [options.default for options in events]
    if any(action.is_cash_dividend for action in actions):
        actions = [action for action in actions if action.event != EventCode.DRIP]
    rights = [action for action in actions if action.event in (EventCode.RTS, EventCode.RTS_T)]
    best = min(rights, key=lambda a: (not _has_terms(a), a.event), default=None)
    return [a for a in actions if a not in rights or (best and a.event == best.event)]


def _already_removed(ending: OvernightChange) -> ReviewFlag:
    """Return the flag for an action on a constituent that `ending` removed earlier that day."""
    message = (
        f"the {ending.event} in {ending.source} had already taken the member out that day; "
        "enter the two by hand as one action, or enter the wrong one with Status R"
    )
    return ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)


def _has_terms(rights: Action) -> bool:
    return not rights.fault and any(leg.ratio and leg.price for leg in rights.issues)


def _post(adjustment: Adjustment, position: BasketPosition) -> None:
    """Apply an adjustment to the position, and add any issued shares to their own positions."""
    entitled = position.entitled
    if entitled:
        for issue in adjustment.issues:
            _receive(issue, entitled * issue.ratio.value)
    if adjustment.price:
        position.price, position.currency = adjustment.price.value, adjustment.price.currency
    if adjustment.multiple:
        position.shares = entitled * adjustment.multiple.value + position.received
        position.multiple = adjustment.multiple.value or ONE


def _receive(issue: Issue, shares: Decimal) -> None:
    """Add issued shares to their position, and set its price if it is new to the basket."""
    position, price = issue.position, issue.price
    if not position.shares:
        # A theoretical price is used until the security trades. The days until then are flagged
        # only if the book has no closes for it at all.
        position.is_halted = position.priced is None and bool(position.prices.dates)
        position.price, position.currency = price.value, price.currency
        position.is_implied = issue.is_implied
    elif position.is_implied:
        # If two constituents merge into a new company, its price is the average that they imply.
        combined_value = position.price * position.shares + price.value * shares
        position.price = combined_value / (position.shares + shares)
    position.shares += shares
    position.received += shares
