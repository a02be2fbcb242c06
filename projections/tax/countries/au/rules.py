"""Australia's steps in the replay: exercising rights, and classing each gain."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.records import EventCode
from ledger.domain.tables import in_force, table
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action
from projections.actions.action_types import ActionType
from projections.lots.currency_conversion import Converter
from projections.lots.lot import Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au import reform
from projections.tax.countries.au.franking import with_vendors_franking
from projections.tax.countries.au.indexation import IN_CASH, before_cash, indexed, quarter_of
from projections.tax.countries.au.treatments import DATES, TREATMENTS, is_pre_cgt
from projections.tax.countries.common import (
    PAID_IN_CASH,
    CountryJurisdiction,
    grant_behind,
    is_long_term,
)
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

_LOSE_THE_DISCOUNT = ("individual", "trust")


def discount_of(taxpayer: Taxpayer, date: dt.date) -> Fraction:
    return Fraction(
        in_force("au", "discount", date)[taxpayer.type] if date >= DATES["discount"] else 0
    )


class Australia(CountryJurisdiction):
    treatments = TREATMENTS
    methods = ("fifo", "lifo", "hifo", "min-tax")
    dates = (reform.START,)
    counts_tax_credits = True
    follows_reclassification = False
    has_due_bills = False

    def as_taxed(self, action: Action) -> list[Action]:
        if action.vendor_credit:
            action = with_vendors_franking(action, action.vendor_credit)
        return super().as_taxed(action)

    def begin_day(self, date: dt.date) -> None:
        for portfolio in self.portfolios if date == reform.START else ():
            for position in list(portfolio.positions.values()):
                if lots := [lot for lot in position.lots if self._is_reformed(lot.acquired)]:
                    reform.deem_sold(portfolio, lots, self.reference_data)

    def acquired(self, portfolio: Portfolio, lot: Lot) -> None:
        if lot.acquired < reform.START <= lot.received and self._is_reformed(lot.acquired):
            reform.deem_sold(portfolio, [lot], self.reference_data)

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        return action_type in PAID_IN_CASH or super().waits_for_payment(action, action_type, status)

    def rounds_up_by_custom(self, action: Action) -> bool:
        """A consolidation that offsets a capital return pays for no fraction, and rounds up."""
        offers = self.reference_data.offers_on(action.date, *action.listing)
        return any(offer.default.event == EventCode.RCAP for offer in offers)

    def exercised(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        date = shares.cause.date
        cause = shares.cause.under("shares from rights date from their exercise (s 130-45)")
        shares = shares._replace(acquired=date, received=date, cause=cause)
        if not is_pre_cgt(rights.lot, date) or not (
            value := self._value_of(rights, shares, portfolio)
        ):
            return shares
        uplift = Figure("rights units", rights.units) * value - rights.basis.called("rights basis")
        basis = shares.cost("basis") + uplift
        portfolio.count(Flow.UPLIFTED, shares.currency, uplift.value)
        return shares._replace(
            basis=basis.value,
            traded=basis.traded,
            workings=(*shares.workings, ("cost base", basis)),
            cause=cause.under("pre-CGT rights add their market value (s 130-40)"),
        )

    def assessed(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        if item.kind == "income" or (held_from := item.held_from) is None:
            return [item]
        item = item._replace(term="long" if is_long_term(held_from, item.date) else "short")
        if item.date < reform.START or not self._is_reformed(held_from):
            return [self._before_the_reform(item, portfolio)]
        deferred = reform.deferred_by(item)
        if self.taxpayer.type in _LOSE_THE_DISCOUNT:
            later = reform.after_the_start(item, portfolio, self.reference_data)
        else:  # a company's or a fund's pre-CGT shares, which are now held from the reset
            is_long = is_long_term(reform.START, item.date)
            later = self._discounted(item._replace(term="long" if is_long else "short"))
        if deferred is None and held_from < DATES["cgt"] and item.basis and item.basis.value:
            later = later._replace(basis=None)  # its old cost says nothing of what is taxable
        return [self._before_the_reform(deferred, portfolio), later] if deferred else [later]

    def weight_of(self, item: TaxItem) -> Decimal:
        discount = discount_of(self.taxpayer, item.date) if item.discountable else Fraction(0)
        return ONE - Decimal(discount.numerator) / discount.denominator

    def is_pre_cgt(self, lot: Lot, date: dt.date) -> bool:
        return is_pre_cgt(lot, date)

    def _is_reformed(self, acquired: dt.date) -> bool:
        return self.taxpayer.type in _LOSE_THE_DISCOUNT or acquired < DATES["cgt"]

    def _before_the_reform(self, item: TaxItem, portfolio: Portfolio) -> TaxItem:
        acquired = item.held_from or item.date
        if acquired < DATES["cgt"]:
            basis = item.basis or Figure("a cost that does not matter", ZERO)
            gain = item.proceeds.called("proceeds") - basis.called("basis relieved")
            item = item._replace(basis=basis, disregarded=gain, discountable=False)
            return item.under("a gain or loss on a pre-CGT asset is disregarded (s 104-10)")
        chooses = self.taxpayer.frozen_indexation or not discount_of(self.taxpayer, item.date)
        may_index = acquired < DATES["discount"] and item.cause.event != reform.DEFERRED
        if chooses and may_index and item.term == "long" and (item.taxable or ZERO) > 0:
            quarters = quarter_of(acquired), quarter_of(min(item.date, DATES["discount"]))
            states = list(item.lot.states()) if item.lot else []
            if any(s.cause.event in IN_CASH and s.cause.date < DATES["discount"] for s in states):
                message = (
                    "capital was returned or called while it was indexed; check the indexation"
                )
                item = portfolio.flagged(item, ReviewCode.NOT_COVERED, message)
            cost = before_cash(item, (s for s in states if s.cause.date >= DATES["discount"]))
            return indexed(item._replace(discountable=False), table("au")["cpi"], *quarters, cost)
        return self._discounted(item)

    def _discounted(self, item: TaxItem) -> TaxItem:
        if item.taxable is None:
            return item
        if item.taxable > 0 and item.term == "long" and discount_of(self.taxpayer, item.date):
            rule = "held for 12 months, so it may be discounted (s 115-25)"
            return item._replace(discountable=True).under(rule)
        return item._replace(discountable=False)

    def _value_of(self, rights: Portion, shares: Lot, portfolio: Portfolio) -> Figure | None:
        """Of one right, on the day of its exercise."""
        lot, cause, notes = rights.lot, shares.cause, list[ReviewFlag]()
        value = self.reference_data.quotes.close(
            "rights value", lot.listing, cause.date, lot.trade_currency
        )
        if value is None:
            grant = grant_behind(lot) and self.reference_data.grant_of(
                lot.security, cause.date, None
            )
            leg = grant[1] if grant else None
            if leg and leg.value:
                value = Figure("rights value", leg.value, leg.currency or lot.trade_currency)
            taken = "that of the ex-date" if value else "nothing"
            message = (
                f"the pre-CGT rights' value was taken as {taken}; load their close of that day"
            )
            notes.append(ReviewFlag(ReviewCode.MISSING_INPUT, message))
        value = value and Converter(portfolio.currency, self.reference_data.rates, notes.append)(
            value, cause.date
        )
        for note in notes:
            portfolio.note(note.code, note.message, cause, shares.listing)
        return value if value and value.currency == shares.currency else None
