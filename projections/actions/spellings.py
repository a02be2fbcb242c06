"""Finds records that miss a security only because they spell its name another way."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import Identifiers, stem_of
from projections.actions.reference_data import Calendar
from projections.securities.master import Security, Tenure


class _Recorded:
    """The securities that have actions or price factors, by their codes without punctuation."""

    def __init__(self, calendar: Calendar) -> None:
        self.dates: dict[Security, set[dt.date]] = defaultdict(set)
        self.in_a_feed: set[Security] = set()
        for security, actions in calendar.actions.items():
            for action in actions:
                self.dates[security].add(action.date)
                if action.feed:
                    self.in_a_feed.add(security)
        for standing, listing in calendar.placed_factors:
            self.dates[listing.security].add(standing.event.record.date)
            self.in_a_feed.add(listing.security)
        self.by_plain_code: dict[str | None, list[Tenure]] = defaultdict(list)
        for security in self.dates:
            for tenure in security.codes:
                self.by_plain_code[_name_of(tenure).plain_code].append(tenure)


_RECORDED: WeakKeyDictionary[Calendar, _Recorded] = WeakKeyDictionary()


def other_spellings(name: Identifiers, security: Security, calendar: Calendar) -> list[Identifiers]:
    """Return the names that may mean this security too, and that have events which it lacks.

    For XASX:ANZ these could be ASX:ANZ, CHIA:ANZ or ANZ.AX, and for BRK.B they could be BRK/B.
    A security that a vendor's feed reaches is taken to be named rightly.
    """
    if (recorded := _RECORDED.get(calendar)) is None:
        recorded = _RECORDED[calendar] = _Recorded(calendar)
    if name.code is None or security in recorded.in_a_feed:
        return []
    respelled = [
        tenure
        for tenure in recorded.by_plain_code.get(name.plain_code, ())
        if tenure.label != name.code and tenure.is_on(name.exchange)
    ]
    own_dates = recorded.dates.get(security, set())
    return [
        _name_of(tenure)
        for tenure in (*_under_another_exchange(name, calendar), *respelled)
        if recorded.dates.get(tenure.security, set()) - own_dates
    ]


def _under_another_exchange(name: Identifiers, calendar: Calendar) -> Iterator[Tenure]:
    """An exchange with another currency is left out, since XLON:ANZ is not XASX:ANZ."""
    code = name.code or ""
    stem = code if name.exchange else stem_of(code)
    unit = QUOTE_UNITS.get(name.exchange)
    for tenure in calendar.register.by_code.get(stem, ()):
        is_other = stem != code or not tenure.is_on(name.exchange)
        # Exchanges in the euro area have one currency and their own codes.
        is_local = unit is None or unit == QUOTE_UNITS.get(tenure.exchange) != "EUR"
        if is_other and is_local:
            yield tenure


def _name_of(tenure: Tenure) -> Identifiers:
    return Identifiers(exchange=tenure.exchange, code=tenure.label)
