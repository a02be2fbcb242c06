"""The policy, with its names resolved to securities."""

import datetime as dt
from typing import NamedTuple, Protocol

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import parse_name
from ledger.domain.policy import Policy, SecurityDay, StatusRule
from ledger.domain.records import STATUSES, TaxStatus
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.findings import HeldBack, ReviewCode


class ActionSummary(Protocol):
    """The fields of a corporate action that an entry of the policy can select it by."""

    @property
    def security(self) -> Security: ...

    @property
    def date(self) -> dt.date: ...

    @property
    def event(self) -> str: ...

    @property
    def tax_status(self) -> TaxStatus | None: ...


class StatusDecision(NamedTuple):
    status: TaxStatus
    reason: str
    is_the_policys: bool = False


class ResolvedPolicy:
    def __init__(self, policy: Policy, file: str, master: SecurityMaster) -> None:
        self.policy = policy
        self._file = file
        self._master = master
        self._rules = [(len(rule.conditions), rule) for rule in policy.status]

    def status_of(self, action: ActionSummary, account: str | None) -> StatusDecision:
        """The policy decides; failing that the record; failing that the event's default."""
        fitting = [(keys, rule) for keys, rule in self._rules if self.fits(rule, action, account)]
        if fitting:
            most = max(keys for keys, _ in fitting)
            first, *others = (rule for keys, rule in fitting if keys == most)
            for other in others:
                # Reading the policy cannot show that two names are one security.
                if other.status != first.status:
                    message = f"{first} ties with {other}; name one more key in one of them"
                    raise HeldBack(ReviewCode.POLICY, message)
            place = self.policy.status.index(first) + 1
            return StatusDecision(
                first.status, f"{first} (status rule {place} of {self._file})", True
            )
        if action.tax_status is not None:
            return StatusDecision(action.tax_status, "the record's Tax Status")
        return StatusDecision(STATUSES[action.event][0], f"the default for {action.event}")

    def fits(self, rule: StatusRule, action: ActionSummary, account: str | None) -> bool:
        return (
            rule.date in (None, action.date)
            and rule.account in (None, account)
            and rule.reaches(action.event)
            and (rule.security is None or self.names(rule.security, action.security, action.date))
        )

    def is_split_off(self, action: ActionSummary) -> bool:
        days = self.policy.split_off
        return any(self._is_day(day, action.security, action.date) for day in days)

    def order_of(self, security: Security, date: dt.date) -> tuple[str, ...]:
        orders = self.policy.order
        return next((order.events for order in orders if self._is_day(order, security, date)), ())

    def quote_unit(
        self, listing: Listing, date: dt.date | None, parent: Listing | None = None
    ) -> str | None:
        """The exchange's, unless the policy gives one for the security or an offer's parent.

        With no date, the policy may name the security by any code that it has had.
        """
        if not self.policy.securities:
            return QUOTE_UNITS.get(listing.exchange)
        is_beside_parent = parent is not None and parent.exchange == listing.exchange
        for subject in (listing, parent) if parent and is_beside_parent else (listing,):
            for name, settings in self.policy.securities.items():
                security, is_there = subject.security, parse_name(name).is_on(subject.exchange)
                if is_there and (
                    self.names(name, security, date)
                    if date
                    else self._master.find(parse_name(name), dt.date.min).includes(security)
                ):
                    return settings.currency
        return QUOTE_UNITS.get(listing.exchange)

    def names(self, name: str, security: Security, date: dt.date) -> bool:
        # As for an action, the name is that of the night before: a takeover may pass the code on.
        match = self._master.find(parse_name(name), date - dt.timedelta(days=1))
        return any(listing.security is security for listing in match.rivals or match.listings[:1])

    def _is_day(self, day: SecurityDay, security: Security, date: dt.date) -> bool:
        return day.date == date and self.names(day.security, security, date)
