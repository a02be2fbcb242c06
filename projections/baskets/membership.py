"""A basket's definition, with its names resolved to securities.

A query builds one `Membership` for a basket, and can then run any number of `DailyCalculation`s on
it. It holds what does not change from day to day, and checks the definition for names that are
probably mistakes.
"""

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
    """The securities that a basket's definition names, and the reference data for them.

    Attributes:
        basket: The definition, which was loaded from `source`.
        members: The definition's entry for each security. An entry with no shares only describes a
            security that an action may bring in.
        listings: The listings of the members that have shares at the start.
        unlisted: The securities that never join the basket, even if an action issues them.
        removals: The securities to remove, each with the date before whose open it leaves.
    """

    def __init__(self, facts: EffectiveFacts, name: str) -> None:
        defined = facts.baskets[name]
        self.basket = basket = defined.basket
        self.source = defined.source
        # The basket has its own reference data, so that a member's code cannot make a code that
        # an account uses ambiguous.
        self.reference_data = reference_data_of(facts, also_named=map(parse_name, basket.names))
        self._traded_names = facts.names
        self.members: dict[Security, Member] = {}
        self.listings: list[Listing] = []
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
        """The findings about securities' records, by date, that apply to a basket holding them.

        These are the notices that an account would get, and the price factors that no action of the
        same kind explains.
        """
        notices = defaultdict(list, notices_for_holders(self.reference_data))
        for date, findings in self.reference_data.notices.items():
            notices[date] += findings
        for finding in factors_of_another_kind(self.reference_data):
            if all(other.securities != finding.securities for other in notices[finding.date]):
                notices[finding.date].append(finding)
        return notices

    @cached_property
    def possible_listings(self) -> dict[Listing, dt.date]:
        """Every listing that the basket could come to hold through actions, and from what date."""
        joins_on = dict.fromkeys(self.listings, self.basket.start)
        waiting = list(joins_on)
        for listing in waiting:  # The list grows as issues are found.
            for action in self.reference_data.actions.get(listing.security, ()):
                if action.date < joins_on[listing]:
                    continue
                issues = [
                    leg.listing.for_holder_of(listing) for leg in action.issues if leg.listing
                ]
                issues += [Listing(listing.security, action.moves_to)] if action.moves_to else []
                for issue in issues:
                    if issue not in joins_on:
                        joins_on[issue] = action.date
                        waiting.append(issue)
        return joins_on

    @property
    def last_priced(self) -> dt.date:
        """The latest date with a close for any possible constituent, or else the start date."""
        series = map(self.reference_data.quotes.of, self.possible_listings)
        return max([self.basket.start, *(prices.dates[-1] for prices in series if prices.dates)])

    def misspelled_members(self) -> Iterator[ReviewFinding]:
        """Yield a finding for each member whose actions may be recorded under another name."""
        for listing in self.listings:
            name = self.members[listing.security].security
            for other in other_spellings(parse_name(name), listing.security, self.reference_data):
                message = (
                    f"{name} has no records, and those of {other} were not applied to it; "
                    "if they are one security, use that name or its ISIN in the basket"
                )
                flag = ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message)
                yield ReviewFinding(flag, self.basket.start, name, (listing.security,), self.source)

    def unused_names(self) -> Iterator[str]:
        """Yield a warning for each name in the definition that the basket can never hold.

        A misspelt name would otherwise leave the default treatment in force with no sign of it.
        """
        reachable = {listing.security for listing in self.possible_listings}
        for name in self.basket.names:
            found = self.reference_data.master.find(parse_name(name), self.basket.start).listings
            if reachable.isdisjoint(listing.security for listing in found):
                yield f"the basket names {name}, which none of its actions brings in"

    def stray_actions(self) -> Iterator[str]:
        """Yield a warning for each manual action that may have been meant for a constituent.

        Its security has no vendor's record, no trade and no price, so its name may be misspelt.
        """
        reachable = {listing.security for listing in self.possible_listings}
        for security, actions in self.reference_data.actions.items():
            if security in reachable or any(action.feed for action in actions):
                continue
            last = max(actions, key=lambda action: action.date)
            is_traded = any(
                self.reference_data.master.find(name, last.date).includes(security)
                for name in self._traded_names
            )
            if (
                last.date > self.basket.start
                and not is_traded
                and not self.reference_data.quotes.of(last.listing).dates
            ):
                yield (
                    f"the action in {last.sources[0]} is on {last.name}, which is not a member "
                    "and has no prices"
                )

    def _find(self, name: str, date: dt.date) -> Listing:
        return listings_named(name, self.reference_data.master, date)[0]
