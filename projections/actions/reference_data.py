"""Everything that a replay looks up and never changes: securities, actions, prices and policy.

Securities and actions must be built together. An action's records name securities, and the records
are also the evidence for which names mean the same security. `ReferenceData` takes these steps:

1. It finds the records in force, and makes an `ActionBuilder` for each action.
2. It resolves every name in those records and in the activity, which gives the security master.
3. It sets aside the vendors' actions that manual actions override.
4. It prepares the lookups of the policy, prices and exchange rates.
5. It builds each action.

The choice among several sources' versions of an action depends on the holder's exchange, so it is
made later, on the first call of `events_on`. The replay, baskets and price factors all get their
`ReferenceData` from `reference_data_of`.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import partial
from itertools import pairwise

from ledger.domain.announcements import Announcement
from ledger.domain.names import Identifiers
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from ledger.domain.security import RecordEvent
from projections.actions.action import Action, EventOptions, Leg
from projections.actions.golden_copy.factor_lookup import FactorLookup
from projections.actions.golden_copy.factor_records import FactorInForce, FactorsInForce
from projections.actions.golden_copy.in_force import in_force
from projections.actions.golden_copy.manual_overrides import flag_lost_actions, overridden_among
from projections.actions.golden_copy.other_vendors.breakdown_matching import BreakdownRecord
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
LONGEST_RIGHTS_PERIOD = dt.timedelta(days=60)


class ReferenceData:
    """The securities, corporate actions, prices, rates and policy for one set of facts.

    Use `events_on` for the actions to apply. `actions` has every version, and so has duplicates.

    Attributes:
        master: The security master.
        factors: The price factor records in force, and those that were rescinded.
        factor_listings: Each factor record in force, with the listing that it is for.
        actions: Every source's version of each security's actions, less those that are overridden.
        days: For each ex-date, the securities that have an action.
        ex_dates: For each security, the days on which it has an action.
        pay_days: Every day on which an action is paid.
        notices: The findings about unmatched rescinds and ambiguous names of stocks, by date.
        rescinds: One rescind for each action that the SE feed took back in full.
        overridden: The builders of the vendors' actions that manual actions override.
        overridden_securities: The securities of those overridden actions.
    """

    def __init__(
        self, facts: EffectiveFacts, named: set[Identifiers], pairs: Pairs, *, for_lots: bool = True
    ) -> None:
        """Build the reference data.

        `named` are the names that the activity and the caller use, and `pairs` are the codes that
        the activity gives together with an ISIN. Unless `for_lots` is set, no actions are derived
        from AF's cash dividends, which are many and are not needed to adjust prices.
        """
        self.factors = FactorsInForce(facts)
        records = self.factors.records
        wanted = [r for r in records if for_lots or not r.event.record.is_cash_dividend]
        current = in_force(facts, wanted)
        builders = [ActionBuilder(record_set) for record_set in current.record_sets]
        self.rescinds = current.rescinds
        resolve = partial(_resolve_securities, current.isin_changes, records, named, pairs)
        self.master, self.factor_listings = resolve(builders)
        overridden = overridden_among(builders)
        if any(builder.stock.role is not Role.STOCK for builder in overridden):
            # An overridden change of code or takeover must not rename or end any security.
            builders = [
                ActionBuilder(builder.record_set, overridden=builder in overridden)
                for builder in builders
            ]
            self.master, self.factor_listings = resolve(builders)
            overridden = overridden_among(builders)
        flag_lost_actions(builders, overridden)
        self.overridden = [builder for builder in builders if builder in overridden]
        self.overridden_securities = {
            b.stock.listing.security for b in overridden if b.stock.listing
        }
        self.resolved_policy = ResolvedPolicy(facts.policy, facts.policy_file, self.master)
        self.quotes = Quotes(facts, self.master, self.resolved_policy)
        self.rates = Rates(facts)
        self.days: dict[dt.date, dict[Security, None]] = defaultdict(dict)  # an ordered set
        self.ex_dates: dict[Security, set[dt.date]] = defaultdict(set)
        self.pay_days: set[dt.date] = set()
        self.notices: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
        self.actions: dict[Security, list[Action]] = defaultdict(list)
        self._grants: dict[Security, list[tuple[Action, Leg]]] = defaultdict(list)
        self._events: dict[tuple[Security, str | None], dict[dt.date, list[EventOptions]]] = {}
        self._valuer = Valuer(self.quotes, facts.policy.factors.allocation, self._actions_so_far)
        self._supplements = Supplements(self.master, current.cancellations, facts.records)
        # Actions that are valued from prices are built last, since they must allow for splits.
        for builder in sorted(builders, key=_may_be_valued):
            if builder not in overridden:
                self._add_action(builder)
            elif builder.record_set.derived_from and (listing := builder.stock.listing):
                action = builder.action(listing, self.resolved_policy, self._valuer)
                self._supplements.overridden[listing.security].append(action)
                self.pay_days.update(filter(None, [action.paid]))
        for rescind in current.unmatched:
            self.notices[rescind.record.date].append(self._unmatched_rescind_notice(rescind))

    def events_on(
        self, date: dt.date, security: Security, exchange: str | None
    ) -> list[EventOptions]:
        """Return the events that go ex on a date, each once, for a holder on the given exchange."""
        if (security, exchange) not in self._events:
            by_date = self._events[security, exchange] = defaultdict(list)
            actions = self.actions.get(security, [])
            events = best_versions(actions, exchange, self.resolved_policy.policy.factors)
            for options in self._supplements.applied_to(events, security, exchange, actions):
                by_date[options.default.date].append(options)
        return self._events[security, exchange].get(date, [])

    def actions_between(self, listing: Listing, after: dt.date, until: dt.date) -> list[Action]:
        """Return the default choice of each event that goes ex after `after`, up to `until`."""
        dates = {a.date for a in self.actions.get(listing.security, ()) if after < a.date <= until}
        return [
            options.default for date in sorted(dates) for options in self.events_on(date, *listing)
        ]

    def units_become(self, listing: Listing, after: dt.date, until: dt.date) -> Decimal:
        """Return what one unit held at the end of `after` has become by the end of `until`."""
        units = units_become(self.actions_between(listing, after, until), after, until)
        return Decimal(units.numerator) / units.denominator

    def rights_issue_of(
        self, rights: Security, date: dt.date, exchange: str | None
    ) -> tuple[Action, Leg] | None:
        """Return the rights issue that created a line of rights, and its leg for those rights.

        A rights code may be used many times. This is the latest issue on or before the date, or
        else the next. In each case an issue on the given exchange is preferred.
        """

        def preference(grant: tuple[Action, Leg]) -> tuple[bool, bool, dt.timedelta]:
            action, _ = grant
            return action.date > date, action.listing.exchange != exchange, abs(action.date - date)

        return min(self._grants.get(rights, ()), key=preference, default=None)

    def rights_code_reused_on(self, rights: Security, date: dt.date) -> dt.date | None:
        """Return the day, up to `date`, when a rights code was last reused for a new issue.

        Any rights that are still held from before that day have expired.
        """
        if rights not in self._grants:
            return None
        dates = sorted(a.date for a, _ in self._grants[rights] if a.date <= date)
        reuses = [
            later for earlier, later in pairwise(dates) if later - earlier > LONGEST_RIGHTS_PERIOD
        ]
        return reuses[-1] if reuses else None

    def _actions_so_far(self, listing: Listing) -> list[Action]:
        """Return the default choice of each event among the actions that have been built so far."""
        versions = self.actions.get(listing.security, [])
        events = best_versions(versions, listing.exchange, self.resolved_policy.policy.factors)
        return [options.default for options in events]

    def _add_action(self, builder: ActionBuilder) -> None:
        """Build an action and index it, with a notice if its stock is not clearly identified."""
        stock, source = builder.stock, builder.record_set.record_events[0].source
        if stock.listing is None or stock.namesakes:
            flag = _ambiguity_flag(builder)
            finding = ReviewFinding(flag, stock.date, str(stock.ids), stock.namesakes, source)
            self.notices[stock.date].append(finding)
        if stock.listing is None:
            return
        action = builder.action(stock.listing, self.resolved_policy, self._valuer)
        self.days[action.date][action.security] = None
        self.ex_dates[action.security].add(action.date)
        if breakdown := builder.record_set.breakdown:
            self._supplements.breakdowns[action.security].append(BreakdownRecord(action, breakdown))
        else:
            self.actions[action.security].append(action)
        if action.paid:
            self.pay_days.add(action.paid)
        if action.event == EventCode.RTS_T and not action.fault:
            for leg in action.issues:
                if leg.listing and leg.listing.security is not action.security:
                    self._grants[leg.listing.security].append((action, leg))

    def _unmatched_rescind_notice(self, rescind: RecordEvent) -> ReviewFinding:
        """Return the notice about a rescind that matches no record."""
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
    """Return whether the action may need market values from the book's prices."""
    is_split = builder.record_set.key.event in (*RECONSTRUCTIONS, EventCode.BON)
    return builder.record_set.derived_from is not None and not is_split


