"""The points at which a country's rules may differ from the manual's, which these are."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, NamedTuple

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.policy import Method
from ledger.domain.records import EventCode
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action, TaxNote, TaxTopic
from projections.actions.action_types import ActionType
from projections.actions.reference_data import ReferenceData
from projections.actions.splits import issues_only_its_own_stock, units_become
from projections.lots.entitlements.treatments import TREATMENTS, Treatments
from projections.lots.evidence import Evidence
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import DroppedFraction, Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.reference.resolved_policy import StatusDecision
from projections.securities.master import Listing, Security
from projections.values.figures import Figure, total
from projections.values.findings import HeldBack, ReviewCode


@dataclass(slots=True, eq=False)
class Gift:
    """A transfer to another taxpayer, on which no gain or loss arises."""

    name: tuple[str, str]  # the giver's account and the row's key
    taker: Portfolio
    carried: Decimal  # the cost at which the taker received it
    parts: list[TaxItem] = field(default_factory=list)  # as the giver's rules have matched it

    @property
    def cost(self) -> Figure:
        """The cost that the giver's rules give it."""
        costs = [part.basis.step(f"{part.match} match") for part in self.parts if part.basis]
        return total(costs).step("the giver's cost")


class Disposal(NamedTuple):
    """Units that have left an account, by a sale or for nothing."""

    portfolio: Portfolio
    cause: Cause
    listing: Listing
    portions: list[Portion]
    proceeds: list[Figure]  # of each portion, after fees
    whole: Figure  # of them all
    fees: Decimal
    gift: Gift | None = None

    @property
    def units(self) -> Decimal:
        return sum((portion.units for portion in self.portions), ZERO)


class Jurisdiction:
    """One taxpayer's during a replay. A country's replace treatments, and override these steps."""

    treatments: ClassVar[Treatments] = TREATMENTS
    # How long after a disposal a purchase can still change it.
    window: ClassVar[dt.timedelta] = dt.timedelta(0)
    # Those that a what-if compares. With none, the law leaves the policy no choice.
    methods: ClassVar[tuple[Method, ...]] = ("fifo", "lifo", "hifo", "average")
    # The days on which the law itself does something to lots.
    dates: ClassVar[tuple[dt.date, ...]] = ()
    # Whether one account's shares of a security have the same cost as another's.
    pools_accounts: ClassVar[bool] = False
    # Whether this is a country's law. The base class is EDI's methodology, which is not.
    is_national_law: ClassVar[bool] = False
    # Whether the credit that a dividend carries for company tax counts in the holder's tax.
    counts_tax_credits: ClassVar[bool] = False
    # Whether the part of a dividend that its issuer later calls capital is a return of capital.
    follows_reclassification: ClassVar[bool] = True
    # Whether a purchase near a sale can disallow its loss, so that tax rows show that amount.
    disallows_losses: ClassVar[bool] = False
    # Whether capital that is paid on shares sold since the ex-date is a gain of its own.
    taxes_rights_to_payment: ClassVar[bool] = True
    # Whether a large dividend that comes by a seller's due bill reduces the buyer's basis.
    has_due_bills: ClassVar[bool] = True

    def __init__(
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: Evidence
    ) -> None:
        self.taxpayer = taxpayer
        self.reference_data = reference_data
        self.evidence = evidence
        self.portfolios: list[Portfolio] = []
        self.gifts: list[Disposal] = []
        # The splits that only the taxpayer's brokers reported, each with its new units for one old.
        self.reported_splits: dict[Security, dict[dt.date, Fraction]] = {}

    def as_taxed(self, action: Action) -> list[Action]:
        """Return the action as this jurisdiction taxes it, with the tax notes that matter here.

        A dividend that was partly reclassified as capital becomes two actions.
        """
        if flags := [note.flag for note in action.tax_notes if self._is_concerned_by(note)]:
            action = replace(action, notes=(*action.notes, *flags))
        if action.capital_part and self.follows_reclassification and not action.fault:
            return action.capital_part.split_from(action)
        return [action]

    def _is_concerned_by(self, note: TaxNote) -> bool:
        match note.topic:
            case None:
                return True
            case TaxTopic.NATIONAL_LAW:
                return self.is_national_law
            case TaxTopic.TAX_CREDITS:
                return self.counts_tax_credits
            case TaxTopic.NO_RECLASSIFICATION:
                return not self.follows_reclassification

    def units_become(self, listing: Listing, after: dt.date, until: dt.date) -> Decimal:
        """Return what one unit held at the end of `after` has become by `until`."""
        actions = self.reference_data.actions_between(listing, after, until)
        units = units_become(actions, after, until, self._reaches_every_share)
        for date, ratio in self.reported_splits.get(listing.security, {}).items():
            if after < date <= until:
                units *= ratio
        return Decimal(units.numerator) / units.denominator

    def _reaches_every_share(self, action: Action) -> bool:
        return action.event != EventCode.DRIP and self.is_free_issue(action, self.portfolios[0])

    def is_free_issue(self, action: Action, portfolio: Portfolio) -> bool:
        """Return whether the action gives the account more of the stock, free of tax."""
        with suppress(HeldBack):
            if issues_only_its_own_stock(action):
                return self.status_of(action, portfolio.account).status == "F"
        return False

    def rounds_up_by_custom(self, action: Action) -> bool:
        """Return whether this consolidation is of a kind that is customarily rounded up."""
        return False

    def begin_day(self, date: dt.date) -> None:
        pass

    def status_of(self, action: Action, account: str) -> StatusDecision:
        return self.reference_data.resolved_policy.status_of(action, account)

    def before_action(self, action: Action, portfolio: Portfolio) -> None:
        pass

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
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
                    message = f"the gain is unknown: {mixed.flag.message}"
                    portfolio.note(ReviewCode.CURRENCY, message, cause, disposal.listing)
            items += portfolio.assess(item._replace(fees=fees * units / whole) if fees else item)
        return items

    def given_to_another(self, disposal: Disposal) -> None:
        """Units have been transferred to another taxpayer. Rules that match them fill `gifts`."""

    def received_from_another(self, lot: Lot) -> None:
        """A lot has been transferred in from another taxpayer."""

    def may_be_matched(self, item: TaxItem) -> bool:
        """Return whether a purchase within the window, in any account, could change the item."""
        return False

    def exercised(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """`shares` have the rights' dates, and their basis with the price added."""
        return shares

    def absorbs(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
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
