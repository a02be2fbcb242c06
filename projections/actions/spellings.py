"""The search for actions that were recorded under another spelling of a security's name.

If an account buys ASX:ANZ and the feed reports a split for XASX:ANZ, the two names are different
securities and the split is silently missed. The security lookup for activity and the membership of
a basket call `other_spellings`, so that they can warn of this.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import Identifiers, code_without_suffix
from projections.actions.reference_data import ReferenceData
from projections.securities.master import Security, SymbolPeriod


class _RecordedSecurities:
    """An index of the securities that have actions or price factors.

    It has each security's ex-dates and symbol periods, and notes which securities a vendor covers.
    The periods are indexed by code, without punctuation.
    """

    def __init__(self, reference_data: ReferenceData) -> None:
        self.dates: dict[Security, set[dt.date]] = defaultdict(set)
        self.in_a_feed: set[Security] = set()
        for security, actions in reference_data.actions.items():
            for action in actions:
                self.dates[security].add(action.date)
                if action.feed:
                    self.in_a_feed.add(security)
        for factor, listing in reference_data.factor_listings:
            self.dates[listing.security].add(factor.event.record.date)
            self.in_a_feed.add(listing.security)
        self.by_plain_code: dict[str | None, list[SymbolPeriod]] = defaultdict(list)
        for security in self.dates:
            for period in security.codes:
                self.by_plain_code[_name_of(period).plain_code].append(period)


# The index is built on first use, and is freed with its reference data.
_RECORDED: WeakKeyDictionary[ReferenceData, _RecordedSecurities] = WeakKeyDictionary()


def other_spellings(
    name: Identifiers, security: Security, reference_data: ReferenceData
) -> list[Identifiers]:
    """Return the names that may mean this security too, and that have events which it lacks.

    For XASX:ANZ these could be ASX:ANZ, CHIA:ANZ or ANZ.AX, and for BRK.B they could be BRK/B.
    A security that a vendor's feed covers is taken to be named correctly.
    """
    if (recorded := _RECORDED.get(reference_data)) is None:
        recorded = _RECORDED[reference_data] = _RecordedSecurities(reference_data)
    if name.code is None or security in recorded.in_a_feed:
        return []
    respelled = [
        period
        for period in recorded.by_plain_code.get(name.plain_code, ())
        if period.identifier != name.code and period.is_on(name.exchange)
    ]
    known_dates = recorded.dates.get(security, set())
    return [
        _name_of(period)
        for period in (*_under_another_exchange(name, reference_data), *respelled)
        if recorded.dates.get(period.security, set()) - known_dates
    ]


def _under_another_exchange(
    name: Identifiers, reference_data: ReferenceData
) -> Iterator[SymbolPeriod]:
    """Yield the symbol periods of the same code on another exchange, or without its suffix.

    An exchange with another currency is left out, since XLON:ANZ is not XASX:ANZ.
    """
    code = name.code or ""
    stem = code if name.exchange else code_without_suffix(code)
    unit = QUOTE_UNITS.get(name.exchange)
    for period in reference_data.master.by_code.get(stem, ()):
        is_other = stem != code or not period.is_on(name.exchange)
        # Exchanges in the euro area share a currency, but each has its own codes.
        is_local = unit is None or (unit != "EUR" and unit == QUOTE_UNITS.get(period.exchange))
        if is_other and is_local:
            yield period


def _name_of(period: SymbolPeriod) -> Identifiers:
    return Identifiers(exchange=period.exchange, code=period.identifier)
