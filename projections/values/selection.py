"""The account and the security to which a report is limited, by `--account` and `--security`.

A user may name a security by any code that it has had, so the name is looked up in the security
master and rows are selected by `Security.key`.
"""

import datetime as dt
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import parse_name
from ledger.domain.policy import Policy
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.findings import ReviewFinding


class Selection:
    """A filter on a report's rows. An account or a security of None selects all of them.

    Attributes:
        account: The selected account.
        keys: The keys of the selected securities, or None if no security was named.
    """

    def __init__(
        self, account: str | None, security: str | None, listings: Iterable[Listing]
    ) -> None:
        """Make a filter. `listings` are all that have had the name `security` at any time."""
        self.account = account
        self._name = security
        self.keys = (
            None if security is None else frozenset(listing.security.key for listing in listings)
        )

    @property
    def is_empty(self) -> bool:
        """Whether a security was named that the book does not know."""
        return self.keys == frozenset()

    def has_account(self, account: str | None) -> bool:
        return self.account in (None, account)

    def has_any(self, keys: Iterable[str]) -> bool:
        """Return whether any of the securities with these keys is selected."""
        return self.keys is None or not self.keys.isdisjoint(keys)

    def has(self, security: Security | str) -> bool:
        """Return whether a security is selected. Pass a name for one that the master lacks."""
        if isinstance(security, Security):
            return self.keys is None or security.key in self.keys
        if self._name is None or not security:
            return self._name is None
        return parse_name(security).code == parse_name(self._name).code

    def has_listing(self, listing: Listing) -> bool:
        """Return whether the security is selected, and is in the market that the user named."""
        is_there = self._name is None or parse_name(self._name).is_on(listing.exchange)
        return is_there and self.has(listing.security)

    def has_finding(self, finding: ReviewFinding) -> bool:
        """Return whether a finding is about a selected security. Its account is not tested."""
        return self.is_about(finding.name, [security.key for security in finding.securities])

    def is_about(self, name: str | None, keys: Collection[str]) -> bool:
        """Return whether a review item is selected, by its securities' keys or else its name."""
        return self.has(name) if name and not keys else self.has_any(keys)


def unknown_account_warning(account: str, accounts: Collection[str], policy: Policy) -> str:
    """Return the warning for an account that is not in the book, with a hint if there is one."""
    if owned := sorted(other for other in accounts if policy.taxpayer_named_by(other) == account):
        return f"the book has no account {account}; it is the taxpayer of {', '.join(owned)}"
    names = {other.casefold(): other for other in accounts}
    close = get_close_matches(account.casefold(), names, n=1)
    hint = f"; the nearest is {names[close[0]]}" if close else ""
    return f"the book has no account {account}{hint}"


def listings_named(name: str, master: SecurityMaster, date: dt.date) -> tuple[Listing, ...]:
    """Return the listings that a user's name for a security could mean, with the likeliest first.

    Raise `LotbookError` if the name is malformed, or is ambiguous on that date.
    """
    with refusing(repr(name)):
        match = master.find(parse_name(name), date)
    if len(match.rivals) > 1:
        names = sorted(f"{rival.exchange}:{name.upper()}" for rival in match.rivals)
        raise LotbookError(f"{name} matches several securities. Write {' or '.join(names)}.")
    return match.listings


def listing_named(name: str, master: SecurityMaster, date: dt.date) -> Listing:
    """Return the likeliest listing for a name, or raise `LotbookError` if there is none."""
    if not (listings := listings_named(name, master, date)):
        raise LotbookError(f"the book has no security {name}. Check its code.")
    return listings[0]
