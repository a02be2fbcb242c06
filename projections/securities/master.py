"""Securities, the codes and ISINs that each has had, and the lookup of a name on a date.

Suppose that AAA is renamed BBB in 2020, and that another company lists as AAA in 2022. There are
two `Security` objects. The first has a `SymbolPeriod` for AAA that ends in 2020 and another for
BBB. The second has one for AAA. A purchase of AAA in 2019 is of the first, and one in 2023 is of
the second.

`identity_resolution` fills the `SecurityMaster`. Everything that starts from a name, such as a row
of activity, a price or `--security`, then calls one of its `find` methods.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import chain
from typing import NamedTuple

from ledger.domain.exchanges import market_of, may_share_market
from ledger.domain.names import Identifiers, parse_name

# A broker may use an old code after a change, or the new code for earlier trades. A use that is
# further than this from the change is flagged.
_GRACE = dt.timedelta(days=366)


@dataclass(slots=True, eq=False)
class SymbolPeriod:
    """A period in which one security had one code or one ISIN.

    The period's true start and end are known only if a record gives them, as a change of code or a
    takeover does. Otherwise that end is open, and the dates on which the identifier was seen are
    the only evidence.

    Attributes:
        identifier: The code or the ISIN.
        exchange: The exchange on which the code was used. It is None for an ISIN, or if unknown.
        first_seen: The date of the earliest record that uses the identifier for this security.
        last_seen: The date of the latest such record.
        start: The first day with the identifier, if known.
        end: The first day without the identifier, if known.
    """

    security: "Security"
    identifier: str
    exchange: str | None
    first_seen: dt.date
    last_seen: dt.date
    start: dt.date | None = None
    end: dt.date | None = None

    @property
    def since(self) -> dt.date:
        """The first day on which the security is known to have had the identifier."""
        return self.start or self.first_seen

    def covers(self, date: dt.date) -> bool:
        """Return whether the security could have had the identifier on a date."""
        return (self.start is None or self.start <= date) and (self.end is None or date < self.end)

    def is_on(self, exchange: str | None) -> bool:
        return may_share_market(self.exchange, exchange)

    def rank_on(self, date: dt.date) -> tuple[int, int, dt.date]:
        """Return a sort key that puts first the period most likely to be meant on a date.

        The order is: periods that cover the date and were seen by then; periods that cover it but
        were first seen later; periods that had ended; and periods that had not begun. Within each
        of these, the nearest in time comes first.
        """
        if self.covers(date):
            rank, moment = (0 if self.since <= date else 1), self.since
        elif self.end and self.end <= date:
            rank, moment = 2, self.end
        else:
            rank, moment = 3, self.since
        return rank, abs((date - moment).days), self.end or dt.date.max


@dataclass(slots=True, eq=False)
class Security:
    """One security, through all its changes of code and ISIN.

    Securities compare by object identity, so they can be compared only within one `SecurityMaster`.
    Use `key` to recognise a security in stored rows or in another master.

    Attributes:
        secid: A vendor's id for the security, if any record gives one.
        home: The security's home exchange, if known.
        codes: Its periods with each code, on each exchange.
        isins: Its periods with each ISIN.
    """

    secid: str | None = None
    home: str | None = None
    codes: list[SymbolPeriod] = field(default_factory=list)
    isins: list[SymbolPeriod] = field(default_factory=list)
    _key: str | None = None

    @property
    def key(self) -> str:
        """A stable id: one of the security's identifiers, "#", and a digest of its symbol history.

        Every master that is built from the same facts gives the security the same key.
        """
        if self._key is None:
            symbol_history = sorted(
                f"{period.identifier} {period.exchange} {period.first_seen} {period.start} "
                f"{period.end}"
                for period in self.codes + self.isins
            )
            digest = sha256(repr((self.secid, symbol_history)).encode()).hexdigest()[:12]
            self._key = f"{self.identifiers_on(dt.date.min).linking_identifiers[0]}#{digest}"
        return self._key

    @property
    def renamings(self) -> set[dt.date]:
        """The days on which the security's code or ISIN may change."""
        days: set[dt.date] = set()
        for periods in (self.codes, self.isins):
            if len(periods) > 1:
                days.update(period.since for period in periods)
                days.update(period.end for period in periods if period.end)
        return days

    @property
    def exchanges(self) -> list[str]:
        """The exchanges on which the security has had a code, with its home exchange first."""
        listed = {period.exchange for period in self.codes if period.exchange}
        return sorted(listed, key=lambda exchange: (exchange != self.home, exchange))

    def isin_on(self, date: dt.date) -> str | None:
        return _identifier_on(self.isins, date)

    def identifiers_on(self, date: dt.date) -> Identifiers:
        exchange, code = next(iter(self.exchanges), None), _identifier_on(self.codes, date)
        return Identifiers(exchange=exchange, code=code, secid=self.secid, isin=self.isin_on(date))

    def name_on(self, date: dt.date, exchange: str | None = None) -> str:
        """Return the name that reports show on a date: the code, or else the ISIN or the SecID."""
        if len(self.codes) == 1:  # the usual case, tested first for speed
            return self.codes[0].identifier
        exchange = exchange or next(iter(self.exchanges), None)
        codes = [period for period in self.codes if period.is_on(exchange)] or self.codes
        return _identifier_on(codes, date) or self.isin_on(date) or f"secid:{self.secid}"