def _resolve_securities(
    isin_changes: list[Announcement],
    factors: list[FactorInForce],
    named: Iterable[Identifiers],
    pairs: Pairs,
    builders: list[ActionBuilder],
) -> tuple[SecurityMaster, FactorLookup]:
    """Build the security master, which also gives each builder and factor record its listing."""
    lookup = FactorLookup(factors)
    uses = [use for builder in builders for use in builder.uses]
    uses += map(_isin_change, isin_changes)
    return resolve_identities(uses + lookup.uses, named, pairs), lookup


def _isin_change(record: Announcement) -> IdentifierUse:
    """Return a change of ISIN as evidence that two names mean one security. It moves no lot."""
    date = record.date or record.other_date or record.published.date()
    new = Identifiers(isin=record.outturn and record.outturn.isin)
    return IdentifierUse(Role.CONTINUES, record.security, date, becomes=new)


def _ambiguity_flag(builder: ActionBuilder) -> ReviewFlag:
    """Return the flag for a stock whose name is ambiguous, or was not its code on the ex-date."""
    event, name = builder.record_set.key.event, builder.stock.ids
    if builder.stock.listing is None:
        message = f"{event} not applied: {name} matches several securities; write its exchange"
    else:
        message = (
            f"{event} taken to be another issuer's, since {name} was not this security's code on "
            "that date; if it is for this security, enter it under the code in use on that date"
        )
    return ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message)
