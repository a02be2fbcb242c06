"""Securities, and the codes and ISINs that they have held. A ticker is not an identity."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import chain
from typing import NamedTuple

from ledger.domain.exchanges import may_share_market
from ledger.domain.names import Identifiers, parse_name

# A broker may use a code for a while on the wrong side of its change. Beyond this, ask.
_GRACE = dt.timedelta(days=366)


@dataclass(slots=True, eq=False)
class SymbolPeriod:
    """One security's hold on one code or ISIN. Either end is open until a record fixes it."""

    security: "Security"
    label: str
    exchange: str | None
    first_seen: dt.date
    last_seen: dt.date
    start: dt.date | None = None
    end: dt.date | None = None  # the first day without it

    @property
    def since(self) -> dt.date:
        return self.start or self.first_seen

    def covers(self, date: dt.date) -> bool:
        return (self.start is None or self.start <= date) and (self.end is None or date < self.end)

    def is_on(self, exchange: str | None) -> bool:
        return may_share_market(self.exchange, exchange)

    def claim_on(self, date: dt.date) -> tuple[int, int, dt.date]:
        """A sort key: the last holder seen, the next, then former and future ones."""
        if self.covers(date):
            rank, moment = (0 if self.since <= date else 1), self.since
        else:
            rank, moment = (2, self.end) if self.end and self.end <= date else (3, self.since)
        return rank, abs((date - moment).days), self.end or dt.date.max


@dataclass(slots=True, eq=False)
class Security:
    secid: str | None = None
    home: str | None = None
    codes: list[SymbolPeriod] = field(default_factory=list)
    isins: list[SymbolPeriod] = field(default_factory=list)
    _key: str | None = None

    @property
    def key(self) -> str:
        """One of its labels, and a digest. Any survey of the same records gives the same."""
        if self._key is None:
            facts = sorted(
                f"{t.label} {t.exchange} {t.first_seen} {t.start} {t.end}"
                for t in self.codes + self.isins
            )
            digest = sha256(repr((self.secid, facts)).encode()).hexdigest()[:12]
            self._key = f"{self.identifiers_on(dt.date.min).labels[0]}#{digest}"
        return self._key

    @property
    def renamings(self) -> set[dt.date]:
        """The days on which its code or its ISIN may change."""
        several = (periods for periods in (self.codes, self.isins) if periods[1:])
        return {day for own in several for t in own for day in (t.since, t.end) if day}

    @property
    def exchanges(self) -> list[str]:
        """Its home first."""
        listed = {period.exchange for period in self.codes if period.exchange}
        return sorted(listed, key=lambda exchange: (exchange != self.home, exchange))

    def isin_on(self, date: dt.date) -> str | None:
        return _label_on(self.isins, date)

    def identifiers_on(self, date: dt.date) -> Identifiers:
        exchange, code = next(iter(self.exchanges), None), _label_on(self.codes, date)
        return Identifiers(exchange=exchange, code=code, secid=self.secid, isin=self.isin_on(date))

    def name_on(self, date: dt.date, exchange: str | None = None) -> str:
        """Its local code, or with none the identifier that it does have."""
        if len(self.codes) == 1:  # as most have
            return self.codes[0].label
        exchange = exchange or next(iter(self.exchanges), None)
        codes = [period for period in self.codes if period.is_on(exchange)] or self.codes
        return _label_on(codes, date) or self.isin_on(date) or f"secid:{self.secid}"


def label_in(key: str) -> str:
    return key.rpartition("#")[0]


def _label_on(periods: list[SymbolPeriod], date: dt.date) -> str | None:
    return min(periods, key=lambda period: period.claim_on(date)).label if periods else None


class Listing(NamedTuple):
    security: Security
    exchange: str | None

    def beside(self, parent: "Listing") -> "Listing":
        """An issue is held on its parent's exchange if it is listed there."""
        if self.security is parent.security:
            return parent
        own = parent.exchange
        is_there = own is not None and any(period.is_on(own) for period in self.security.codes)
        return Listing(self.security, own) if is_there else self


@dataclass(frozen=True, slots=True)
class Match:
    """What a name could mean on a date, likeliest first."""

    listings: tuple[Listing, ...]
    # Those with an equal claim, on different exchanges. More than one is an ambiguity.
    rivals: tuple[Listing, ...] = ()
    flag: str | None = None
    is_taken: bool = False  # the likeliest is known to have had the code by then
    former: frozenset[Security] = frozenset()  # those that did not have it on the date

    def includes(self, security: Security) -> bool:
        return any(listing.security is security for listing in self.listings)


