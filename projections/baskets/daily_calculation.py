"""The day-by-day calculation of a basket's divisor and level.

Each business day has three steps. `Composition` first applies the overnight actions. The divisor
then changes so that they do not move the level. Last, the day's closes give the new level.

    market value = sum of shares × price × exchange rate
    divisor      = last divisor × opening market value / last closing market value
    level        = closing market value / divisor

For example, a basket closes at a value of 400,000 with a divisor of 4,000, so its level is 100. A
special dividend then takes 2,000 from its value. The divisor becomes 3,980, and the basket opens at
the same level of 100.
"""

import datetime as dt
from decimal import Decimal, localcontext
from typing import NamedTuple

from ledger.domain.baskets import Return
from ledger.domain.decimals import CONTEXT, ZERO
from ledger.domain.errors import LotbookError
from ledger.domain.records import EventCode
from projections.baskets.checks import flag_about_close
from projections.baskets.composition import Composition, OvernightChange
from projections.baskets.constituent import BasketPosition
from projections.baskets.market import Market
from projections.baskets.membership import Membership
from projections.securities.master import Listing
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

# A change below this share of the market value is only rounding, as after a 1-for-3 consolidation.
_NO_CHANGE = Decimal("1e-18")
# A basket whose divisor or level leaves this range is refused.
_SMALLEST, _LARGEST = Decimal("1e-12"), Decimal("1e30")


class BasketClose(NamedTuple):
    """A basket's market value and divisor at one day's close."""

    date: dt.date
    market_value: Decimal
    divisor: Decimal

    @property
    def level(self) -> Decimal:
        return CONTEXT.divide(self.market_value, self.divisor)


class DivisorStep(NamedTuple):
    """The change in the divisor, from `before` to `after`, that one action or removal caused.

    It took effect at the open of `date`, and was valued at the close of the business day
    `previous_day`. `market_value` is the basket's value just before the change.
    """

    previous_day: dt.date
    date: dt.date
    change: OvernightChange
    market_value: Decimal
    before: Decimal
    after: Decimal


class PricedPosition(NamedTuple):
    """A snapshot of one constituent's shares and price."""

    shares: Decimal
    price: Decimal
    currency: str | None


