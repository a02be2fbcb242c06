"""The account and the security that a report was asked for."""

import datetime as dt
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import parse_name
from ledger.domain.policy import Policy
from projections.securities.master import Listing, Security, SecurityMaster
from projections.values.findings import ReviewFinding


class Selection:
    """None selects every one."""

    def __init__(
        self, account: str | None, security: str | None, listings: Iterable[Listing]
    ) -> None:
        """`listings` are all that have had the name, so that either code finds the holding."""
        self.account = account
        self._name = security
        self.keys = None if security is None else frozenset(x.security.key for x in listings)

    @property
    def is_empty(self) -> bool:
        return self.keys == frozenset()

    def has_account(self, account: str | None) -> bool:
        return self.account in (None, account)

    def has_any(self, keys: Iterable[str]) -> bool:
        return self.keys is None or not self.keys.isdisjoint(keys)

    def has(self, security: Security | str) -> bool:
        """A bare name is of a security that the register does not know."""
        if isinstance(security, Security):
            return self.keys is None or security.key in self.keys
        if self._name is None or not security:
            return self._name is None
        return parse_name(security).code == parse_name(self._name).code

    def has_listing(self, listing: Listing) -> bool:
        is_there = self._name is None or parse_name(self._name).is_on(listing.exchange)
        return is_there and self.has(listing.security)

    def has_finding(self, finding: ReviewFinding) -> bool:
        return self.is_about(finding.name, [security.key for security in finding.securities])

    def is_about(self, name: str | None, keys: Collection[str]) -> bool:
        """Return whether a review item is selected, by its securities' keys or else its name."""
        return self.has(name) if name and not keys else self.has_any(keys)


def unknown_account(account: str, accounts: Collection[str], policy: Policy) -> str:
    if own := sorted(other for other in accounts if policy.taxpayer_named_by(other) == account):
        return f"the book has no account {account}; it is the taxpayer of {', '.join(own)}"
    names = {other.casefold(): other for other in accounts}
    close = get_close_matches(account.casefold(), names, n=1)
    hint = f"; the nearest is {names[close[0]]}" if close else ""
    return f"the book has no account {account}{hint}"


def listings_named(name: str, master: SecurityMaster, date: dt.date) -> tuple[Listing, ...]:
    """What a name on the command line could mean, likeliest first."""
    with refusing(repr(name)):
        match = master.find(parse_name(name), date)
    if len(match.rivals) > 1:
        names = sorted(f"{rival.exchange}:{name.upper()}" for rival in match.rivals)
        raise LotbookError(f"{name} fits several securities. Write {' or '.join(names)}.")
    return match.listings


def listing_named(name: str, master: SecurityMaster, date: dt.date) -> Listing:
    """The likeliest, for a report that is of one security."""
    if not (listings := listings_named(name, master, date)):
        raise LotbookError(f"the book has no security {name}. Check its code.")
    return listings[0]
