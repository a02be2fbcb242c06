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
from projections.actions.action import Action, Leg, Offer
from projections.actions.golden_copy.factor_lookup import Placing
from projections.actions.golden_copy.factor_records import Standing, StandingFactors
from projections.actions.golden_copy.in_force import in_force
from projections.actions.golden_copy.manual_overrides import note_what_is_lost, outranked_among
from projections.actions.golden_copy.other_vendors.breakdown_matching import Stated
from projections.actions.golden_copy.other_vendors.supplements import Supplements
from projections.actions.golden_copy.source_priority import offers_from
from projections.actions.splits import units_become
from projections.actions.terms.builder import Draft
from projections.actions.terms.valuation import Valuer
from projections.log.facts import History
from projections.reference.quotes import Quotes
from projections.reference.rates import Rates
from projections.reference.resolved_policy import Rulebook
from projections.securities.identity_resolution import Mention, Pairs, Role, survey
from projections.securities.master import Listing, Register, Security
from projections.values.findings import Code, Doubt, Finding

# The feed gives no closing date, but few rights issues stay open as long as this.
RIGHTS_LAST = dt.timedelta(days=60)


class Calendar:
    def __init__(
        self, history: History, named: set[Identifiers], pairs: Pairs, *, for_lots: bool = True
    ) -> None:
        """Unless it is `for_lots`, it leaves out AF's cash dividends, which are many."""
        self.factors = StandingFactors(history)
        records = self.factors.records
        wanted = [r for r in records if for_lots or not r.event.record.is_cash_dividend]
        standing = in_force(history, wanted)
        drafts = [Draft(statement) for statement in standing.statements]
        changes, self.rescinds = standing.isin_changes, standing.rescinds
        self.register, self.placed_factors = _surveyed(drafts, changes, records, named, pairs)
        outranked = outranked_among(drafts)
        if any(draft.stock.role is not Role.STOCK for draft in outranked):
            # A vendor's change of code that a typed action overrules must not rename anything.
            drafts = [Draft(draft.statement, outranked=draft in outranked) for draft in drafts]
            self.register, self.placed_factors = _surveyed(drafts, changes, records, named, pairs)
            outranked = outranked_among(drafts)
        note_what_is_lost(drafts, outranked)
        self.outranked = [draft for draft in drafts if draft in outranked]
        # The securities for which an action entered by hand has replaced a vendor's.
        self.corrected = {d.stock.listing.security for d in outranked if d.stock.listing}
        self.rulebook = Rulebook(history.policy, history.policy_file, self.register)
        self.quotes = Quotes(history, self.register, self.rulebook)
        self.rates = Rates(history)
        self.days: dict[dt.date, dict[Security, None]] = defaultdict(dict)  # an ordered set
        self.pay_days: set[dt.date] = set()
        self.notices: dict[dt.date, list[Finding]] = defaultdict(list)
        self.actions: dict[Security, list[Action]] = defaultdict(list)
        self._grants: dict[Security, list[tuple[Action, Leg]]] = defaultdict(list)
        self._offers: dict[tuple[Security, str | None], dict[dt.date, list[Offer]]] = {}
        self._valuer = Valuer(self.quotes, history.policy.factors.allocation, self._applicable)
        self._supplements = Supplements(self.register, standing.cancellations, history.records)
        # What is valued from prices comes last, since it must know of any split beside it.
        for draft in sorted(drafts, key=_may_be_valued):
            if draft not in outranked:
                self._enter(draft)
            elif draft.statement.derived_from and (listing := draft.stock.listing):
                action = draft.action(listing, self.rulebook, self._valuer)
                self._supplements.outranked[listing.security].append(action)
                self.pay_days.update(filter(None, [action.paid]))
        for rescind in standing.unmatched:
            self.notices[rescind.record.date].append(self._unmatched(rescind))

    def offers_on(self, date: dt.date, security: Security, exchange: str | None) -> list[Offer]:
        if (security, exchange) not in self._offers:
            by_date = self._offers[security, exchange] = defaultdict(list)
            actions = self.actions.get(security, [])
            offers = offers_from(actions, exchange, self.rulebook.policy.factors)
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
        offers = offers_from(told, listing.exchange, self.rulebook.policy.factors)
        return [offer.default for offer in offers]

    def _enter(self, draft: Draft) -> None:
        stock, source = draft.stock, draft.statement.events[0].source
        if stock.listing is None or stock.namesakes:
            doubt = _about_namesakes(draft)
            finding = Finding(doubt, stock.date, str(stock.ids), stock.namesakes, source)
            self.notices[stock.date].append(finding)
        if stock.listing is None:
            return
        action = draft.action(stock.listing, self.rulebook, self._valuer)
        self.days[action.date][action.security] = None
        if breakdown := draft.statement.breakdown:
            self._supplements.breakdowns[action.security].append(Stated(action, breakdown))
        else:
            self.actions[action.security].append(action)
        if action.paid:
            self.pay_days.add(action.paid)
        if action.event == EventCode.RTS_T and not action.fault:
            for leg in action.issues:
                if leg.listing and leg.listing.security is not action.security:
                    self._grants[leg.listing.security].append((action, leg))

    def _unmatched(self, rescind: RecordEvent) -> Finding:
        record = rescind.record
        listings = self.register.find(record.old, record.date).listings[:1]
        message = (
            f"This rescind of a {record.event} matches no record, and has no effect; "
            "load the file with the original, or check its Action and Choice"
        )
        securities = tuple(listing.security for listing in listings)
        doubt = Doubt(Code.UNMATCHED_RESCIND, message)
        return Finding(doubt, record.date, str(record.old), securities, rescind.source)


def _may_be_valued(draft: Draft) -> bool:
    is_split = draft.statement.key.event in (*RECONSTRUCTIONS, EventCode.BON)
    return draft.statement.derived_from is not None and not is_split


def _surveyed(
    drafts: list[Draft],
    isin_changes: list[Announcement],
    factors: list[Standing],
    named: Iterable[Identifiers],
    pairs: Pairs,
) -> tuple[Register, Placing]:
    placing = Placing(factors)
    mentions = [mention for draft in drafts for mention in draft.mentions]
    mentions += map(_isin_change, isin_changes)
    return survey(mentions + placing.mentions, named, pairs), placing


def _isin_change(record: Announcement) -> Mention:
    """A change of ISIN moves no lot. It only shows that two names are of one security."""
    date = record.date or record.other_date or record.published.date()
    new = Identifiers(isin=record.outturn and record.outturn.isin)
    return Mention(Role.CONTINUES, record.security, date, becomes=new)


def _about_namesakes(draft: Draft) -> Doubt:
    event, name = draft.statement.key.event, draft.stock.ids
    if draft.stock.listing is None:
        message = f"{event} not applied: {name} fits several securities; write its exchange"
    else:
        message = (
            f"{event} taken to be another issuer's, since {name} was not this security's code on "
            "that date; if it is this one's, type it under the code of the day"
        )
    return Doubt(Code.AMBIGUOUS_SECURITY, message)
