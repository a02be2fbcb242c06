"""The factors that count for each listing."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext

from ledger.domain.decimals import CONTEXT
from ledger.domain.exchanges import market_of
from ledger.domain.security import FactorEvent
from projections.actions.golden_copy.factor_records import Standing
from projections.actions.reference_data import Calendar
from projections.price_factors.checks import doubts_about
from projections.price_factors.factor import Factor, finding_about
from projections.price_factors.source_priority import each_event_once
from projections.securities.master import Listing, Security
from projections.values.findings import Code, Doubt, Finding


class FactorTable:
    def __init__(self, calendar: Calendar) -> None:
        self._settings = calendar.rulebook.policy.factors
        self._calendar = calendar
        self._told: dict[Security, dict[str | None, list[Factor]]] = defaultdict(dict)
        self._counted: dict[tuple[Security, str | None], list[Factor]] = {}
        replaced = {id(new): old for old, new in calendar.factors.replaced}
        for standing, listing in calendar.placed_factors:
            factor = _factor(standing, listing, replaced.get(id(standing.event)))
            self._told[listing.security].setdefault(market_of(listing.exchange), []).append(factor)
        for rescind in calendar.factors.withdrawn:
            self._doubt_other_tellings(rescind)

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

    def unmatched(self) -> Iterator[Finding]:
        message = "its rescind matches no record; load the file with the original"
        for event in self._calendar.factors.unmatched:
            match = self._calendar.register.find(event.record.security, event.record.date)
            securities = tuple(listing.security for listing in match.listings[:1])
            yield finding_about(event, Doubt(Code.UNMATCHED_RESCIND, message), securities)

    def _doubt_other_tellings(self, rescind: FactorEvent) -> None:
        record = rescind.record
        message = f"{rescind.source} rescinds it in another feed; ask this one's vendor"
        for security, _ in self._calendar.register.find_by_any(
            record.security, record.date
        ).listings[:1]:
            gone = Factor(Listing(security, record.security.exchange), rescind, ())
            for factor in self._told.get(security, {}).get(market_of(gone.listing.exchange), ()):
                if factor.date == record.date and factor.is_like(gone):
                    factor.doubts.append(Doubt(Code.CONFLICTING_RECORDS, message))

    def findings(self) -> Iterator[Finding]:
        yield from (finding for factor in self for finding in factor.findings())
        yield from self.unmatched()


def _factor(standing: Standing, listing: Listing, replaced: FactorEvent | None) -> Factor:
    doubts = list(doubts_about(standing.event.record))
    if absence := standing.absence:
        message = (
            f"{absence.later_file.file} repeats the earlier factors without it, so it was taken to "
            f"be cancelled; if that file is the older download, `undo {absence.later_load}`"
        )
        doubts = [Doubt(Code.CONFLICTING_RECORDS, message)]
    if replaced:
        message = f"it replaces another figure from {replaced.source}, with no rescind"
        doubts.append(Doubt(Code.CONFLICTING_RECORDS, f"{message}; ask the vendor"))
    return Factor(listing, standing.event, standing.teller, doubts)