def identifier_in_key(key: str) -> str:
    """Return the identifier with which a `Security.key` begins."""
    return key.rpartition("#")[0]


def _identifier_on(periods: list[SymbolPeriod], date: dt.date) -> str | None:
    return min(periods, key=lambda period: period.rank_on(date)).identifier if periods else None


class Listing(NamedTuple):
    """A security on one exchange. The exchange is None if nothing says which it is."""

    security: Security
    exchange: str | None

    def for_holder_of(self, parent: "Listing") -> "Listing":
        """Return the listing in which a holder of `parent` receives this newly issued security.

        That is on the parent's exchange if the issue is listed there, and otherwise this listing.
        """
        if self.security is parent.security:
            return parent
        exchange = parent.exchange
        is_there = exchange is not None and any(
            period.is_on(exchange) for period in self.security.codes
        )
        return Listing(self.security, exchange) if is_there else self

    def as_received_by(self, parent: "Listing") -> "Listing":
        """Return the listing to show on the new lot of a holder of `parent`.

        The US exchanges are one market, so an issue on Nasdaq is not relabelled with the exchange
        of a parent on the NYSE. Otherwise this is the same as `for_holder_of`.
        """
        if self.security is parent.security:
            return parent
        market = market_of(self.exchange)
        is_within_market = self.exchange != market and market == market_of(parent.exchange)
        return self if is_within_market else self.for_holder_of(parent)


@dataclass(frozen=True, slots=True)
class Match:
    """What a name could mean on a date.

    Attributes:
        listings: Every listing that has had the name at any time, with the likeliest first.
        rivals: The securities that could have the code on that date, at most one for each market.
            If there are several, the name is ambiguous.
        flag: A reason to distrust the likeliest listing, worded to follow the name in a message.
        is_taken: Whether the likeliest listing is known to have had the code by that date.
        former: The securities among `listings` that did not have the code on that date.
    """

    listings: tuple[Listing, ...]
    rivals: tuple[Listing, ...] = ()
    flag: str | None = None
    is_taken: bool = False
    former: frozenset[Security] = frozenset()

    def includes(self, security: Security) -> bool:
        return any(listing.security is security for listing in self.listings)


