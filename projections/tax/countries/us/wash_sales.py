"""US wash sales (§ 1091).

A loss on a sale is disallowed, unit for unit, if the taxpayer acquires the same security within 30
days before or after the sale. The disallowed loss is added to the basis of the replacement shares,
and the holding period of the sold shares is added to theirs (§ 1223(3)).

For example, a taxpayer holds 300 shares that were bought on 2024-02-05.

1. On 2025-03-03 all are sold at a loss of 3,000. No shares were bought in the previous 30 days, so
   the whole loss is allowed for the time being.
2. On 2025-03-20 the taxpayer buys 100 for 5,800. They replace a third of the shares sold, so the
   sale's taxable item is rewritten with 1,000 disallowed.
3. The new lot's basis becomes 6,800. The sold shares were held for 392 days, so the new lot counts
   as held from 2024-02-22.

`UnitedStates` keeps one `WashSales` for each taxpayer, and passes it every sale, purchase and
corporate action in any of the taxpayer's accounts.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from operator import itemgetter

from ledger.domain.decimals import ZERO, to_working_places
from ledger.domain.records import ENDINGS
from ledger.domain.tables import in_force
from projections.actions.action import Action
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Bought, Cause, Lot, Working
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion, remainder_of
from projections.lots.tax_item import TaxItem
from projections.securities.master import Security
from projections.tax.countries.us.successors import Succession, merging_event, successions
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFinding

WINDOW = dt.timedelta(days=in_force("us", "wash_sale_days", dt.date.max))
DAYS_COUNTED_TWICE = "it is long-term only because wash sales count twice"
_RULE = f"wash sale (§ 1091): replaced within {WINDOW.days} days"


@dataclass(slots=True, eq=False)
class _Loss:
    """A loss on the sale of one lot, of which `unreplaced` units have no replacement yet.

    `item` is the sale's current taxable item, and `amount` is the whole loss as a positive figure.
    """

    portfolio: Portfolio
    item: TaxItem
    sold: Lot
    amount: Figure
    units: Decimal
    unreplaced: Decimal

    def flag(self, code: ReviewCode, message: str) -> ReviewFinding:
        """Flag the sale's taxable item, and return the new finding."""
        item, self.item = self.item, self.portfolio.flag_item(self.item, code, message)
        self.portfolio.reassess(item, self.item)
        return self.item.findings[-1]


