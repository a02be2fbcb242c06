"""The points at which a country's rules may differ from the manual's, which these are."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import ClassVar, NamedTuple

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.policy import Method
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action
from projections.actions.calendar import Calendar
from projections.actions.forms import Form
from projections.figures import Figure
from projections.findings import Code, HeldBack
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio, Remnant
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.lots.treatments import TREATMENTS, Treatments
from projections.rulebook import Ruling
from projections.securities.register import Listing, Security


class Disposal(NamedTuple):
    """Units that have left an account, by a sale or for nothing."""

    portfolio: Portfolio
    cause: Cause
    listing: Listing
    portions: list[Portion]
    proceeds: list[Figure]  # of each portion, after fees
    whole: Figure  # of them all
    fees: Decimal

    @property
    def units(self) -> Decimal:
        return sum((portion.units for portion in self.portions), ZERO)


class Rules:
    """One taxpayer's during a replay. A country's replace treatments, and override these steps."""

    treatments: ClassVar[Treatments] = TREATMENTS
    # How long after a disposal a purchase can still change it.
    window: ClassVar[dt.timedelta] = dt.timedelta(0)
    # Those that a what-if compares. With none, the law leaves the policy no choice.
    methods: ClassVar[tuple[Method, ...]] = ("fifo", "lifo", "hifo", "average")
    # The days on which the law itself does something to lots.
    dates: ClassVar[tuple[dt.date, ...]] = ()

    def __init__(self, taxpayer: Taxpayer, calendar: Calendar) -> None:
        self.taxpayer = taxpayer
        self.calendar = calendar
        self.portfolios: list[Portfolio] = []

    def begin_day(self, date: dt.date) -> None:
        pass

    def status_of(self, action: Action, account: str) -> Ruling:
        return self.calendar.rulebook.status_of(action, account)

    def before_action(self, action: Action, portfolio: Portfolio) -> None:
        pass

    def waits_for_payment(self, action: Action, form: Form, status: str) -> bool:
        return False

    def units_entitled(self, security: Security, own: Decimal) -> Decimal:
        """The holding on which a threshold is tested."""
        return own

    def changed(self, securities: Sequence[Security]) -> None:
        """Something has happened to lots of the first, and through it to the others."""

    def acquired(self, portfolio: Portfolio, lot: Lot) -> None:
        """The lot is new and is `bought`."""

    def disposed(self, disposal: Disposal) -> list[TaxItem]:
        portfolio, cause, fees = disposal.portfolio, disposal.cause, disposal.fees
        items, whole = [], disposal.units if fees else ONE
        for (lot, units, basis), received in zip(disposal.portions, disposal.proceeds, strict=True):
            portfolio.count(Flow.RELIEVED, lot.currency, basis.value)
            item = portfolio.item(cause, "gain", lot, units, received, basis)
            try:
                received.check_currency(basis)
            except HeldBack as mixed:
                item = item._replace(basis=None)
                if not portfolio.currency:  # or else the missing rate is in review already
                    message = f"the gain is unknown: {mixed.doubt.message}"
                    portfolio.note(Code.CURRENCY, message, cause, disposal.listing)
            items += portfolio.assess(item._replace(fees=fees * units / whole) if fees else item)
        return items

    def exercised(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """`shares` have the rights' dates, and their basis with the price added."""
        return shares

    def absorbs(self, cash: Figure, remnant: Remnant, cause: Cause, portfolio: Portfolio) -> bool:
        """Whether it has dealt with the cash for a fraction otherwise than as a disposal."""
        return False

    def assessed(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        return [item]

    def weight_of(self, item: TaxItem) -> Decimal:
        """How heavily each unit of the item's taxable amount is taxed, beside the others."""
        return ONE

    def end_day(self, date: dt.date) -> None:
        pass

    def still_open(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        """The disposals that a purchase on this day could have changed."""
        return iter(())

    def is_pre_cgt(self, lot: Lot, date: dt.date) -> bool | None:
        return None
