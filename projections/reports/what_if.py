"""A sale that has not been made, under each method of relief."""

from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.account import ActivityRecorded
from ledger.domain.activity import Sell
from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.errors import LotbookError
from ledger.domain.events import Source
from ledger.domain.names import parse_name
from ledger.domain.policy import Method
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.replay.daily_loop import WhatIfSale
from projections.replay.replay import Replay, run_replay
from projections.tax.netting import Netted
from projections.tax.years import Years
from projections.values.findings import ReviewCode, ReviewFinding, codes_of
from projections.values.rows import SaleOption
from projections.values.selection import Selection

_SOURCE = Source(file="the supposed sale", sha256="", line=1)
_LAST_OF_ITS_DAY = 10**9


class WhatIf:
    def __init__(self, replay: Replay, selection: Selection, security: str) -> None:
        self._replay = replay
        self._security = security
        self.findings: list[ReviewFinding] = []
        self.warnings: list[str] = []
        holders = {
            portfolio: lots
            for portfolio in replay.portfolios.values()
            if selection.has_account(portfolio.account)
            and (lots := [lot for lot in portfolio.lots() if selection.has(lot.security)])
        }
        if not holders:
            who = f"{selection.account} holds no" if selection.account else "no account holds"
            raise LotbookError(f"{who} {security} at {replay.as_of}. See `lotbook holdings`.")
        if len(holders) > 1:
            names = " and ".join(sorted(portfolio.account for portfolio in holders))
            raise LotbookError(f"{security} is held by {names}. Give --account.")
        ((self._portfolio, self._lots),) = holders.items()

    def options(
        self, units: Decimal | None, price: Decimal | None, fees: Decimal
    ) -> Iterator[SaleOption]:
        """With no `units`, all; with no `price`, at the last close."""
        held, lot = sum((lot.units for lot in self._lots), ZERO), self._lots[0]
        if units and units > held:
            raise LotbookError(f"only {reported(held)} units are held. Give no more than that.")
        price, currency = (price, None) if price is not None else self._last_close(lot)
        sale = Sell(
            type="sell",
            account=self._portfolio.account,
            date=self._replay.as_of,
            security=str(parse_name(self._security)),
            units=units or held,
            price=price,
            amount=CONTEXT.multiply(units or held, price),
            fees=fees or None,
            currency=currency or lot.trade_currency,
            fx=self._last_rate(currency or lot.trade_currency),
        )
        place = {"originator_id": "", "originator_version": 0, "load": 0, "rank": _LAST_OF_ITS_DAY}
        event = ActivityRecorded(**place, source=_SOURCE, key="supposed", activity=sale)
        replay, before = self._replay, self._this_year(self._portfolio)
        for method in self._portfolio.rules.methods or ("fifo",):
            tried = run_replay(
                replay.facts, replay.as_of, replay.reference_data, WhatIfSale(event, method)
            )
            with localcontext(CONTEXT):
                option = self._option(method, tried.portfolios[sale.account], sale, before)
            yield option

    def _option(
        self, method: Method, portfolio: Portfolio, sale: Sell, before: dict[object, Netted]
    ) -> SaleOption:
        items = [item for item in portfolio.tax if item.cause.sources[0] is _SOURCE]
        flags = [
            f for item in items for f in item.flags if f.flag.code is not ReviewCode.PROVISIONAL
        ]
        self.findings += flags
        currency = portfolio.currency or (items[0].currency if items else sale.currency)
        was, now = before.get(currency), self._this_year(portfolio).get(currency)
        is_known = all(item.basis for item in items)

        def change(name: str) -> Decimal | None:
            after = getattr(now, name) if now else ZERO
            earlier = getattr(was, name) if was else ZERO
            return reported(after - earlier) if is_known and None not in (after, earlier) else None

        sold = [item for item in items if item.cause.event == "sell"]
        carried = [netted.carried.total if netted else ZERO for netted in (was, now)]
        if was is None:
            carried[0] = portfolio.rules.taxpayer.opening_losses.total if now else ZERO
        return SaleOption(
            account=portfolio.account,
            method=method if portfolio.rules.methods else "share matching",
            units=reported(sale.units),
            proceeds=reported(sum((item.proceeds.value for item in sold), ZERO)),
            basis=reported(sum((i.basis.value for i in sold if i.basis), ZERO))
            if is_known
            else None,
            taxable=reported(sum((i.taxable or ZERO for i in items), ZERO)) if is_known else None,
            disallowed=reported(sum((i.disallowed.value for i in items if i.disallowed), ZERO)),
            net_gain=change("net_gain"),
            losses_carried=reported(carried[1] - carried[0]) if is_known else None,
            payable=change("payable") if portfolio.rules.taxpayer.rates else None,
            currency=currency,
            lots=tuple(dict.fromkeys(item.lot.id for item in sold if item.lot)),
            review=codes_of(finding.flag for finding in flags),
        )

    def _this_year(self, portfolio: Portfolio) -> dict[object, Netted]:
        """By currency. The last of each is this year's."""
        return {year.currency: year.netted for year in Years(portfolio.rules, self._replay.as_of)}

    def _last_close(self, lot: Lot) -> tuple[Decimal, str | None]:
        prices = self._replay.reference_data.quotes.of(lot.listing)
        if (traded := prices.last_traded(self._replay.as_of)) is None:
            raise LotbookError(f"the book has no price of {self._security}. Give --price.")
        moved = self._replay.reference_data.actions_between(lot.listing, traded, self._replay.as_of)
        if any(not action.is_cash_only for action in moved):
            raise LotbookError(f"an action has followed the last close, of {traded}. Give --price.")
        self.warnings.append(f"the price is the close of {traded}")
        return prices.close_on(traded)

    def _last_rate(self, currency: str | None) -> Decimal | None:
        """Today's rate is seldom loaded before the day ends."""
        own, as_of = self._portfolio.currency, self._replay.as_of
        if not own or currency in (None, own):
            return None
        rate = self._replay.reference_data.rates.latest(str(currency), own, as_of)
        if rate and rate.date < as_of:
            self.warnings.append(f"the exchange rate is that of {rate.date}")
        return rate and rate.value
