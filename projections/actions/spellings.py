"""Finds records that miss a security only because they spell its name another way."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import Identifiers, stem_of
from projections.actions.reference_data import ReferenceData
from projections.securities.master import Security, SymbolPeriod


class _Recorded:
    """The securities that have actions or price factors, by their codes without punctuation."""

    def __init__(self, reference_data: ReferenceData) -> None:
        self.dates: dict[Security, set[dt.date]] = defaultdict(set)
        self.in_a_feed: set[Security] = set()
        for security, actions in reference_data.actions.items():
            for action in actions:
                self.dates[security].add(action.date)
                if action.feed:
                    self.in_a_feed.add(security)
        for standing, listing in reference_data.placed_factors:
            self.dates[listing.security].add(standing.event.record.date)
            self.in_a_feed.add(listing.security)
        self.by_plain_code: dict[str | None, list[SymbolPeriod]] = defaultdict(list)
        for security in self.dates:
            for period in security.codes:
                self.by_plain_code[_name_of(period).plain_code].append(period)


_RECORDED: WeakKeyDictionary[ReferenceData, _Recorded] = WeakKeyDictionary()


def other_spellings(
    name: Identifiers, security: Security, reference_data: ReferenceData
) -> list[Identifiers]:
    """Return the names that may mean this security too, and that have events which it lacks.

    For XASX:ANZ these could be ASX:ANZ, CHIA:ANZ or ANZ.AX, and for BRK.B they could be BRK/B.
    A security that a vendor's feed reaches is taken to be named rightly.
    """
    if (recorded := _RECORDED.get(reference_data)) is None:
        recorded = _RECORDED[reference_data] = _Recorded(reference_data)
    if name.code is None or security in recorded.in_a_feed:
        return []
    respelled = [
        period
        for period in recorded.by_plain_code.get(name.plain_code, ())
        if period.label != name.code and period.is_on(name.exchange)
    ]
    own_dates = recorded.dates.get(security, set())
    return [
        _name_of(period)
        for period in (*_under_another_exchange(name, reference_data), *respelled)
        if recorded.dates.get(period.security, set()) - own_dates
    ]


def _under_another_exchange(
    name: Identifiers, reference_data: ReferenceData
) -> Iterator[SymbolPeriod]:
    """An exchange with another currency is left out, since XLON:ANZ is not XASX:ANZ."""
    code = name.code or ""
    stem = code if name.exchange else stem_of(code)
    unit = QUOTE_UNITS.get(name.exchange)
    for period in reference_data.master.by_code.get(stem, ()):
        is_other = stem != code or not period.is_on(name.exchange)
        # Exchanges in the euro area have one currency and their own codes.
        is_local = unit is None or unit == QUOTE_UNITS.get(period.exchange) != "EUR"
        if is_other and is_local:
            yield period


def _name_of(period: SymbolPeriod) -> Identifiers:
    return Identifiers(exchange=period.exchange, code=period.label)
