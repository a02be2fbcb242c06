"""Australia's jurisdiction: what its law does at each step of the replay.

A gain or loss on a pre-CGT lot is disregarded (s 104-10). A gain on a lot that was held for 12
months may be discounted (Division 115), or its cost base may be indexed instead if the lot was
acquired by 21 September 1999 (Division 114). From 1 July 2027 the rules in `reform` apply.

`Australia.assess` decides which of these applies to each disposal. It only marks a gain as
discountable, because `AustralianNetting` must use the year's losses before it takes the discount.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.records import EventCode
from ledger.domain.tables import in_force, table
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action
from projections.actions.action_types import ActionType
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.lot import Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.relief_order import TaxClass
from projections.lots.tax_item import TaxItem
from projections.tax.countries.au import reform
from projections.tax.countries.au.franking import with_vendors_franking
from projections.tax.countries.au.indexation import (
    CASH_EVENTS,
    cost_before_cash,
    indexed,
    quarter_of,
)
from projections.tax.countries.au.treatments import DATES, TREATMENTS, is_pre_cgt
from projections.tax.countries.common import (
    PAID_IN_CASH,
    CountryJurisdiction,
    free_grant_of,
    is_long_term,
)
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

# The types of taxpayer for whom the reform replaces the discount with indexation.
_LOSE_THE_DISCOUNT = ("individual", "trust")


def discount_of(taxpayer: Taxpayer, date: dt.date) -> Fraction:
    """Return the taxpayer's CGT discount on that date, such as 1/2 for an individual."""
    if date < DATES["discount"]:
        return Fraction(0)
    return Fraction(in_force("au", "discount", date)[taxpayer.type])


