"""Building an `Action` from the records that describe it.

This takes two stages, because an action refers to securities, and securities are identified from
the records of all actions. A new `ActionBuilder` lists the identifiers that its records use.
`ReferenceData` resolves all the builders' identifiers together, and then asks each for its action.

Bad records never raise an error here. A problem that prevents the action from being applied becomes
its `fault`, and a lesser problem becomes one of its `notes`.
"""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from ledger.domain.currencies import currency_of, in_whole_currency, minor_unit_note
from ledger.domain.names import Identifiers
from ledger.domain.records import (
    CONTINUATIONS,
    ENDINGS,
    NOTICES,
    RECONSTRUCTIONS,
    STATUSES,
    ActionRecord,
    EventCode,
    Parcel,
    TaxStatus,
)
from ledger.domain.security import RecordEvent
from projections.actions.action import BY_HAND, Action, Leg
from projections.actions.golden_copy.record_sets import RecordSet, legs_of
from projections.actions.terms.basis_allocation import BasisAllocation
from projections.actions.terms.leg_roles import is_another_security, roles_of
from projections.actions.terms.ratios import exact_ratio, ratio_as_text
from projections.actions.terms.unused_fields import contradictions_in, unused_figure
from projections.actions.terms.valuation import Valuer
from projections.reference.resolved_policy import ResolvedPolicy
from projections.securities.identity_resolution import IdentifierUse, Role
from projections.securities.master import Listing
from projections.values.findings import ReviewCode, ReviewFlag

# The bits of the SE feed's Errors column.
_ERROR_FLAGS = {
    0x01: "stock does not exist",
    0x02: "stock has not traded",
    0x04: "issue does not exist",
    0x08: "issue has not traded",
    0x10: "terms not generated",
}
_NO_CASH_IN_FORMULA = (
    *CONTINUATIONS,
    *NOTICES,
    *(EventCode.DRIP, EventCode.ENT, EventCode.RTS_T, EventCode.SCSWP),
)
_OFFERS = (EventCode.ENT, EventCode.RTS, EventCode.RTS_T)
_ROLES = (*Parcel, None)