class WashSales:
    """Matches one taxpayer's losses with the purchases that replace the shares sold.

    `end_day` matches the day's losses with earlier purchases, and `after_purchase` matches a
    purchase with earlier losses. The earliest loss takes the earliest purchase, and a share can be
    a replacement only once.
    """

    def __init__(self, jurisdiction: Jurisdiction) -> None:
        self._jurisdiction = jurisdiction
        self._portfolios = jurisdiction.portfolios
        # Losses on a security that becomes another within the window, keyed by the successor.
        self._by_successor: dict[Security, dict[_Loss, Succession]] = defaultdict(dict)
        self._losses: dict[Security, list[_Loss]] = defaultdict(list)  # earliest first
        self._bought: set[str] = set()  # the lot ids of the taxpayer's own purchases
        self._last_bought: dict[Security, dt.date] = {}
        self._todays_losses: list[_Loss] = []  # the losses that are waiting for `end_day`

    def after_sale(self, portfolio: Portfolio, item: TaxItem) -> None:
        """Keep the sale for the end of the day, if it made a loss."""
        if item.lot and item.basis and item.units and (item.taxable or ZERO) <= -DUST:
            amount = item.basis.called("basis relieved") - item.proceeds.called("proceeds")
            self._todays_losses.append(
                _Loss(portfolio, item, item.lot, amount.step("loss"), item.units, item.units)
            )

    def before_action(self, action: Action) -> None:
        """Follow the open losses into the new security, if this action ends the stock.

        `end_day` looks ahead through the recorded actions, but cannot see a merger that only a
        broker reports.
        """
        if action.event in ENDINGS:
            for loss in self._open_losses(action.security, action.date):
                self._note_successors(loss, [action])

    def after_action(self, stock: Security, issues: Iterable[Security]) -> None:
        """Give the securities that an action issued the date of the stock's latest purchase.

        Lots of an issue may come from that purchase, and `_bought_near` looks at a security's lots
        only if its latest purchase is recent.
        """
        if stock not in self._last_bought:
            return
        for issue in issues:
            self._note_purchase(issue, self._last_bought[stock])

    def after_purchase(self, portfolio: Portfolio, lot: Lot) -> None:
        """Match a new lot with the open losses on its security, or on one that became it."""
        if lot.bought is None:
            return
        self._bought.add(lot.bought.lot)
        self._note_purchase(lot.security, lot.bought.date)
        remainder: Lot | None = lot
        for loss, succession in self._by_successor.get(lot.security, {}).items():
            if remainder and loss.unreplaced > DUST and lot.bought.date - loss.item.date <= WINDOW:
                if succession.is_same_stock_on(lot.bought.date):
                    remainder = self._disallow(
                        loss, portfolio, remainder, lot.cause.date, succession
                    )
                else:
                    self._flag_successor(loss, portfolio, lot, succession.action.event)
        for loss in self._open_losses(lot.security, lot.bought.date):
            if remainder and loss.item.date - lot.bought.date <= WINDOW:
                remainder = self._disallow(loss, portfolio, remainder, lot.cause.date)

    def end_day(self) -> None:
        """Match the day's losses with recent purchases, starting with the oldest shares sold.

        This waits for the end of the day. Otherwise shares that a later fill of the same order
        sells would count as replacements for an earlier fill.
        """
        unused: dict[Security, list[tuple[Portfolio, Lot]]] = {}
        for loss in sorted(self._todays_losses, key=lambda loss: loss.sold.acquired):
            if (security := loss.sold.security) not in unused:
                unused[security] = self._bought_near(security, loss.item.date)
            self._replace_with_any(loss, unused[security])
            self._losses[security].append(loss)
            listing, date = loss.sold.listing, loss.item.date
            ahead = self._jurisdiction.reference_data.actions_between(listing, date, date + WINDOW)
            self._note_successors(loss, ahead)
        self._todays_losses.clear()

    def _replace_with_any(self, loss: _Loss, purchases: list[tuple[Portfolio, Lot]]) -> None:
        """Match a loss with purchases in order, and leave in the list what is still unused."""
        place = 0
        while place < len(purchases) and loss.unreplaced > DUST:
            holder, lot = purchases[place]
            if remainder := self._disallow(loss, holder, lot, loss.item.date):
                purchases[place] = holder, remainder
                place += 1
            else:
                del purchases[place]

    def _note_successors(self, loss: _Loss, actions: list[Action]) -> None:
        """File a loss under each security that these actions turn the sold shares into.

        The loss is flagged if the taxpayer already holds a recent purchase of such a security.
        """
        date = loss.item.date
        for succession in successions(
            actions, self._jurisdiction, loss.portfolio.account, date + WINDOW
        ):
            security = succession.listing.security
            if loss.unreplaced > DUST and loss not in self._by_successor[security]:
                self._by_successor[security][loss] = succession
                if purchases := self._bought_near(security, date):
                    holder, lot = purchases[0]
                    self._flag_successor(loss, holder, lot, succession.action.event)

    def _flag_successor(self, loss: _Loss, holder: Portfolio, lot: Lot, event: str) -> None:
        """Flag a loss and a purchase of different securities that an action combines.

        Whether two companies' shares are substantially identical depends on the facts, so the loss
        is not disallowed.
        """
        message = (
            "it was not treated as a wash sale, but shares were bought within 30 days that a "
            f"{event} merges with those sold; check whether they are substantially identical"
        )
        holder.attach_findings((loss.flag(ReviewCode.NOT_COVERED, message),), lot.security)

    def still_open(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        """Yield the losses that a purchase on `as_of` could still disallow."""
        for security in self._losses:
            for loss in self._open_losses(security, as_of):
                yield loss.portfolio, loss.item

    def _note_purchase(self, security: Security, date: dt.date) -> None:
        self._last_bought[security] = max(date, self._last_bought.get(security, date))

    def _open_losses(self, security: Security, date: dt.date) -> list[_Loss]:
        """Return the losses of the 30 days up to `date` that are not yet fully replaced."""
        losses = self._losses[security]
        first = bisect_left(losses, date - WINDOW, key=lambda loss: loss.item.date)
        # A loss that has been fully replaced is of no more use, so it is dropped.
        losses[first:] = still_open = [loss for loss in losses[first:] if loss.unreplaced > DUST]
        return still_open

    def _bought_near(self, security: Security, date: dt.date) -> list[tuple[Portfolio, Lot]]:
        """Return the lots that could replace shares sold on `date`, earliest purchase first.

        They are still held, were bought by this taxpayer at most 30 days before that date, and have
        not been a replacement already.
        """
        if self._last_bought.get(security, dt.date.min) < (since := date - WINDOW):
            return []
        held = [
            ((lot.bought.date, lot.sequence), portfolio, lot)
            for portfolio in self._portfolios
            for lot in portfolio.positions.get(security, ())
            if lot.bought and lot.bought.date >= since
            if lot.bought.lot in self._bought and not lot.bought.is_replacement
        ]
        return [(portfolio, lot) for _, portfolio, lot in sorted(held, key=itemgetter(0))]

    def _disallow(
        self,
        loss: _Loss,
        holder: Portfolio,
        lot: Lot,
        today: dt.date,
        succession: Succession | None = None,
    ) -> Lot | None:
        """Disallow as much of the loss as the lot replaces, and add that to the lot's basis.

        Return the part of the lot that is still free to replace other sales, or None if all of it
        was used. `succession` is given if the sold security has since been converted into the
        lot's.
        """
        sold = loss.sold
        # The rest of a purchase does not replace the part of it that was sold (Rev. Rul. 56-602).
        if lot.bought is None or (sold.bought and sold.bought.lot == lot.bought.lot):
            return lot
        if lot.currency != loss.amount.currency:
            message = (
                "it may be a wash sale, but the purchase's cost is not in dollars; load its rate"
            )
            loss.flag(ReviewCode.MISSING_RATE, message)
            return lot
        if event := merging_event(lot, sold):
            message = (
                "it was treated as a wash sale, but the purchase was of other shares that a "
                f"{event} merged with those sold; check whether they were substantially identical"
            )
            loss.flag(ReviewCode.NOT_COVERED, message)
        item = loss.item
        # `scale` is the number of today's units that one sold unit has become, after any split.
        if succession:
            scale = succession.units_become(self._jurisdiction, sold.listing, item.date, today)
        else:
            scale = self._jurisdiction.units_become(sold.listing, item.date, today)
        units_needed = loss.unreplaced * scale
        units = lot.units if lot.units - units_needed < DUST else to_working_places(units_needed)
        replaced = min(units / scale, loss.unreplaced)
        share = loss.amount
        if loss.units - replaced > DUST:
            share = share * Figure("units replaced", replaced) / Figure("units sold", loss.units)
        loss.unreplaced -= replaced
        disallowed = item.disallowed + share if item.disallowed else share
        loss.item = item._replace(disallowed=disallowed).with_rule(
            f"{_RULE} by {holder.account}'s purchase of {lot.bought.date} (lot {lot.id})"
        )
        loss.portfolio.reassess(item, loss.item)
        days = (item.date - sold.held_from).days
        rule = f"{_RULE} of the sale of {item.date}, whose {days} days held are added (§ 1223(3))"
        cause = Cause(today, "wash-sale", item.cause.sources, rule=rule)
        # A doubt about the sale's term is not passed on. The replacement's sale is tested itself.
        doubts = (f for f in item.findings if DAYS_COUNTED_TWICE not in f.flag.message)
        holder.attach_findings(tuple(doubts), lot.security)
        bought = lot.bought._replace(
            is_replacement=True, days_counted_twice=_days_counted_twice(sold, lot, item.date)
        )
        return _adjust_replacement(holder, lot, units, share, days, cause, bought)


def _days_counted_twice(sold: Lot, replacement: Lot, date: dt.date) -> int:
    """Return the days of the replacement's holding period that are counted twice.

    They are the days on which both lots were held, and any that the sold lot already counted twice.
    """
    earlier = sold.bought.days_counted_twice if sold.bought else 0
    both_from = max(sold.held_from + dt.timedelta(days=earlier), replacement.acquired)
    return earlier + max((date - both_from).days, 0)


def _adjust_replacement(
    holder: Portfolio,
    lot: Lot,
    units: Decimal,
    loss: Figure,
    days: int,
    cause: Cause,
    bought: Bought,
) -> Lot | None:
    """Add a disallowed loss and `days` of holding period to some units of a lot.

    If those units are only part of the lot, they become a new lot and the rest is returned.
    """
    position, cost = holder.positions[lot.security], lot.cost("lot basis")
    if units != lot.units:
        cost = cost * Figure("units replacing", units) / Figure("lot units", lot.units)
    basis = cost + loss
    workings: list[Working] = [("units", Figure("units replacing", units)), ("basis", basis)]
    washed = lot.next_state(cause, units, basis, *workings)._replace(
        tacked_days=lot.tacked_days + days, bought=bought
    )
    holder.record_flow(Flow.UPLIFTED, lot.currency, loss.value)
    if units == lot.units:
        position.update([washed])
        return None
    remainder = remainder_of(
        Portion(lot, units, cost), cause._replace(rule="part of it replaced a sale")
    )
    position.update([remainder])
    position.add(
        washed._replace(id=holder.new_lot_id(lot.id, cause.event, cause.date), parent=lot.id)
    )
    return remainder
