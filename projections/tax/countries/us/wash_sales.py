"""Wash sales (§ 1091): a loss moves into the shares that replace those sold, unit for unit."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from operator import itemgetter

from ledger.domain.decimals import ZERO, settled
from ledger.domain.records import ENDINGS
from ledger.domain.tables import in_force
from projections.actions.action import Action
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Bought, Cause, Lot, Working
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion, remainder_of
from projections.lots.tax_item import TaxItem
from projections.securities.master import Security
from projections.tax.countries.us.successors import Succession, joined_by, successions
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFinding

WINDOW = dt.timedelta(days=in_force("us", "wash_sale_days", dt.date.max))
_RULE = f"wash sale (§ 1091): replaced within {WINDOW.days} days"


@dataclass(slots=True, eq=False)
class _Loss:
    portfolio: Portfolio
    item: TaxItem
    sold: Lot
    amount: Figure
    units: Decimal
    unreplaced: Decimal

    def flag(self, code: ReviewCode, message: str) -> ReviewFinding:
        item, self.item = self.item, self.portfolio.flagged(self.item, code, message)
        self.portfolio.reassess(item, self.item)
        return self.item.flags[-1]


class WashSales:
    def __init__(self, rules: Jurisdiction) -> None:
        self._rules = rules
        self._portfolios = rules.portfolios
        # The losses on securities that became another within the window, by that other.
        self._succeeded: dict[Security, dict[_Loss, Succession]] = defaultdict(dict)
        self._losses: dict[Security, list[_Loss]] = defaultdict(list)  # earliest first
        self._bought: set[str] = set()  # the taxpayer's own purchases
        self._last_bought: dict[Security, dt.date] = {}
        self._today: list[_Loss] = []

    def after_sale(self, portfolio: Portfolio, item: TaxItem) -> None:
        if item.lot and item.basis and item.units and (item.taxable or ZERO) <= -DUST:
            amount = item.basis.called("basis relieved") - item.proceeds.called("proceeds")
            self._today.append(
                _Loss(portfolio, item, item.lot, amount.step("loss"), item.units, item.units)
            )

    def before_action(self, action: Action) -> None:
        """A merger that only a broker reports is not among the actions that were known ahead."""
        if action.event in ENDINGS:
            for loss in self._open(action.security, action.date):
                self._note_successors(loss, [action])

    def after_action(self, stock: Security, issues: Iterable[Security]) -> None:
        """What a recent purchase has become is as recent."""
        for issue in issues if stock in self._last_bought else ():
            self._note_purchase(issue, self._last_bought[stock])

    def after_purchase(self, portfolio: Portfolio, lot: Lot) -> None:
        if lot.bought is None:
            return
        self._bought.add(lot.bought.lot)
        self._note_purchase(lot.security, lot.bought.date)
        left: Lot | None = lot
        for loss, succession in self._succeeded.get(lot.security, {}).items():
            if left and loss.unreplaced > DUST and lot.bought.date - loss.item.date <= WINDOW:
                if succession.is_same_stock_on(lot.bought.date):
                    left = self._replace(loss, portfolio, left, lot.cause.date, succession)
                else:
                    self._flag(loss, portfolio, lot, succession.action.event)
        for loss in self._open(lot.security, lot.bought.date):
            if left and loss.item.date - lot.bought.date <= WINDOW:
                left = self._replace(loss, portfolio, left, lot.cause.date)

    def end_day(self) -> None:
        """Only now, or one fill of an order would replace another. The oldest shares come first."""
        for loss in sorted(self._today, key=lambda loss: loss.sold.acquired):
            for holder, lot in self._bought_near(loss.sold.security, loss.item.date):
                if loss.unreplaced > DUST:
                    self._replace(loss, holder, lot, loss.item.date)
            self._losses[loss.sold.security].append(loss)
            listing, date = loss.sold.listing, loss.item.date
            ahead = self._rules.reference_data.actions_between(listing, date, date + WINDOW)
            self._note_successors(loss, ahead)
        self._today.clear()

    def _note_successors(self, loss: _Loss, actions: list[Action]) -> None:
        date = loss.item.date
        for succession in successions(actions, self._rules, loss.portfolio.account, date + WINDOW):
            security = succession.listing.security
            if loss.unreplaced > DUST and loss not in self._succeeded[security]:
                self._succeeded[security][loss] = succession
                for holder, lot in self._bought_near(security, date)[:1]:
                    self._flag(loss, holder, lot, succession.action.event)

    def _flag(self, loss: _Loss, holder: Portfolio, lot: Lot, event: str) -> None:
        """Whether two companies' shares are substantially identical depends on the facts."""
        message = (
            "it was not treated as a wash sale, but shares were bought within 30 days that a "
            f"{event} joins with those sold; check whether they are substantially identical"
        )
        holder.add_flags((loss.flag(ReviewCode.NOT_COVERED, message),), lot.security)

    def still_open(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        for security in self._losses:
            for loss in self._open(security, as_of):
                yield loss.portfolio, loss.item

    def _note_purchase(self, security: Security, date: dt.date) -> None:
        self._last_bought[security] = max(date, self._last_bought.get(security, date))

    def _open(self, security: Security, date: dt.date) -> list[_Loss]:
        losses = self._losses[security]
        first = bisect_left(losses, date - WINDOW, key=lambda loss: loss.item.date)
        return [loss for loss in losses[first:] if loss.unreplaced > DUST]

    def _bought_near(self, security: Security, date: dt.date) -> list[tuple[Portfolio, Lot]]:
        """What is still held of the taxpayer's recent purchases, earliest first."""
        if self._last_bought.get(security, dt.date.min) < (since := date - WINDOW):
            return []
        held = [
            ((lot.bought.date, lot.sequence), portfolio, lot)
            for portfolio in self._portfolios
            for lot in portfolio.positions.get(security, ())
            if lot.bought and lot.bought.date >= since
            if lot.bought.lot in self._bought and not lot.bought.has_replaced
        ]
        return [(portfolio, lot) for _, portfolio, lot in sorted(held, key=itemgetter(0))]

    def _replace(
        self,
        loss: _Loss,
        holder: Portfolio,
        lot: Lot,
        today: dt.date,
        succession: Succession | None = None,
    ) -> Lot | None:
        """Returns what is left of the lot to replace others."""
        sold = loss.sold
        # Selling part of one purchase is no repurchase (Rev. Rul. 56-602).
        if lot.bought is None or (sold.bought and sold.bought.lot == lot.bought.lot):
            return lot
        if lot.currency != loss.amount.currency:
            message = (
                "it may be a wash sale, but the purchase's cost is not in dollars; load its rate"
            )
            loss.flag(ReviewCode.MISSING_RATE, message)
            return lot
        if event := joined_by(lot, sold):
            message = (
                "it was treated as a wash sale, but the purchase was of other shares that a "
                f"{event} joined with those sold; check whether they were substantially identical"
            )
            loss.flag(ReviewCode.NOT_COVERED, message)
        item = loss.item
        if succession:
            scale = succession.units_become(self._rules, sold.listing, item.date, today)
        else:
            scale = self._rules.units_become(sold.listing, item.date, today)
        units = (
            lot.units
            if lot.units - loss.unreplaced * scale < DUST
            else settled(loss.unreplaced * scale)
        )
        replaced = min(units / scale, loss.unreplaced)
        share = loss.amount
        if loss.units - replaced > DUST:
            share = share * Figure("units replaced", replaced) / Figure("units sold", loss.units)
        loss.unreplaced -= replaced
        disallowed = item.disallowed + share if item.disallowed else share
        loss.item = item._replace(disallowed=disallowed).under(
            f"{_RULE} by {holder.account}'s purchase of {lot.bought.date} (lot {lot.id})"
        )
        loss.portfolio.reassess(item, loss.item)
        days = (item.date - sold.held_from).days
        rule = f"{_RULE} of the sale of {item.date}, whose {days} days held are added (§ 1223(3))"
        cause = Cause(today, "wash-sale", item.cause.sources, rule=rule)
        holder.add_flags(item.flags, lot.security)
        bought = lot.bought._replace(
            has_replaced=True, days_counted_twice=_days_counted_twice(sold, lot, item.date)
        )
        return _add_to(holder, lot, units, share, days, cause, bought)


def _days_counted_twice(sold: Lot, replacement: Lot, date: dt.date) -> int:
    """Return the days on which both lots were held, with those already in the sold lot's period."""
    earlier = sold.bought.days_counted_twice if sold.bought else 0
    both_from = max(sold.held_from + dt.timedelta(days=earlier), replacement.acquired)
    return earlier + max((date - both_from).days, 0)


def _add_to(
    holder: Portfolio,
    lot: Lot,
    units: Decimal,
    loss: Figure,
    days: int,
    cause: Cause,
    bought: Bought,
) -> Lot | None:
    """The units that replace become a lot of their own, unless they are all of it."""
    position, cost = holder.positions[lot.security], lot.cost("lot basis")
    if units != lot.units:
        cost = cost * Figure("units replacing", units) / Figure("lot units", lot.units)
    basis = cost + loss
    workings: list[Working] = [("units", Figure("units replacing", units)), ("basis", basis)]
    washed = lot.changed(cause, units, basis, *workings)._replace(
        tacked=lot.tacked + days, bought=bought
    )
    holder.count(Flow.UPLIFTED, lot.currency, loss.value)
    if units == lot.units:
        position.update([washed])
        return None
    left = remainder_of(
        Portion(lot, units, cost), cause._replace(rule="part of it replaced a sale")
    )
    position.update([left])
    position.add(
        washed._replace(id=holder.new_lot_id(lot.id, cause.event, cause.date), parent=lot.id)
    )
    return left
