"""The hooks through which a country's tax law changes how lots are treated.

The base class, `Jurisdiction`, follows EDI's cost basis methodology and no country's law. The
subclasses in `projections.tax.countries` replace some of its formulas and override some of its
hooks. The rest of the engine never asks which country it is in. It calls these hooks and reads
these class attributes.
"""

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
from projections.lots.evidence import ActivityEvidence
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import DroppedFraction, Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.relief_order import TaxClass
from projections.lots.tax_item import TaxItem
from projections.reference.resolved_policy import StatusDecision
from projections.securities.master import Listing, Security
from projections.values.figures import Figure, total
from projections.values.findings import HeldBack, ReviewCode


@dataclass(slots=True, eq=False)
class Gift:
    """A transfer to another taxpayer, such as a spouse, on which no gain or loss arises.

    The recipient takes over the giver's cost. Under share matching, that cost can depend on
    purchases that the giver makes later, so `run_replay` repeats until `carried_cost` equals
    `cost`.
    """

    key: tuple[str, str]  # the giver's account and the row's key
    recipient: Portfolio
    carried_cost: Decimal  # the cost at which the recipient received the units in this pass
    parts: list[TaxItem] = field(default_factory=list)  # one for each match under the giver's rules

    @property
    def cost(self) -> Figure:
        """The cost of the units under the giver's rules, summed over the matched parts."""
        costs = [part.basis.step(f"{part.match} match") for part in self.parts if part.basis]
        return total(costs).step("the giver's cost")


class Disposal(NamedTuple):
    """Units that have left an account by a sale, a write-off or a transfer to another taxpayer.

    The portions have already been removed from the position. The jurisdiction decides what is
    taxable.
    """

    portfolio: Portfolio
    cause: Cause
    listing: Listing
    portions: list[Portion]
    proceeds: list[Figure]  # the proceeds of each portion, after fees
    total_proceeds: Figure  # the proceeds of all the portions together
    fees: Decimal  # already deducted from the proceeds
    gift: Gift | None = None

    @property
    def units(self) -> Decimal:
        return sum((portion.units for portion in self.portions), ZERO)


