"""The policy, applied to particular securities and corporate actions.

The policy names securities as text, such as `XASX:CFE`, and what a name means depends on the date.
`ResolvedPolicy` looks the names up in the security master, to answer questions such as "what is
this demerger's tax status in this account?"
"""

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
    """An action's tax status, the reason that `explain` shows, and whether the policy set it."""

    status: TaxStatus
    reason: str
    is_from_policy: bool = False


class ResolvedPolicy:
    """A `Policy` together with the security master that gives its names their meaning."""

    def __init__(self, policy: Policy, file: str, master: SecurityMaster) -> None:
        self.policy = policy
        self._file = file
        self._master = master
        self._rules = [(len(rule.conditions), rule) for rule in policy.status]

    def status_of(self, action: ActionSummary, account: str | None) -> StatusDecision:
        """Return an action's tax status for an account.

        The matching status rule with the most keys decides. If no rule matches, the record's Tax
        Status is used, or else the event's default. Raise `HeldBack` if the best rules disagree.
        """
        matching = self._rules and [
            (key_count, rule)
            for key_count, rule in self._rules
            if self.rule_applies(rule, action, account)
        ]
        if matching:
            most_keys = max(key_count for key_count, _ in matching)
            first, *others = (rule for key_count, rule in matching if key_count == most_keys)
            for other in others:
                # The policy's reader refuses ties, but cannot see that two names are one security.
                if other.status != first.status:
                    message = (
                        f"{first} ties with {other}, and they give different statuses; "
                        "add another key to the rule that should win"
                    )
                    raise HeldBack(ReviewCode.POLICY, message)
            number = self.policy.status.index(first) + 1
            return StatusDecision(
                first.status, f"{first} (status rule {number} of {self._file})", True
            )
        if action.tax_status is not None:
            return StatusDecision(action.tax_status, "the record's Tax Status")
        return StatusDecision(STATUSES[action.event][0], f"the default for {action.event}")

    def rule_applies(self, rule: StatusRule, action: ActionSummary, account: str | None) -> bool:
        """Return whether a status rule applies to an action in an account."""
        return (
            rule.date in (None, action.date)
            and rule.account in (None, account)
            and rule.applies_to_event(action.event)
            and (
                rule.security is None
                or self.name_means(rule.security, action.security, action.date)
            )
        )

    def is_split_off(self, action: ActionSummary) -> bool:
        """Return whether the policy says that a distribution is an exchange of shares."""
        days = self.policy.split_off
        return any(self._selects(day, action.security, action.date) for day in days)

    def order_of(self, security: Security, date: dt.date) -> tuple[str, ...]:
        """Return the events that the policy puts first among a security's actions on a date."""
        orders = self.policy.order
        return next((order.events for order in orders if self._selects(order, security, date)), ())

    def quote_unit(
        self, listing: Listing, date: dt.date | None, parent: Listing | None = None
    ) -> str | None:
        """Return the unit in which a listing is quoted, or None if that is unknown.

        A currency in the policy's `[securities]` table overrides the exchange's usual unit. An
        issue on the same exchange as its `parent` also takes the parent's entry. If `date` is None,
        the policy may name the security by any code that it has had.
        """
        if not self.policy.securities:
            return QUOTE_UNITS.get(listing.exchange)
        subjects = [listing]
        if parent is not None and parent.exchange == listing.exchange:
            subjects.append(parent)
        for subject in subjects:
            for name, settings in self.policy.securities.items():
                if self._names_listing(name, subject, date):
                    return settings.currency
        return QUOTE_UNITS.get(listing.exchange)

    def name_means(self, name: str, security: Security, date: dt.date) -> bool:
        """Return whether a name in the policy means this security, for an action on a date.

        The name is looked up on the day before, as an action's is, because a takeover may pass the
        code to another security on the day itself.
        """
        match = self._master.find(parse_name(name), date - dt.timedelta(days=1))
        return any(listing.security is security for listing in match.rivals or match.listings[:1])

    def _names_listing(self, name: str, listing: Listing, date: dt.date | None) -> bool:
        """Return whether a name means a listing on a date or, with no date, has ever done so."""
        ids = parse_name(name)
        if not ids.is_on(listing.exchange):
            return False
        if date is None:
            return self._master.find(ids, dt.date.min).includes(listing.security)
        return self.name_means(name, listing.security, date)

    def _selects(self, day: SecurityDay, security: Security, date: dt.date) -> bool:
        return day.date == date and self.name_means(day.security, security, date)
