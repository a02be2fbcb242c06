"""The price factors that count for each listing.

Factors are kept for each market, because a dividend is a different share of the price on each. The
US exchanges are one market. Baskets and the `factors`, `adjust` and `review` commands all read
their factors from a `FactorTable`.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext

from ledger.domain.decimals import CONTEXT
from ledger.domain.exchanges import market_of
from ledger.domain.security import FactorEvent
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.actions.reference_data import ReferenceData
from projections.price_factors.checks import flags_about
from projections.price_factors.factor import Factor, finding_about
from projections.price_factors.source_priority import each_event_once
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


class FactorTable:
    """Every factor in force, with its flags, and with each event counted once.

    The choice among sources is made when a security and market are first asked for. Iterating over
    the table yields the factors that count for all of them.
    """

    def __init__(self, reference_data: ReferenceData) -> None:
        self._settings = reference_data.resolved_policy.policy.factors
        self._reference_data = reference_data
        self._versions: dict[Security, dict[str | None, list[Factor]]] = defaultdict(dict)
        self._counted: dict[tuple[Security, str | None], list[Factor]] = {}
        replaced = {id(new): old for old, new in reference_data.factors.replaced}
        for in_force, listing in reference_data.factor_listings:
            factor = _factor(in_force, listing, replaced.get(id(in_force.event)))
            self._versions[listing.security].setdefault(market_of(listing.exchange), []).append(
                factor
            )
        for rescind in reference_data.factors.withdrawn:
            self._flag_other_versions(rescind)

    def factors_for(self, security: Security, exchange: str | None) -> list[Factor]:
        """Return a listing's factors by date, including pending ones.

        With no exchange, use the first of the security's exchanges that has any factors.
        """
        by_market = self._versions.get(security, {})
        markets = map(market_of, [exchange] if exchange else [*security.exchanges, None])
        market = next((market for market in markets if market in by_market), None)
        if (security, market) not in self._counted:
            with localcontext(CONTEXT):
                self._counted[security, market] = each_event_once(
                    by_market.get(market, []), self._settings
                )
        return self._counted[security, market]

    def __iter__(self) -> Iterator[Factor]:
        for security, by_market in self._versions.items():
            for market in by_market:
                yield from self.factors_for(security, market)

    def unmatched(self) -> Iterator[ReviewFinding]:
        """Yield a finding for each rescind that matches no factor record."""
        message = "its rescind matches no record; load the file with the original"
        for event in self._reference_data.factors.unmatched:
            match = self._reference_data.master.find(event.record.security, event.record.date)
            securities = tuple(listing.security for listing in match.listings[:1])
            yield finding_about(
                event, ReviewFlag(ReviewCode.UNMATCHED_RESCIND, message), securities
            )

    def _flag_other_versions(self, rescind: FactorEvent) -> None:
        """Flag the factors that other feeds still have for an event that was rescinded."""
        record = rescind.record
        message = f"{rescind.source} rescinds it in another feed; ask this factor's vendor"
        listings = self._reference_data.master.find_by_any(record.security, record.date).listings
        if not listings:
            return
        security, exchange = listings[0].security, record.security.exchange
        rescinded = Factor(Listing(security, exchange), rescind, ())
        for factor in self._versions.get(security, {}).get(market_of(exchange), ()):
            if factor.date == record.date and factor.is_like(rescinded):
                factor.flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))

    def findings(self) -> Iterator[ReviewFinding]:
        """Yield the findings about every factor that counts, and about unmatched rescinds."""
        yield from (finding for factor in self for finding in factor.findings())
        yield from self.unmatched()


def _factor(in_force: FactorInForce, listing: Listing, replaced: FactorEvent | None) -> Factor:
    """Return a record as a `Factor` with its flags.

    `replaced` is any earlier record that this record replaced without a rescind.
    """
    flags = list(flags_about(in_force.event.record))
    if absence := in_force.absence:
        message = (
            f"{absence.later_file.file} repeats the earlier factors without it, so it was taken to "
            f"be cancelled; if that file is the older download, `undo {absence.later_load}`"
        )
        flags = [ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)]
    if replaced:
        message = f"it replaces another figure from {replaced.source}, with no rescind"
        flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; ask the vendor"))
    return Factor(listing, in_force.event, in_force.feed_listing, flags)