class Australia(CountryJurisdiction):
    """One Australian taxpayer during a replay. `Jurisdiction` says when each method is called."""

    treatments = TREATMENTS
    methods = ("fifo", "lifo", "hifo", "min-tax")
    dates = (reform.START,)
    counts_tax_credits = True
    follows_reclassification = False
    has_due_bills = False

    def as_taxed(self, action: Action) -> list[Action]:
        """Return the action with any franking that a vendor reports for it."""
        if action.vendor_credit:
            action = with_vendors_franking(action, action.vendor_credit)
        return super().as_taxed(action)

    def begin_day(self, date: dt.date) -> None:
        """On 1 July 2027, make the deemed sale of every lot to which the reform applies."""
        if date != reform.START:
            return
        for portfolio in self.portfolios:
            for position in list(portfolio.positions.values()):
                if lots := [lot for lot in position.lots if self._reform_applies(lot.acquired)]:
                    reform.deem_sold(portfolio, lots, self.reference_data)

    def on_acquisition(self, portfolio: Portfolio, lot: Lot) -> None:
        """Make the deemed sale of a lot that dates from before the reform but arrives after it."""
        if lot.acquired < reform.START <= lot.received and self._reform_applies(lot.acquired):
            reform.deem_sold(portfolio, [lot], self.reference_data)

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        """Return True for income, and also for a return of capital in cash."""
        return action_type in PAID_IN_CASH or super().waits_for_payment(action, action_type, status)

    def rounds_up_by_custom(self, action: Action) -> bool:
        """Return whether the consolidation has a capital return on the same day.

        By custom such a consolidation rounds fractions up, and pays no cash for them.
        """
        events = self.reference_data.events_on(action.date, *action.listing)
        return any(options.default.event == EventCode.RCAP for options in events)

    def on_exercise(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """Date the new shares from the day of exercise (s 130-45).

        If the rights are pre-CGT, their market value replaces their cost in the cost base
        (s 130-40).
        """
        date = shares.cause.date
        cause = shares.cause.with_rule("shares from rights date from their exercise (s 130-45)")
        shares = shares._replace(acquired=date, received=date, cause=cause)
        if not is_pre_cgt(rights.lot, date):
            return shares
        value = self._value_of_one_right(rights, shares, portfolio)
        if not value:
            return shares
        uplift = Figure("rights units", rights.units) * value - rights.basis.called("rights basis")
        basis = shares.cost("basis") + uplift
        portfolio.record_flow(Flow.UPLIFTED, shares.currency, uplift.value)
        return shares._replace(
            basis=basis.value,
            traded=basis.traded,
            workings=(*shares.workings, ("cost base", basis)),
            cause=cause.with_rule("pre-CGT rights add their market value (s 130-40)"),
        )

    def assess(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        """Classify a gain or loss as disregarded, indexed, discountable or none of these.

        A disposal after the reform's deemed sale becomes two items: the gain that was deferred from
        the deemed sale, which follows the old rules, and the gain since then.
        """
        if item.kind == "income" or (held_from := item.held_from) is None:
            return [item]
        item = item._replace(term="long" if is_long_term(held_from, item.date) else "short")
        if item.date < reform.START or not self._reform_applies(held_from):
            return [self._before_the_reform(item, portfolio)]
        deferred = reform.deferred_gain_of(item)
        if self.taxpayer.type in _LOSE_THE_DISCOUNT:
            later = reform.later_gain_of(item, portfolio, self.reference_data)
        else:  # A company's or a fund's pre-CGT shares count as held from the deemed sale.
            is_long = is_long_term(reform.START, item.date)
            later = self._discounted(item._replace(term="long" if is_long else "short"))
        if deferred is None and held_from < DATES["cgt"] and item.basis and item.basis.value:
            # A pre-CGT lot with no deemed sale has only its old cost, so the gain is unknown.
            later = later._replace(basis=None)
        return [self._before_the_reform(deferred, portfolio), later] if deferred else [later]

    def tax_weight_of(self, item: TaxItem) -> Decimal:
        """Return the share of the gain that is left after any discount, for `min-tax`."""
        discount = discount_of(self.taxpayer, item.date) if item.discountable else Fraction(0)
        return ONE - Decimal(discount.numerator) / discount.denominator

    def tax_classes(self, date: dt.date, first_acquired: dt.date) -> Sequence[TaxClass] | None:
        """Return None if any lot may be indexed, since indexation depends on each lot's date."""
        may_be_indexed = first_acquired < DATES["discount"] or date >= reform.START
        return None if may_be_indexed else super().tax_classes(date, first_acquired)

    def is_pre_cgt(self, lot: Lot, date: dt.date) -> bool:
        return is_pre_cgt(lot, date)

    def _reform_applies(self, acquired: dt.date) -> bool:
        """Return whether the reform applies to this taxpayer's lot with that acquisition date.

        It applies to all the lots of an individual or a trust, and to anyone's pre-CGT lots.
        """
        return self.taxpayer.type in _LOSE_THE_DISCOUNT or acquired < DATES["cgt"]

    def _before_the_reform(self, item: TaxItem, portfolio: Portfolio) -> TaxItem:
        """Classify an item under the rules from before 1 July 2027.

        A long-term gain on a lot acquired by 21 September 1999 is indexed if the taxpayer has no
        discount, or if the policy chooses indexation. A deferred gain is not indexed.
        """
        acquired = item.held_from or item.date
        if acquired < DATES["cgt"]:
            basis = item.basis or Figure("a cost that does not matter", ZERO)
            gain = item.proceeds.called("proceeds") - basis.called("basis relieved")
            item = item._replace(basis=basis, disregarded=gain, discountable=False)
            return item.with_rule("a gain or loss on a pre-CGT asset is disregarded (s 104-10)")
        uses_indexation = self.taxpayer.frozen_indexation or not discount_of(
            self.taxpayer, item.date
        )
        may_index = acquired < DATES["discount"] and item.cause.event != reform.DEFERRED
        if uses_indexation and may_index and item.term == "long" and (item.taxable or ZERO) > 0:
            quarters = quarter_of(acquired), quarter_of(min(item.date, DATES["discount"]))
            states = list(item.lot.states()) if item.lot else []
            if any(
                state.cause.event in CASH_EVENTS and state.cause.date < DATES["discount"]
                for state in states
            ):
                message = (
                    "capital was returned or called while it was indexed; check the indexation"
                )
                item = portfolio.flag_item(item, ReviewCode.NOT_COVERED, message)
            cost = cost_before_cash(
                item, (state for state in states if state.cause.date >= DATES["discount"])
            )
            return indexed(item._replace(discountable=False), table("au")["cpi"], *quarters, cost)
        return self._discounted(item)

    def _discounted(self, item: TaxItem) -> TaxItem:
        """Mark whether the item is a gain that the taxpayer may discount (s 115-25)."""
        if item.taxable is None:
            return item
        if item.taxable > 0 and item.term == "long" and discount_of(self.taxpayer, item.date):
            rule = "held for 12 months, so it may be discounted (s 115-25)"
            return item._replace(discountable=True).with_rule(rule)
        return item._replace(discountable=False)

    def _value_of_one_right(
        self, rights: Portion, shares: Lot, portfolio: Portfolio
    ) -> Figure | None:
        """Return the market value of one right on the day of exercise, in the shares' currency.

        With no close for that day, the holding is flagged, and the Value in the rights issue is
        used if the rights were granted tax-free. The result is None if there is no usable value.
        """
        lot, cause, flags = rights.lot, shares.cause, list[ReviewFlag]()
        value = self.reference_data.quotes.close(
            "rights value", lot.listing, cause.date, lot.trade_currency
        )
        if value is None:
            grant = free_grant_of(lot) and self.reference_data.rights_issue_of(
                lot.security, cause.date, None
            )
            leg = grant[1] if grant else None
            if leg and leg.value:
                value = Figure("rights value", leg.value, leg.currency or lot.trade_currency)
            taken = "their Value on the ex-date" if value else "0"
            message = (
                f"the pre-CGT rights were valued at {taken}; "
                "load their close of the day of exercise"
            )
            flags.append(ReviewFlag(ReviewCode.MISSING_INPUT, message))
        if value:
            convert = CurrencyConverter(portfolio, self.reference_data.rates, flags.append)
            value = convert(value, cause.date)
        for flag in flags:
            portfolio.note(flag.code, flag.message, cause, shares.listing)
        return value if value and value.currency == shares.currency else None