class ActionBuilder:
    """The maker of one action from one record set.

    Pass `uses` to identity resolution, which fills in their listings, and then call `action`.

    Attributes:
        record_set: The records in force for the action.
        stock: The records' use of the stock's identifiers.
    """

    def __init__(self, record_set: RecordSet, *, overridden: bool = False) -> None:
        self.record_set = record_set
        self._event = record_set.key.event
        self._roles = roles_of(record_set.records)
        # An action that is not applied still shows which security had a code on its date, but it
        # must not rename or end that security.
        applies = not (overridden or record_set.is_pending or record_set.fault)
        self.stock = self._stock_use(applies)
        self._issues = {
            place: self._issue_use(record)
            for place, record in enumerate(record_set.records)
            if self._roles[place] is Parcel.ISSUE
            and self._event not in CONTINUATIONS
            and is_another_security(record)
        }

    @property
    def uses(self) -> list[IdentifierUse]:
        """The identifier uses of the stock, and of each other security that the action issues."""
        return [self.stock, *self._issues.values()]

    def action(self, listing: Listing, resolved_policy: ResolvedPolicy, valuer: Valuer) -> Action:
        """Return the action, with its legs, allocation and flags, on the stock's listing."""
        key, events = self.record_set.key, self.record_set.record_events
        legs: dict[Parcel | None, list[Leg]] = {role: [] for role in _ROLES}
        for place, (role, event) in enumerate(zip(self._roles, events, strict=True)):
            leg_listing = self._issues[place].listing if place in self._issues else listing
            legs[role].append(self._leg(event, leg_listing, listing, resolved_policy))
        stock, issues = next(iter(legs[Parcel.STOCK]), None), legs[Parcel.ISSUE]
        cash, notes = legs[Parcel.CASH], [*self.record_set.notes, *self._error_flags()]
        notes += contradictions_in(self.record_set, self._roles)
        if self._event in _NO_CASH_IN_FORMULA:
            notes += [unused_figure(f"the cash in {leg.source}") for leg in cash if leg.value]
            cash = []
        if self._event in RECONSTRUCTIONS:
            # Where there are two records, the one that changes the units is the stock's.
            stock = next((leg for leg in issues if leg.ratio not in (None, 0)), stock)
            issues = []
        elif stock and issues and self._has_odd_ratio(stock):
            notes.append(
                unused_figure(f"the stock's Ratio of {ratio_as_text(stock.ratio or Fraction(0))}")
            )
        is_derived = self.record_set.derived_from is not None
        if is_derived and issues:
            stock, issues, flags = valuer.value(self.record_set, listing, issues, bool(cash))
            notes += flags
        issues, cash, factor_fault = BasisAllocation(
            listing.security,
            stock,
            issues,
            cash,
            stock_survives=not self._ends_the_stock(),
            may_work_out=self.record_set.is_manual or is_derived or self._is_from_before_parcels(),
        ).allocate()
        if is_derived and factor_fault:
            message = (
                "its source gives no allocation; load the ex-date's prices of the stock and its "
                f"issues, or {BY_HAND}"
            )
            factor_fault = ReviewFlag(ReviewCode.MISSING_INPUT, message)
        return Action(
            listing=listing,
            name=str(self.stock.ids),
            date=key.date,
            event=key.event,
            ref=key.ref,
            choice=key.choice,
            feed=key.feed,
            description=next((e.record.description for e in events if e.record.description), None),
            tax_status=self._tax_status(),
            payout=next((e.record.payout for e in events if e.record.payout), None),
            moves_to=self.stock.moves_to,
            stock=stock,
            issues=tuple(issues),
            cash=tuple(cash),
            sources=tuple(event.source for event in events),
            fault=self._fault(),
            factor_fault=factor_fault or self._ambiguous_factor(),
            notes=tuple(notes),
            derived_from=self.record_set.derived_from,
            paid=next((e.record.paid for e in events if e.record.paid), None),
            tax_notes=self.record_set.tax_notes,
            is_default=self.record_set.is_default,
            rank=self.record_set.rank,
            is_on_new_units=self.record_set.is_on_new_units,
        )

    def _stock_use(self, applies: bool) -> IdentifierUse:
        """Return the use of the stock's identifiers. An applied action may change or end them."""
        records = self.record_set.records
        best = max(records, key=lambda record: (bool(record.old.secid), bool(record.old.isin)))
        use = IdentifierUse(Role.STOCK, best.old, best.date, self._record_of(Parcel.STOCK).home)
        if applies and self._event in CONTINUATIONS:
            shares = [
                r for r, role in zip(records, self._roles, strict=True) if role != Parcel.CASH
            ]
            changed = [r.new for r in shares if not r.new.is_blank and r.new != r.old]
            use.role, use.becomes = Role.CONTINUES, next(iter(changed), None)
        elif applies and self._event in ENDINGS:
            use.role = Role.ENDS
        return use

    def _issue_use(self, record: ActionRecord) -> IdentifierUse:
        if self._event != EventCode.RTS_T:
            return IdentifierUse(Role.ISSUE, record.new, record.date, stock=self.stock)
        ids = record.new
        if not ids.differs_from(record.old):
            # The rights carry their parent's ids, so only their code identifies them.
            ids = Identifiers(exchange=ids.exchange, code=ids.code)
        return IdentifierUse(Role.RIGHTS, ids, record.date, stock=self.stock)

    def _record_of(self, role: Parcel) -> ActionRecord:
        """Return the first record that has the role or, if none has, the first record."""
        return self.record_set.records[self._roles.index(role) if role in self._roles else 0]

    def _leg(
        self,
        event: RecordEvent,
        leg_listing: Listing | None,
        stock: Listing,
        resolved_policy: ResolvedPolicy,
    ) -> Leg:
        """Return one record as a leg, in whole currency. A negative ratio or amount is dropped."""
        record = event.record
        parent = stock if self._event in _OFFERS else None
        unit = record.currency or resolved_policy.quote_unit(
            leg_listing or stock, record.date, parent
        )

        def money(figure: Decimal | None) -> Decimal | None:
            return None if figure is None or figure < 0 else in_whole_currency(figure, unit)

        other_codes = {other.new.code for other in self.record_set.records} - {record.old.code}
        ratio = exact_ratio(record, other_codes)
        leg = Leg(
            name=record.new.code or str(record.new) or record.old.code or "",
            listing=leg_listing,
            ratio=None if ratio is None or ratio < 0 else ratio,
            round=record.round or self._record_of(Parcel.STOCK).round,
            factor=record.factor,
            price=money(record.price),
            value=money(record.value),
            currency=unit and currency_of(unit),
            source=event.source,
            money_note=minor_unit_note(unit),
            is_boot=bool(record.is_boot),
            credited_share=record.franked,
            tax_credit=money(record.franking_credit),
        )
        # Beside an error flag, a Value of 0 means a price that the vendor did not have.
        return replace(leg, value=None) if record.errors and not leg.value else leg

    def _ends_the_stock(self) -> bool:
        is_split_up = Parcel.STOCK in self._roles and self._record_of(Parcel.STOCK).ratio == 0
        return self._event in ENDINGS or (self._event == EventCode.DIST and is_split_up)

    def _has_odd_ratio(self, stock: Leg) -> bool:
        """Return whether the stock's own leg has a ratio that this event's formula would ignore."""
        may_have_any = self._event in (*ENDINGS, EventCode.SCSWP, EventCode.DIST, EventCode.LCC)
        return not may_have_any and stock.ratio not in (None, 1)

    def _is_from_before_parcels(self) -> bool:
        """Return whether this is a payment in the feed's old layout: one record, with no Parcel."""
        first, *rest = self.record_set.records
        one_record_events = (EventCode.DIV, EventCode.DRIP, EventCode.RCAP)
        return not rest and first.parcel is None and first.event in one_record_events

    def _ambiguous_factor(self) -> ReviewFlag | None:
        """Flag a lone payment record whose Factor is so large that it may be the stock's."""
        record = self.record_set.records[0]
        is_unmarked = self._is_from_before_parcels() and record.security_type != "CSH"
        if is_unmarked and (record.factor or 0) >= Decimal("0.5"):
            message = "its only Factor could be either the stock's or the payment's"
            return ReviewFlag(
                ReviewCode.MISSING_INPUT, f"{message}; {BY_HAND}, with Parcel C on the cash"
            )
        return None

    def _tax_status(self) -> TaxStatus | None:
        """Return the tax status that the records give, preferring an issue's or the cash's."""
        pairs = sorted(zip(self._roles, self.record_set.records, strict=True), key=_stock_last)
        record = next((record for _, record in pairs if record.tax_status), None)
        if record is None:
            return None
        # The feed marks everything but dividends F, so F on an RCAP or CALL means nothing.
        is_from_feed = not self.record_set.is_manual or record.event_class is not None
        says_nothing = self._event in (EventCode.RCAP, EventCode.CALL) and record.tax_status == "F"
        return None if is_from_feed and says_nothing else record.tax_status

    def _error_flags(self) -> list[ReviewFlag]:
        """Return a flag that spells out the vendor's error bits, unless the action is pending."""
        bits = 0
        for record in self.record_set.records:
            bits |= record.errors
        if not bits or self.record_set.is_pending:
            return []
        meanings = ", ".join(text for bit, text in _ERROR_FLAGS.items() if bits & bit)
        message = f"it carries error flags {bits:04X} ({meanings or 'not known'})"
        return [
            ReviewFlag(
                ReviewCode.ERROR_FLAGS, f"{message}; check its terms, and if need be {BY_HAND}"
            )
        ]

    def _fault(self) -> ReviewFlag | None:
        """Return the first reason why the action cannot be applied under any tax status."""
        events = self.record_set.record_events
        if self.record_set.fault:
            return self.record_set.fault
        if self.record_set.is_pending:
            return ReviewFlag(
                ReviewCode.PENDING, f"it is pending; load the active record, or {BY_HAND}"
            )
        if self._event not in STATUSES and self._event != EventCode.RTS:
            message = f"the event code is not known; if it moves units or basis, {BY_HAND}"
            return ReviewFlag(ReviewCode.UNKNOWN_EVENT, message)
        if None in self._roles:
            message = f"it is not clear which record is the stock's; {BY_HAND}, with a Parcel"
            return ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
        if len(self._roles) > 1 and len(set(legs := legs_of(events))) < len(legs):
            message = f"two records describe the same leg; {BY_HAND}, with an Action for each event"
            return ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
        if any(use.listing is None for use in self._issues.values()):
            message = "New Local matches several securities; write it with its exchange"
            return ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message)
        if self._event == EventCode.LCC and self.stock.becomes is None:
            return ReviewFlag(
                ReviewCode.MISSING_INPUT, f"it gives no new code; {BY_HAND}, with New Local"
            )
        return None


def _stock_last(pair: tuple[Parcel | None, ActionRecord]) -> bool:
    return pair[0] is Parcel.STOCK