class Jurisdiction:
    """The tax rules of one taxpayer, with the state that they need during one replay.

    `Accounts` makes one for each taxpayer, and all of the taxpayer's portfolios share it. That is
    how a purchase in one account can change a sale in another. A subclass sets the class attributes
    and overrides the hooks that its law needs. On each day the hooks are called in this order:

    1. `begin_day`.
    2. For each corporate action on a holding: `as_taxed`, `before_action`, `status_of` and
       `waits_for_payment`. Then the action's formula in `treatments` is applied to each lot.
    3. For each row of activity, the hooks for its type: `on_acquisition`, `on_disposal`,
       `on_exercise`, `handle_cash_in_lieu`, `on_gift_received` or `on_gift_made`.
    4. `end_day`.

    In steps 2 and 3, `on_lots_changed` is called after changes to lots, and each taxable item
    passes through `assess`. An override that adds or removes basis must record that with
    `Portfolio.record_flow`.

    Attributes:
        portfolios: The taxpayer's accounts that have been opened so far.
        gifts: The transfers to other taxpayers whose cost these rules decide by matching.
        reported_splits: The splits that only the taxpayer's brokers reported, by security and date.
            Each is given as the number of new units for one old unit.
    """

    # The formula for each type of action under each tax status.
    treatments: ClassVar[Treatments] = TREATMENTS
    # How long after a disposal a purchase can still change it.
    window: ClassVar[dt.timedelta] = dt.timedelta(0)
    # The relief methods that the law allows, which a what-if compares. It is empty if the law
    # itself matches shares.
    methods: ClassVar[tuple[Method, ...]] = ("fifo", "lifo", "hifo", "average")
    # The days on which the law itself does something to lots.
    dates: ClassVar[tuple[dt.date, ...]] = ()
    # Whether the shares in all of the taxpayer's accounts form one pool with one cost.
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
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: ActivityEvidence
    ) -> None:
        self.taxpayer = taxpayer
        self.reference_data = reference_data
        self.evidence = evidence
        self.portfolios: list[Portfolio] = []
        self.gifts: list[Disposal] = []
        self.reported_splits: dict[Security, dict[dt.date, Fraction]] = {}

    def as_taxed(self, action: Action) -> list[Action]:
        """Return the action as this jurisdiction taxes it, with the tax notes that matter here.

        `ExDate` calls this as it lists the day's actions for an account. A dividend that was partly
        reclassified as capital becomes two actions. An override may add to the action's terms, as
        Australia's adds a vendor's franking, and should then call this method.
        """
        if flags := [note.flag for note in action.tax_notes if self._note_applies(note)]:
            action = replace(action, notes=(*action.notes, *flags))
        if action.capital_part and self.follows_reclassification and not action.fault:
            return action.capital_part.split_from(action)
        return [action]

    def _note_applies(self, note: TaxNote) -> bool:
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
        """Return the units that one unit held at the end of `after` has become by `until`.

        It counts splits, consolidations and tax-free issues of the same stock, and the splits that
        only a broker reported. Matching rules use it to compare trades on either side of a split.
        """
        actions = self.reference_data.actions_between(listing, after, until)
        units = units_become(actions, after, until, self._is_free_issue_to_all)
        for date, ratio in self.reported_splits.get(listing.security, {}).items():
            if after < date <= until:
                units *= ratio
        return Decimal(units.numerator) / units.denominator

    def _is_free_issue_to_all(self, action: Action) -> bool:
        """Return whether every holder gets free shares. A DRIP gives them only to its members."""
        return action.event != EventCode.DRIP and self.is_free_issue(action, self.portfolios[0])

    def is_free_issue(self, action: Action, portfolio: Portfolio) -> bool:
        """Return whether the action gives the account more of the stock, free of tax."""
        with suppress(HeldBack):
            if issues_only_its_own_stock(action):
                return self.status_of(action, portfolio.account).status == "F"
        return False

    def rounds_up_by_custom(self, action: Action) -> bool:
        """Return whether this consolidation is of a kind that is customarily rounded up.

        `Planner` asks when a manual action gives no Round and its units were rounded up by default.
        If the answer is True, that rounding is not flagged.
        """
        return False

    def begin_day(self, date: dt.date) -> None:
        """Do whatever the law does to lots at the start of a day, such as a deemed sale.

        `DailyLoop` calls this first on each day that it visits. List a fixed date in `dates` to
        make sure that the day is visited.
        """

    def status_of(self, action: Action, account: str) -> StatusDecision:
        """Return the action's tax status in the account, with the reason for it.

        By default the resolved policy decides. Override this where the law gives a different status
        from the record's, as for a US stock dividend. It is called several times for one action, so
        it must change nothing.
        """
        return self.reference_data.resolved_policy.status_of(action, account)

    def before_action(self, action: Action, portfolio: Portfolio) -> None:
        """Prepare the account's lots for an action that is about to be planned.

        `ExDate` calls this on the ex-date, and `ReportedRow` calls it for an action made from a
        broker's row. The action may still be held back afterwards. If the account uses average
        basis, the US rules average the lots here before an action with cash whose status is not T.
        """

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        """Return whether the action counts on its pay date instead of its ex-date.

        `ExDate` asks about each action that has a later pay date. If the answer is True, the
        entitlement is kept as a `Receivable` until that day.
        """
        return False

    def units_for_threshold(self, security: Security, account_units: Decimal) -> Decimal:
        """Return the holding on which a threshold, such as a small distribution's, is tested.

        `Planner` passes the account's own units, which are the default. Rules that pool accounts
        return the units in all of the taxpayer's accounts.
        """
        return account_units

    def on_lots_changed(self, securities: Sequence[Security]) -> None:
        """Take note that lots of these securities have just been added, changed or removed.

        After a corporate action, the first security is the stock and the others are its issues. An
        override can mark a pool to be settled at the end of the day, or follow a security into its
        successors.
        """

    def on_acquisition(self, portfolio: Portfolio, lot: Lot) -> None:
        """Take note of a new acquisition, which is already in the account's position.

        It is called for a buy, an opening or an exercise whose lot is marked `bought`. If the rules
        have a `window`, it is also called for units that an action gave as a new acquisition, such
        as a reinvestment. An override matches the lot with recent sales.
        """

    def on_disposal(self, disposal: Disposal) -> list[TaxItem]:
        """Record the gain on each portion of a sale or a write-off, and return the items.

        It is called once the portions have left the position. An override may keep the disposal to
        be matched at the end of the day, and return no items, as the UK's does. It must then count
        the relieved basis itself.
        """
        portfolio, cause, fees = disposal.portfolio, disposal.cause, disposal.fees
        items = []
        units_sold = disposal.units if fees else ONE  # It is needed only to share out the fees.
        for (lot, units, basis), received in zip(disposal.portions, disposal.proceeds, strict=True):
            portfolio.record_flow(Flow.RELIEVED, lot.currency, basis.value)
            item = portfolio.new_item(cause, "gain", lot, units, received, basis)
            try:
                received.check_currency(basis)
            except HeldBack as mixed:
                item = item._replace(basis=None)
                if not portfolio.currency:  # Otherwise the missing rate has been flagged already.
                    message = f"the gain is unknown: {mixed.flag.message}"
                    portfolio.note(ReviewCode.CURRENCY, message, cause, disposal.listing)
            if fees:
                item = item._replace(fees=fees * units / units_sold)
            items += portfolio.assess(item)
        return items

    def on_gift_made(self, disposal: Disposal) -> None:
        """Take note that units have been transferred to another taxpayer.

        `LotTransfer` calls this on the giver's jurisdiction. By default the lots keep their own
        cost. Rules that find the cost by matching must add the disposal to `gifts`, and fill in
        `Gift.parts`.
        """

    def on_gift_received(self, lot: Lot) -> None:
        """Take note of a lot that another taxpayer has transferred in.

        `LotTransfer` calls this on the recipient's jurisdiction, once the lot is in its position.
        An override may treat the lot as a purchase for matching.
        """

    def may_be_matched(self, item: TaxItem) -> bool:
        """Return whether a purchase within the window, in any account, could change the item.

        If it could, a flag on the taxpayer's purchases of that security is carried to the item.
        """
        return False

    def on_exercise(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """Return the lot of shares that exercising some rights gives.

        `shares` is the default, which is not yet in the account. It has the rights' dates, and
        their basis plus the price paid. An override returns it with the dates and basis that the
        law gives.
        """
        return shares

    def handle_cash_in_lieu(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
        """Account for cash in lieu in the law's own way, and return whether that was done.

        It is called for each cash-in-lieu row that matches a fraction. If it returns False, the
        cash is treated as the proceeds of the fraction. The UK's rules usually take the cash off
        the pool's cost instead.
        """
        return False

    def assess(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        """Return the item with what the law adds to it, such as its term or its indexation.

        `Portfolio.assess` calls this before it records any item. An override may return several
        items. The min-tax method also calls it for trial sales in a scratch portfolio, so an
        override must change nothing but the portfolio that it is given.
        """
        return [item]

    def tax_weight_of(self, item: TaxItem) -> Decimal:
        """Return how heavily the item's taxable amount is taxed, where 1 is the full rate.

        The min-tax method uses this to rank lots. A gain with a 50% discount weighs 0.5.
        """
        return ONE

    def tax_classes(self, date: dt.date, first_acquired: dt.date) -> Sequence[TaxClass] | None:
        """Return tests that divide lots so that, within a class, a dearer lot never bears more tax.

        They save the min-tax method from assessing every lot for a sale on `date`. No lot was
        acquired before `first_acquired`. An override returns None if it cannot divide the lots so.
        """
        return [lambda lot: True]

    def end_day(self, date: dt.date) -> None:
        """Finish whatever needs all of the day's trades, such as same-day matching.

        `DailyLoop` calls this last on each day that it visits.
        """

    def provisional_disposals(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        """Return the disposals that a purchase on `as_of` could still have changed.

        When the replay ends, it marks these as provisional unless `as_of` is the last day of their
        window. Rules with a `window` override this.
        """
        return iter(())

    def is_pre_cgt(self, lot: Lot, date: dt.date) -> bool | None:
        """Return whether the lot predates capital gains tax, for the report of lots.

        The default is None, for a law that has no such class of asset.
        """
        return None
