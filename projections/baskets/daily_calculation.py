"""The walk through a basket's business days: open, divisor, close, level."""

import datetime as dt
from decimal import Decimal, localcontext
from typing import NamedTuple

from ledger.domain.baskets import Return
from ledger.domain.decimals import CONTEXT, ZERO
from ledger.domain.errors import LotbookError
from ledger.domain.records import EventCode
from projections.baskets.checks import flag_about_close
from projections.baskets.composition import Composition, Move
from projections.baskets.constituent import BasketPosition
from projections.baskets.market import Market
from projections.baskets.membership import Membership
from projections.securities.master import Listing
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

# A split of one for three leaves a trace in the last of the working digits.
_NO_CHANGE = Decimal("1e-18")
_SMALLEST, _LARGEST = Decimal("1e-12"), Decimal("1e30")


class BasketClose(NamedTuple):
    date: dt.date
    market_value: Decimal
    divisor: Decimal

    @property
    def level(self) -> Decimal:
        return CONTEXT.divide(self.market_value, self.divisor)


class Rebasing(NamedTuple):
    """One cause's part in a day's change of the divisor."""

    eve: dt.date
    date: dt.date
    move: Move
    market_value: Decimal  # before it
    before: Decimal
    after: Decimal


class PricedPosition(NamedTuple):
    """A line at one moment."""

    shares: Decimal
    price: Decimal
    currency: str | None


class DailyCalculation:
    """One return of one basket, up to the close of its last business day by `until`."""

    def __init__(self, membership: Membership, returns: Return, until: dt.date) -> None:
        self.membership = membership
        self.market = Market(membership.basket, membership.reference_data)
        self.composition = Composition(membership, self.market, returns)
        self.closes: list[BasketClose] = []
        self.rebasings: list[Rebasing] = []
        self.met: dict[Listing, dt.date] = {}
        # Of the last day opened:
        self.moves: list[Move] = []
        self.at_eve: dict[BasketPosition, PricedPosition] = {}
        self.at_open: dict[BasketPosition, PricedPosition] = {}
        with localcontext(CONTEXT):
            try:
                self._run(until)
            except HeldBack as lacking:
                cause, _, remedy = lacking.flag.message.partition("; ")
                raise LotbookError(
                    f"basket {membership.basket.name} cannot be valued: {cause}. "
                    f"{remedy[:1].upper()}{remedy[1:]}."
                ) from None

    def open(self, day: dt.date, *, marking: bool = True) -> Decimal:
        """Returns the day's divisor, which is 0 if nothing is left."""
        last = self.closes[-1]
        eve, value, divisor = last.date, last.market_value, last.divisor
        self.at_eve = self._marks() if marking else {}
        self.moves = self.composition.open(eve, day)
        self.at_open = self._marks() if marking else {}
        for move in self.moves:
            if abs(move.value) > value * _NO_CHANGE:
                after = divisor * (value + move.value) / value
                self.rebasings.append(Rebasing(eve, day, move, value, divisor, after))
                value, divisor = value + move.value, after
        for line in self.composition.lines.values() if self.moves else ():
            self.met.setdefault(line.listing, day)
        return divisor if any(line.held for line in self.composition.lines.values()) else ZERO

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
            divisor = self.open(day, marking=following > until)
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
        if not all(_SMALLEST <= figure <= _LARGEST for figure in (close.divisor, close.level)):
            message = (
                f"its level or its divisor on {close.date} is too large or too small to report; "
                "check the shares, prices and rates of that day"
            )
            raise HeldBack(ReviewCode.BASKET, message)
        self.closes.append(close)

    def _start(self) -> None:
        start, offers_on = self.membership.basket.start, self.membership.reference_data.offers_on
        self.composition.findings += self.membership.misspelled_members()
        for listing in self.membership.listings:
            member, line = self.membership.members[listing.security], self.market.line_for(listing)
            if (traded := line.prices.last_traded(start)) is None:
                message = f"{member.security} has no close by {start}; load its prices"
                raise HeldBack(ReviewCode.MISSING_INPUT, message)
            if since := self.membership.reference_data.actions_between(listing, traded, start):
                message = f"{member.security} has no close from its {since[-1].event} to {start}"
                raise HeldBack(ReviewCode.MISSING_INPUT, f"{message}; load one")
            line.shares = member.shares
            line.take_close(traded)
            if traded < start:
                self.market.note_no_close(line, start)
            self.composition.lines[listing.security] = line
            self.met[listing] = start
            if any(offer.default.event == EventCode.BKRP for offer in offers_on(start, *listing)):
                line.is_halted, line.leaves_after = True, self.market.day_after(start)

    def _take_closes(self, day: dt.date) -> None:
        """With no close a line keeps its opening price, or a split would double its value."""
        for line in self.composition.lines.values():
            if line.is_delisted:
                continue
            price, currency = line.prices.close_on(day) if day in line.prices else (ZERO, None)
            if not price:
                self.market.note_no_close(line, day)
                continue
            if currency != line.currency and line.priced:
                self._note_new_currency(line, currency, day)
            if line in self.composition.unconfirmed:
                self._check_adjustment(line, price, day)
            line.price, line.currency, line.priced = price, currency, day
            line.is_halted = line.leaves_after is not None or line.suspended == day

    def _check_adjustment(self, line: BasketPosition, close: Decimal, day: dt.date) -> None:
        """After a gap in its prices a member may well have moved far, so it is not checked."""
        previous, source = self.composition.unconfirmed.pop(line)
        is_next_close = line.priced is not None and self.market.day_after(line.priced) == day
        if is_next_close and (flag := flag_about_close(previous, line.price, close)):
            finding = ReviewFinding(flag, day, line.name_on(day), (line.security,), source)
            self.composition.findings.append(finding)

    def _note_new_currency(self, line: BasketPosition, currency: str | None, day: dt.date) -> None:
        message = (
            f"its close is in {currency}, and its last price was in {line.currency}; "
            "correct the prices' currency, or type a CURRD"
        )
        flag = ReviewFlag(ReviewCode.CURRENCY, message)
        self.composition.findings.append(
            ReviewFinding(
                flag, day, line.name_on(day), (line.security,), line.prices.on(day).source
            )
        )

    def _value_on(self, day: dt.date) -> Decimal:
        lines = self.composition.lines.values()
        return sum((self.composition.value_of(line, day) for line in lines), ZERO)

    def _marks(self) -> dict[BasketPosition, PricedPosition]:
        lines = self.composition.lines.values()
        return {
            line: PricedPosition(line.held, line.price, line.currency)
            for line in lines
            if line.held
        }
