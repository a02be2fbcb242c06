"""Every action in force, by ex-date and security."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise

from ledger.domain.announcements import Announcement
from ledger.domain.names import Identifiers
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from ledger.domain.security import RecordEvent
from projections.actions.action import Action, EventOptions, Leg
from projections.actions.golden_copy.factor_lookup import FactorLookup
from projections.actions.golden_copy.factor_records import FactorInForce, FactorsInForce
from projections.actions.golden_copy.in_force import in_force
from projections.actions.golden_copy.manual_overrides import note_what_is_lost, outranked_among
from projections.actions.golden_copy.other_vendors.breakdown_matching import Stated
from projections.actions.golden_copy.other_vendors.supplements import Supplements
from projections.actions.golden_copy.source_priority import best_versions
from projections.actions.splits import units_become
from projections.actions.terms.builder import ActionBuilder
from projections.actions.terms.valuation import Valuer
from projections.log.facts import EffectiveFacts
from projections.reference.quotes import Quotes
from projections.reference.rates import Rates
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.identity_resolution import (
    IdentifierUse,
    Pairs,
    Role,
    resolve_identities,
)
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# The feed gives no closing date, but few rights issues stay open as long as this.
RIGHTS_LAST = dt.timedelta(days=60)


class ReferenceData:
    def __init__(
        self, facts: EffectiveFacts, named: set[Identifiers], pairs: Pairs, *, for_lots: bool = True
    ) -> None:
        """Unless it is `for_lots`, it leaves out AF's cash dividends, which are many."""
        self.factors = FactorsInForce(facts)
        records = self.factors.records
        wanted = [r for r in records if for_lots or not r.event.record.is_cash_dividend]
        standing = in_force(facts, wanted)
        builders = [ActionBuilder(record_set) for record_set in standing.record_sets]
        changes, self.rescinds = standing.isin_changes, standing.rescinds
        self.master, self.placed_factors = _surveyed(builders, changes, records, named, pairs)
        outranked = outranked_among(builders)
        if any(builder.stock.role is not Role.STOCK for builder in outranked):
            # A vendor's change of code that a typed action overrules must not rename anything.
            builders = [
                ActionBuilder(builder.record_set, outranked=builder in outranked)
                for builder in builders
            ]
            self.master, self.placed_factors = _surveyed(builders, changes, records, named, pairs)
            outranked = outranked_among(builders)
        note_what_is_lost(builders, outranked)
        self.outranked = [builder for builder in builders if builder in outranked]
        # The securities for which an action entered by hand has replaced a vendor's.
        self.corrected = {d.stock.listing.security for d in outranked if d.stock.listing}
        self.resolved_policy = ResolvedPolicy(facts.policy, facts.policy_file, self.master)
        self.quotes = Quotes(facts, self.master, self.resolved_policy)
        self.rates = Rates(facts)
        self.days: dict[dt.date, dict[Security, None]] = defaultdict(dict)  # an ordered set
        self.pay_days: set[dt.date] = set()
        self.notices: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
        self.actions: dict[Security, list[Action]] = defaultdict(list)
        self._grants: dict[Security, list[tuple[Action, Leg]]] = defaultdict(list)
        self._offers: dict[tuple[Security, str | None], dict[dt.date, list[EventOptions]]] = {}
        self._valuer = Valuer(self.quotes, facts.policy.factors.allocation, self._applicable)
        self._supplements = Supplements(self.master, standing.cancellations, facts.records)
        # What is valued from prices comes last, since it must know of any split beside it.
        for builder in sorted(builders, key=_may_be_valued):
            if builder not in outranked:
                self._enter(builder)
            elif builder.record_set.derived_from and (listing := builder.stock.listing):
                action = builder.action(listing, self.resolved_policy, self._valuer)
                self._supplements.outranked[listing.security].append(action)
                self.pay_days.update(filter(None, [action.paid]))
        for rescind in standing.unmatched:
            self.notices[rescind.record.date].append(self._unmatched(rescind))

    def offers_on(
        self, date: dt.date, security: Security, exchange: str | None
    ) -> list[EventOptions]:
        if (security, exchange) not in self._offers:
            by_date = self._offers[security, exchange] = defaultdict(list)
            actions = self.actions.get(security, [])
            offers = best_versions(actions, exchange, self.resolved_policy.policy.factors)
            for offer in self._supplements.applied_to(offers, security, exchange, actions):
                by_date[offer.default.date].append(offer)
        return self._offers[security, exchange].get(date, [])

    def actions_between(self, listing: Listing, after: dt.date, until: dt.date) -> list[Action]:
        """The default choice of each that went ex after one day, and by another."""
        dates = {a.date for a in self.actions.get(listing.security, ()) if after < a.date <= until}
        return [offer.default for date in sorted(dates) for offer in self.offers_on(date, *listing)]

    def units_become(self, listing: Listing, after: dt.date, until: dt.date) -> Decimal:
        units = units_become(self.actions_between(listing, after, until), after, until)
        return Decimal(units.numerator) / units.denominator

    def grant_of(
        self, rights: Security, date: dt.date, exchange: str | None
    ) -> tuple[Action, Leg] | None:
        """The issue that made a line of rights: the latest by the date, or else the next."""
        return min(
            self._grants.get(rights, ()),
            key=lambda grant: (
                grant[0].date > date,
                grant[0].listing.exchange != exchange,
                abs(grant[0].date - date),
            ),
            default=None,
        )

    def reissue_of(self, rights: Security, date: dt.date) -> dt.date | None:
        """When a rights code was last used again. Rights from before then have expired."""
        dates = sorted(a.date for a, _ in self._grants.get(rights, ()) if a.date <= date)
        anew = [later for earlier, later in pairwise(dates) if later - earlier > RIGHTS_LAST]
        return anew[-1] if anew else None

    def _applicable(self, listing: Listing) -> list[Action]:
        told = self.actions.get(listing.security, [])
        offers = best_versions(told, listing.exchange, self.resolved_policy.policy.factors)
        return [offer.default for offer in offers]

    def _enter(self, builder: ActionBuilder) -> None:
        stock, source = builder.stock, builder.record_set.events[0].source
        if stock.listing is None or stock.namesakes:
            flag = _about_namesakes(builder)
            finding = ReviewFinding(flag, stock.date, str(stock.ids), stock.namesakes, source)
            self.notices[stock.date].append(finding)
        if stock.listing is None:
            return
        action = builder.action(stock.listing, self.resolved_policy, self._valuer)
        self.days[action.date][action.security] = None
        if breakdown := builder.record_set.breakdown:
            self._supplements.breakdowns[action.security].append(Stated(action, breakdown))
        else:
            self.actions[action.security].append(action)
        if action.paid:
            self.pay_days.add(action.paid)
        if action.event == EventCode.RTS_T and not action.fault:
            for leg in action.issues:
                if leg.listing and leg.listing.security is not action.security:
                    self._grants[leg.listing.security].append((action, leg))

    def _unmatched(self, rescind: RecordEvent) -> ReviewFinding:
        record = rescind.record
        listings = self.master.find(record.old, record.date).listings[:1]
        message = (
            f"This rescind of a {record.event} matches no record, and has no effect; "
            "load the file with the original, or check its Action and Choice"
        )
        securities = tuple(listing.security for listing in listings)
        flag = ReviewFlag(ReviewCode.UNMATCHED_RESCIND, message)
        return ReviewFinding(flag, record.date, str(record.old), securities, rescind.source)