class SecurityMaster:
    """Every security that the book knows, indexed by SecID, code and ISIN.

    `resolve_identities` builds it. Iterating over it yields each security once.
    """

    def __init__(self) -> None:
        self.by_secid: dict[str, Security] = {}
        self.by_code: dict[str, list[SymbolPeriod]] = defaultdict(list)
        self.by_isin: dict[str, list[SymbolPeriod]] = defaultdict(list)
        self._stable_matches: dict[str, tuple[dt.date, Match]] = {}

    def __iter__(self) -> Iterator[Security]:
        periods = chain(*self.by_code.values(), *self.by_isin.values())
        return iter(
            dict.fromkeys((*self.by_secid.values(), *(period.security for period in periods)))
        )

    def find_written(self, text: str, date: dt.date) -> Match:
        """Return what a name, as a row writes it, could mean on a date.

        Most names keep one meaning, which is cached. So call this only once the master is complete.
        """
        if (known := self._stable_matches.get(text)) and known[0] <= date:
            return known[1]
        name = parse_name(text)
        match, periods = self.find(name, date), self.periods_with_code(name)
        if len(match.listings) == 1 and all(
            period.since <= date and not period.end for period in periods
        ):
            self._stable_matches[text] = date, match
        return match

    def find(self, name: Identifiers, date: dt.date) -> Match:
        """Return what a name could mean on a date, using only the name's strongest identifier."""
        if name.secid:
            known = self.by_secid.get(name.secid)
            return Match(() if known is None else (_at_home(known),))
        if name.isin:
            holders = likeliest_first(self.by_isin.get(name.isin, ()), date)
            return Match(tuple(_at_home(period.security) for period in holders))
        periods = likeliest_first(self.periods_with_code(name), date)
        if not periods:
            return Match(())
        # Keep the exchange that the name gives. A name on XNYS also finds a code on USCOMP.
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
            _warning_about(periods, date),
            is_taken=periods[0].covers(date) and periods[0].since <= date,
            former=frozenset(period.security for period in periods) - current,
        )

    def find_by_any(self, ids: Identifiers, date: dt.date) -> Match:
        """Return the match for the strongest of a row's identifiers that the master knows."""
        if ids.secid and (match := self.find(Identifiers(secid=ids.secid), date)).listings:
            return match
        if ids.isin and (match := self.find(Identifiers(isin=ids.isin), date)).listings:
            return match
        return self.find(Identifiers(exchange=ids.exchange, code=ids.code), date)

    def narrow_by_isin(self, by_name: Match, name: str, isin: str, date: dt.date) -> Match:
        """Refine the match for a row's name by the ISIN that the row gives beside it.

        If the master knows the ISIN, the ISIN decides. Otherwise the match by name is flagged.
        """
        by_isin = self.find(Identifiers(isin=isin), date).listings
        if not by_isin:
            return replace(
                by_name, flag=f"has the ISIN {isin} in this row, but another in its records"
            )
        agreeing = [
            listing for listing in by_name.listings if listing.security is by_isin[0].security
        ]
        exchange = parse_name(name).exchange or (agreeing or by_isin)[0].exchange
        return Match((Listing(by_isin[0].security, exchange),))

    def periods_with_code(self, name: Identifiers) -> list[SymbolPeriod]:
        """Return every period in which any security had the name's code in the name's market."""
        return [
            period
            for period in self.by_code.get(name.code or "", ())
            if period.is_on(name.exchange)
        ]


def likeliest_first(periods: Iterable[SymbolPeriod], date: dt.date) -> list[SymbolPeriod]:
    """Sort periods so that the one most likely to be meant on a date comes first."""

    def best_first(period: SymbolPeriod) -> tuple[bool, bool, object]:
        # If a security has this code on several exchanges, its home exchange comes first.
        listed_at_home = period.security.home in (None, period.exchange)
        is_away = not listed_at_home and _shares_code_with_home(period)
        return not period.covers(date), is_away, period.rank_on(date)

    return sorted(periods, key=best_first)


def rivals_among(ranked: list[SymbolPeriod], date: dt.date) -> list[SymbolPeriod]:
    """Return the best period that covers the date in each market, with at most one per security.

    `ranked` must be in the order that `likeliest_first` gives.
    """
    holders: list[SymbolPeriod] = []
    for period in ranked:
        if period.covers(date) and not any(period.is_on(other.exchange) for other in holders):
            holders.append(period)
    by_security: dict[Security, SymbolPeriod] = {}
    for period in holders:
        by_security.setdefault(period.security, period)
    return list(by_security.values())


def _shares_code_with_home(period: SymbolPeriod) -> bool:
    """Return whether the security has the same code at home, in a different market."""
    security = period.security
    return any(
        other.identifier == period.identifier
        and other.exchange == security.home
        and not other.is_on(period.exchange)
        for other in security.codes
    )


def _at_home(security: Security) -> Listing:
    return Listing(security, next(iter(security.exchanges), None))


def _warning_about(periods: list[SymbolPeriod], date: dt.date) -> str | None:
    """Return a reason to distrust the first of these ranked periods on a date, or None.

    Either the date is far outside the period, or it falls in a gap during which the code passed to
    another security on a day that no record gives.
    """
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
