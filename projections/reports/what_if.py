"""The `what-if` report: the tax on a proposed sale under each relief method.

The sale is not estimated. It is added to the facts as the day's last row, and the accounts are
replayed once for each method, so wash sales, pools and losses carried forward all count as they
would for a recorded sale. Nothing is stored.
"""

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
from projections.tax.netting import NettedYear
from projections.tax.years import TaxpayerYears
from projections.values.findings import ReviewCode, ReviewFinding, codes_of
from projections.values.rows import SaleOption
from projections.values.selection import Selection

_SOURCE = Source(file="the supposed sale", sha256="", line=1)
_LAST_OF_ITS_DAY = 10**9  # a rank that puts the sale after the day's recorded activity


class WhatIf:
    """A proposed sale of one security, on the as-of date, by the account that holds it.

    Making one raises `LotbookError` unless exactly one selected account holds it. `findings` and
    `warnings` are complete only after `options` has been read to the end.
    """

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
        """Yield the sale's result under each method that the account's rules allow.

        With no `units`, sell the whole holding. With no `price`, sell at the last close.
        """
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
        envelope = {
            "originator_id": "",
            "originator_version": 0,
            "load": 0,
            "rank": _LAST_OF_ITS_DAY,
        }
        event = ActivityRecorded(**envelope, source=_SOURCE, key="supposed", activity=sale)
        replay, before = self._replay, self._this_year(self._portfolio)
        for method in self._portfolio.jurisdiction.methods or ("fifo",):
            with_sale = run_replay(
                replay.facts, replay.as_of, replay.reference_data, WhatIfSale(event, method)
            )
            with localcontext(CONTEXT):
                option = self._option(method, with_sale.portfolios[sale.account], sale, before)
            yield option

    def _option(
        self, method: Method, portfolio: Portfolio, sale: Sell, before: dict[object, NettedYear]
    ) -> SaleOption:
        """Return one method's row. `before` is the year's netting without the sale."""
        items = [item for item in portfolio.tax_items if item.cause.sources[0] is _SOURCE]
        # The provisional flag is left out. It would only say that a later purchase may matter.
        findings = [
            f for item in items for f in item.findings if f.flag.code is not ReviewCode.PROVISIONAL
        ]
        self.findings += findings
        currency = portfolio.currency or (items[0].currency if items else sale.currency)
        was, now = before.get(currency), self._this_year(portfolio).get(currency)
        is_known = all(item.basis for item in items)

        def change(name: str) -> Decimal | None:
            after = getattr(now, name) if now else ZERO
            earlier = getattr(was, name) if was else ZERO
            return reported(after - earlier) if is_known and None not in (after, earlier) else None

        sold = [item for item in items if item.cause.event == "sell"]
        basis = sum((item.basis.value for item in sold if item.basis), ZERO)
        taxable = sum((item.taxable or ZERO for item in items), ZERO)
        disallowed = sum((item.disallowed.value for item in items if item.disallowed), ZERO)
        carried_now = now.carried_forward.total if now else ZERO
        if was is not None:
            carried_before = was.carried_forward.total
        else:  # The sale is the taxpayer's first taxable item in this currency.
            carried_before = portfolio.jurisdiction.taxpayer.opening_losses.total if now else ZERO
        return SaleOption(
            account=portfolio.account,
            method=method if portfolio.jurisdiction.methods else "share matching",
            units=reported(sale.units),
            proceeds=reported(sum((item.proceeds.value for item in sold), ZERO)),
            basis=reported(basis) if is_known else None,
            taxable=reported(taxable) if is_known else None,
            disallowed=reported(disallowed),
            net_gain=change("net_gain"),
            losses_carried=reported(carried_now - carried_before) if is_known else None,
            payable=change("payable") if portfolio.jurisdiction.taxpayer.rates else None,
            currency=currency,
            lots=tuple(dict.fromkeys(item.lot.id for item in sold if item.lot)),
            review=codes_of(finding.flag for finding in findings),
        )

    def _this_year(self, portfolio: Portfolio) -> dict[object, NettedYear]:
        """Return the taxpayer's latest netted year in each currency."""
        return {
            year.currency: year.netted
            for year in TaxpayerYears.of(portfolio.jurisdiction, self._replay.as_of)
        }

    def _last_close(self, lot: Lot) -> tuple[Decimal, str | None]:
        """Return the last close and its currency. Raise if there is none, or it is out of date."""
        prices = self._replay.reference_data.quotes.of(lot.listing)
        if (close_date := prices.last_traded(self._replay.as_of)) is None:
            raise LotbookError(f"the book has no price of {self._security}. Give --price.")
        later_actions = self._replay.reference_data.actions_between(
            lot.listing, close_date, self._replay.as_of
        )
        if any(not action.is_cash_only for action in later_actions):
            raise LotbookError(
                f"a corporate action has gone ex since the last close ({close_date}). Give --price."
            )
        self.warnings.append(f"the price is the close of {close_date}")
        return prices.close_on(close_date)

    def _last_rate(self, currency: str | None) -> Decimal | None:
        """Return the latest rate into the account's currency, or None if none is needed or known.

        An earlier day's rate is accepted, because today's is seldom loaded before the day ends.
        """
        account_currency, as_of = self._portfolio.currency, self._replay.as_of
        if not account_currency or currency in (None, account_currency):
            return None
        rate = self._replay.reference_data.rates.latest(str(currency), account_currency, as_of)
        if rate and rate.date < as_of:
            self.warnings.append(f"the exchange rate is that of {rate.date}")
        return rate and rate.value