def _may_be_valued(builder: ActionBuilder) -> bool:
    is_split = builder.record_set.key.event in (*RECONSTRUCTIONS, EventCode.BON)
    return builder.record_set.derived_from is not None and not is_split


def _surveyed(
    builders: list[ActionBuilder],
    isin_changes: list[Announcement],
    factors: list[FactorInForce],
    named: Iterable[Identifiers],
    pairs: Pairs,
) -> tuple[SecurityMaster, FactorLookup]:
    placing = FactorLookup(factors)
    uses = [use for builder in builders for use in builder.uses]
    uses += map(_isin_change, isin_changes)
    return resolve_identities(uses + placing.uses, named, pairs), placing


def _isin_change(record: Announcement) -> IdentifierUse:
    """A change of ISIN moves no lot. It only shows that two names are of one security."""
    date = record.date or record.other_date or record.published.date()
    new = Identifiers(isin=record.outturn and record.outturn.isin)
    return IdentifierUse(Role.CONTINUES, record.security, date, becomes=new)


def _about_namesakes(builder: ActionBuilder) -> ReviewFlag:
    event, name = builder.record_set.key.event, builder.stock.ids
    if builder.stock.listing is None:
        message = f"{event} not applied: {name} fits several securities; write its exchange"
    else:
        message = (
            f"{event} taken to be another issuer's, since {name} was not this security's code on "
            "that date; if it is this one's, type it under the code of the day"
        )
    return ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message)
