"""A basket's definition, with its names resolved to securities."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.domain.baskets import Member
from ledger.domain.caching import cached_property
from ledger.domain.errors import LotbookError
from ledger.domain.names import parse_name
from projections.actions.spellings import other_spellings
from projections.baskets.checks import factors_of_another_kind
from projections.log.facts import EffectiveFacts
from projections.price_factors.table import FactorTable
from projections.replay.checks.holder_notices import notices_for_holders
from projections.replay.replay import reference_data_of
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag
from projections.values.selection import listings_named


class Membership:
    def __init__(self, facts: EffectiveFacts, name: str) -> None:
        defined = facts.baskets[name]
        self.basket, self.source = basket, _ = defined.basket, defined.source
        # A calendar of its own, so that a member's code cannot make an account's ambiguous.
        self.reference_data = reference_data_of(facts, also_named=map(parse_name, basket.names))
        self._traded = facts.names
        self.members: dict[Security, Member] = {}
        self.listings: list[Listing] = []  # of the members that it starts with
        for member in basket.members:
            listing = self._find(member.security, basket.start)
            if (other := self.members.setdefault(listing.security, member)) is not member:
                raise LotbookError(
                    f"{other.security} and {member.security} of basket {name} are one security. "
                    f"Keep one in {self.source.file}, and load it again."
                )
            if member.shares:
                self.listings.append(listing)
        self.unlisted = {self._find(name, basket.start).security for name in basket.unlisted}
        self.removals = [
            (self._find(entry.security, entry.date - dt.timedelta(days=1)).security, entry.date)
            for entry in basket.removals
        ]

    @cached_property
    def factors(self) -> FactorTable:
        return FactorTable(self.reference_data)

    @cached_property
    def notices(self) -> dict[dt.date, list[ReviewFinding]]:
        """What any holder would be told."""
        notices = defaultdict(list, notices_for_holders(self.reference_data))
        for date, findings in self.reference_data.notices.items():
            notices[date] += findings
        for finding in factors_of_another_kind(self.reference_data):
            if all(other.securities != finding.securities for other in notices[finding.date]):
                notices[finding.date].append(finding)
        return notices

    @cached_property
    def reach(self) -> dict[Listing, dt.date]:
        """All that it could come to hold, and from when."""
        reach = dict.fromkeys(self.listings, self.basket.start)
        waiting = list(reach)
        for listing in waiting:
            for action in self.reference_data.actions.get(listing.security, ()):
                issues = [leg.listing.beside(listing) for leg in action.issues if leg.listing]
                issues += [Listing(listing.security, action.moves_to)] if action.moves_to else []
                for issue in issues if action.date >= reach[listing] else ():
                    if issue not in reach:
                        reach[issue] = action.date
                        waiting.append(issue)
        return reach

    @property
    def last_priced(self) -> dt.date:
        series = map(self.reference_data.quotes.of, self.reach)
        return max([self.basket.start, *(prices.dates[-1] for prices in series if prices.dates)])

    def misspelled_members(self) -> Iterator[ReviewFinding]:
        """Yield a finding for each member whose actions may be recorded under another name."""
        for listing in self.listings:
            name = self.members[listing.security].security
            for other in other_spellings(parse_name(name), listing.security, self.reference_data):
                message = (
                    f"{name} has no records, but {other} has, and they do not reach it; "
                    "if they are one security, use that name or its ISIN in the basket"
                )
                flag = ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message)
                yield ReviewFinding(flag, self.basket.start, name, (listing.security,), self.source)

    def idle_entries(self) -> Iterator[str]:
        """A mistyped name would otherwise leave the default treatment silently in force."""
        reachable = {listing.security for listing in self.reach}
        for name in self.basket.names:
            found = self.reference_data.master.find(parse_name(name), self.basket.start).listings
            if reachable.isdisjoint(listing.security for listing in found):
                yield f"the basket names {name}, which none of its actions brings in"

    def strays(self) -> Iterator[str]:
        """Typed actions under a name that nothing else in the book has."""
        reachable = {listing.security for listing in self.reach}
        for security, actions in self.reference_data.actions.items():
            if security in reachable or any(action.feed for action in actions):
                continue
            last = max(actions, key=lambda action: action.date)
            is_traded = any(
                self.reference_data.master.find(name, last.date).includes(security)
                for name in self._traded
            )
            if (
                last.date > self.basket.start
                and not is_traded
                and not self.reference_data.quotes.of(last.listing).dates
            ):
                yield f"{last.sources[0]} is about {last.name}, which is no member and is unpriced"

    def _find(self, name: str, date: dt.date) -> Listing:
        return listings_named(name, self.reference_data.master, date)[0]