class DailyCalculation:
    """One return (price, gross or net) of one basket, from its start to the close of `until`.

    Constructing it runs the calculation, and raises `LotbookError` if the basket cannot be valued.
    `BasketReports` turns the result into rows.

    Attributes:
        closes: Each business day's close. The list is empty if `until` is before the start.
        divisor_steps: Every change of the divisor, in order.
        joined: Every listing that the basket has held, with its first day.
        changes: The actions and removals before the last open.
        at_previous_close: The constituents just before those changes.
        at_open: The constituents just after those changes.
    """

    def __init__(self, membership: Membership, returns: Return, until: dt.date) -> None:
        self.membership = membership
        self.market = Market(membership.basket, membership.reference_data)
        self.composition = Composition(membership, self.market, returns)
        self.closes: list[BasketClose] = []
        self.divisor_steps: list[DivisorStep] = []
        self.joined: dict[Listing, dt.date] = {}
        self.changes: list[OvernightChange] = []
        self.at_previous_close: dict[BasketPosition, PricedPosition] = {}
        self.at_open: dict[BasketPosition, PricedPosition] = {}
        with localcontext(CONTEXT):
            try:
                self._run(until)
            except HeldBack as held_back:
                cause, _, remedy = held_back.flag.message.partition("; ")
                raise LotbookError(
                    f"basket {membership.basket.name} cannot be valued: {cause}. "
                    f"{remedy[:1].upper()}{remedy[1:]}."
                ) from None

    def open(self, day: dt.date, *, with_snapshots: bool = True) -> Decimal:
        """Apply the overnight changes, and return the day's divisor, or 0 if nothing is left.

        The snapshots `at_previous_close` and `at_open` are needed only for the last day, so the
        other days are opened without them.
        """
        last = self.closes[-1]
        previous_day, value, divisor = last.date, last.market_value, last.divisor
        self.at_previous_close = self._snapshot() if with_snapshots else {}
        self.changes = self.composition.open(previous_day, day)
        self.at_open = self._snapshot() if with_snapshots else {}
        for change in self.changes:
            if abs(change.value) > value * _NO_CHANGE:
                after = divisor * (value + change.value) / value
                self.divisor_steps.append(
                    DivisorStep(previous_day, day, change, value, divisor, after)
                )
                value, divisor = value + change.value, after
        if self.changes:
            for position in self.composition.positions.values():
                self.joined.setdefault(position.listing, day)
        has_members = any(position.held for position in self.composition.positions.values())
        return divisor if has_members else ZERO

    def _run(self, until: dt.date) -> None:
        basket = self.membership.basket
        if until < basket.start:
            return
        self._start()
        value = self._value_on(basket.start)
        self._close(BasketClose(basket.start, value, value / basket.level))
        day = self.market.day_after(basket.start)
        while day <= until:
            following = self.market.day_after(day)
            divisor = self.open(day, with_snapshots=following > until)
            self._take_closes(day)
            if not divisor or not (value := self._value_on(day)):
                flag = ReviewFlag(ReviewCode.BASKET, "it has no members left, so its levels end")
                self.composition.findings.append(
                    ReviewFinding(flag, day, None, (), self.membership.source)
                )
                return
            self._close(BasketClose(day, value, divisor))
            day = following

    def _close(self, close: BasketClose) -> None:
        """Record a day's close, unless its figures are beyond what can be reported."""
        if not all(_SMALLEST <= figure <= _LARGEST for figure in (close.divisor, close.level)):
            message = (
                f"its level or its divisor on {close.date} is too large or too small to report; "
                "check the shares, prices and rates of that day"
            )
            raise HeldBack(ReviewCode.BASKET, message)
        self.closes.append(close)

    def _start(self) -> None:
        """Give each member its shares and its last close by the start date."""
        start, events_on = self.membership.basket.start, self.membership.reference_data.events_on
        self.composition.findings += self.membership.misspelled_members()
        for listing in self.membership.listings:
            member = self.membership.members[listing.security]
            position = self.market.position_for(listing)
            if (traded := position.prices.last_traded(start)) is None:
                message = f"{member.security} has no close by {start}; load its prices"
                raise HeldBack(ReviewCode.MISSING_INPUT, message)
            if since := self.membership.reference_data.actions_between(listing, traded, start):
                message = f"{member.security} has no close from its {since[-1].event} to {start}"
                raise HeldBack(ReviewCode.MISSING_INPUT, f"{message}; load one")
            position.shares = member.shares
            position.take_close(traded)
            if traded < start:
                self.market.note_no_close(position, start)
            self.composition.positions[listing.security] = position
            self.joined[listing] = start
            # The start date's actions are not applied, but a bankruptcy must still be acted on.
            events = events_on(start, *listing)
            if any(options.default.event == EventCode.BKRP for options in events):
                position.is_halted, position.leaves_after = True, self.market.day_after(start)

    def _take_closes(self, day: dt.date) -> None:
        """Set each constituent's price to the day's close.

        A constituent with no close keeps its opening price, which is adjusted for the day's
        actions. With the unadjusted last close, a 2-for-1 split would double its value.
        """
        for position in self.composition.positions.values():
            if position.is_delisted:
                continue
            price, currency = (
                position.prices.close_on(day) if day in position.prices else (ZERO, None)
            )
            if not price:
                self.market.note_no_close(position, day)
                continue
            if currency != position.currency and position.priced:
                self._note_new_currency(position, currency, day)
            if position in self.composition.unconfirmed:
                self._check_adjustment(position, price, day)
            position.price, position.currency, position.priced = price, currency, day
            position.is_halted = position.leaves_after is not None or position.suspended == day

    def _check_adjustment(self, position: BasketPosition, close: Decimal, day: dt.date) -> None:
        """Flag a close that contradicts the overnight adjustment of the constituent's price.

        A close that follows a gap in the prices is not checked, since the price may have moved far.
        """
        previous, source = self.composition.unconfirmed.pop(position)
        is_next_close = (
            position.priced is not None and self.market.day_after(position.priced) == day
        )
        if is_next_close and (flag := flag_about_close(previous, position.price, close)):
            finding = ReviewFinding(flag, day, position.name_on(day), (position.security,), source)
            self.composition.findings.append(finding)

    def _note_new_currency(
        self, position: BasketPosition, currency: str | None, day: dt.date
    ) -> None:
        message = (
            f"its close is in {currency}, and its last price was in {position.currency}; "
            "correct the prices' currency, or enter a CURRD action by hand"
        )
        flag = ReviewFlag(ReviewCode.CURRENCY, message)
        self.composition.findings.append(
            ReviewFinding(
                flag,
                day,
                position.name_on(day),
                (position.security,),
                position.prices.on(day).source,
            )
        )

    def _value_on(self, day: dt.date) -> Decimal:
        positions = self.composition.positions.values()
        return sum((self.composition.value_of(position, day) for position in positions), ZERO)

    def _snapshot(self) -> dict[BasketPosition, PricedPosition]:
        positions = self.composition.positions.values()
        return {
            position: PricedPosition(position.held, position.price, position.currency)
            for position in positions
            if position.held
        }
