"""The factors that count for each listing."""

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
    def __init__(self, reference_data: ReferenceData) -> None:
        self._settings = reference_data.resolved_policy.policy.factors
        self._reference_data = reference_data
        self._told: dict[Security, dict[str | None, list[Factor]]] = defaultdict(dict)
        self._counted: dict[tuple[Security, str | None], list[Factor]] = {}
        replaced = {id(new): old for old, new in reference_data.factors.replaced}
        for standing, listing in reference_data.placed_factors:
            factor = _factor(standing, listing, replaced.get(id(standing.event)))
            self._told[listing.security].setdefault(market_of(listing.exchange), []).append(factor)
        for rescind in reference_data.factors.withdrawn:
            self._flag_other_versions(rescind)

    def on(self, security: Security, exchange: str | None) -> list[Factor]:
        """By date, pending ones too. With no exchange, those of its first that has any."""
        told = self._told.get(security, {})
        markets = map(market_of, [exchange] if exchange else [*security.exchanges, None])
        market = next((market for market in markets if market in told), None)
        if (security, market) not in self._counted:
            with localcontext(CONTEXT):
                self._counted[security, market] = each_event_once(
                    told.get(market, []), self._settings
                )
        return self._counted[security, market]

    def __iter__(self) -> Iterator[Factor]:
        for security, told in self._told.items():
            for market in told:
                yield from self.on(security, market)

    def unmatched(self) -> Iterator[ReviewFinding]:
        message = "its rescind matches no record; load the file with the original"
        for event in self._reference_data.factors.unmatched:
            match = self._reference_data.master.find(event.record.security, event.record.date)
            securities = tuple(listing.security for listing in match.listings[:1])
            yield finding_about(
                event, ReviewFlag(ReviewCode.UNMATCHED_RESCIND, message), securities
            )

    def _flag_other_versions(self, rescind: FactorEvent) -> None:
        record = rescind.record
        message = f"{rescind.source} rescinds it in another feed; ask this one's vendor"
        for security, _ in self._reference_data.master.find_by_any(
            record.security, record.date
        ).listings[:1]:
            gone = Factor(Listing(security, record.security.exchange), rescind, ())
            for factor in self._told.get(security, {}).get(market_of(gone.listing.exchange), ()):
                if factor.date == record.date and factor.is_like(gone):
                    factor.flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))

    def findings(self) -> Iterator[ReviewFinding]:
        yield from (finding for factor in self for finding in factor.findings())
        yield from self.unmatched()


def _factor(standing: FactorInForce, listing: Listing, replaced: FactorEvent | None) -> Factor:
    flags = list(flags_about(standing.event.record))
    if absence := standing.absence:
        message = (
            f"{absence.later_file.file} repeats the earlier factors without it, so it was taken to "
            f"be cancelled; if that file is the older download, `undo {absence.later_load}`"
        )
        flags = [ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)]
    if replaced:
        message = f"it replaces another figure from {replaced.source}, with no rescind"
        flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; ask the vendor"))
    return Factor(listing, standing.event, standing.teller, flags)