class SecurityMaster:
    def __init__(self) -> None:
        self.by_secid: dict[str, Security] = {}
        self.by_code: dict[str, list[SymbolPeriod]] = defaultdict(list)
        self.by_isin: dict[str, list[SymbolPeriod]] = defaultdict(list)
        self._lasting: dict[str, tuple[dt.date, Match]] = {}

    def __iter__(self) -> Iterator[Security]:
        periods = chain(*self.by_code.values(), *self.by_isin.values())
        return iter(dict.fromkeys((*self.by_secid.values(), *(t.security for t in periods))))

    def find_written(self, text: str, date: dt.date) -> Match:
        """Once the survey is done. Most names keep one meaning, which is then remembered."""
        if (known := self._lasting.get(text)) and known[0] <= date:
            return known[1]
        name = parse_name(text)
        match, periods = self.find(name, date), self.holders_of(name)
        if len(match.listings) == 1 and all(t.since <= date and not t.end for t in periods):
            self._lasting[text] = date, match
        return match

    def find(self, name: Identifiers, date: dt.date) -> Match:
        if name.secid:
            known = self.by_secid.get(name.secid)
            return Match(() if known is None else (_at_home(known),))
        if name.isin:
            holders = by_claim(self.by_isin.get(name.isin, ()), date)
            return Match(tuple(_at_home(period.security) for period in holders))
        periods = by_claim(self.holders_of(name), date)
        if not periods:
            return Match(())
        # The exchange is the one named, since XNYS and USCOMP share their codes.
        listings = {
            period: Listing(
                period.security,
                name.exchange or period.exchange or _at_home(period.security).exchange,
            )
            for period in periods
        }
        rivals = tuple(listings[period] for period in rivals_among(periods, date))
        current = {period.security for period in periods if period.covers(date)}
        return Match(
            tuple(listings.values()),
            rivals,
            _flag_about(periods, date),
            is_taken=periods[0].covers(date) and periods[0].since <= date,
            former=frozenset(period.security for period in periods) - current,
        )

    def find_by_any(self, ids: Identifiers, date: dt.date) -> Match:
        """For a row with several identifiers: by the strongest that the register knows."""
        names = Identifiers(secid=ids.secid), Identifiers(isin=ids.isin)
        for name in names if ids.secid or ids.isin else ():
            if not name.is_blank and (match := self.find(name, date)).listings:
                return match
        return self.find(Identifiers(exchange=ids.exchange, code=ids.code), date)

    def narrowed(self, by_name: Match, name: str, isin: str, date: dt.date) -> Match:
        """For a row that has an ISIN beside its code. The ISIN decides, if it is known."""
        known = self.find(Identifiers(isin=isin), date).listings
        if not known:
            return replace(by_name, flag=f"has the ISIN {isin}, and its records have another")
        own = [x for x in by_name.listings if x.security is known[0].security]
        exchange = parse_name(name).exchange or (own or known)[0].exchange
        return Match((Listing(known[0].security, exchange),))

    def holders_of(self, name: Identifiers) -> list[SymbolPeriod]:
        return [t for t in self.by_code.get(name.code or "", ()) if t.is_on(name.exchange)]


def by_claim(periods: Iterable[SymbolPeriod], date: dt.date) -> list[SymbolPeriod]:
    def best_first(period: SymbolPeriod) -> tuple[bool, bool, object]:
        # Of one security's listings the home comes first, whichever was seen last.
        listed_at_home = period.security.home in (None, period.exchange)
        is_away = not listed_at_home and _shares_code_with_home(period)
        return not period.covers(date), is_away, period.claim_on(date)

    return sorted(periods, key=best_first)


def rivals_among(by_their_claim: list[SymbolPeriod], date: dt.date) -> list[SymbolPeriod]:
    """The current holder on each market, one for each security."""
    holders: list[SymbolPeriod] = []
    for period in by_their_claim:
        if period.covers(date) and not any(period.is_on(other.exchange) for other in holders):
            holders.append(period)
    of_security: dict[Security, SymbolPeriod] = {}
    for period in holders:
        of_security.setdefault(period.security, period)
    return list(of_security.values())


def _shares_code_with_home(period: SymbolPeriod) -> bool:
    security = period.security
    return any(
        other.label == period.label
        and other.exchange == security.home
        and not other.is_on(period.exchange)
        for other in security.codes
    )


def _at_home(security: Security) -> Listing:
    return Listing(security, next(iter(security.exchanges), None))


def _flag_about(periods: list[SymbolPeriod], date: dt.date) -> str | None:
    best, *others = periods
    if not best.covers(date):
        changed = best.end if best.end and best.end <= date else best.since
        if abs(date - changed) > _GRACE:
            return f"was not this security's code on that date (it changed on {changed})"
    elif best.last_seen < date:
        for other in others:
            is_next = other.covers(date) and other.since > date and other.is_on(best.exchange)
            if is_next and other.security is not best.security:
                return f"passed to another security between {best.last_seen} and {other.since}"
    return None
