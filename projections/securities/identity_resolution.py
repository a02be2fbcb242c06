"""Building the register from the records in force and the names in the activity."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from ledger.domain.exchanges import market_of, may_share_market
from ledger.domain.names import Identifiers
from projections.securities.master import (
    Listing,
    Security,
    SecurityMaster,
    SymbolPeriod,
    by_claim,
    rivals_among,
)


class Role(Enum):
    CONTINUES = auto()  # perhaps under other identifiers
    ENDS = auto()
    STOCK = auto()
    ISSUE = auto()
    RIGHTS = auto()


@dataclass(slots=True, eq=False)
class IdentifierUse:
    """One side of one record. The survey fills in what it means."""

    role: Role
    ids: Identifiers
    date: dt.date
    home: str | None = None
    becomes: Identifiers | None = None  # for a security that continues
    stock: "IdentifierUse | None" = None  # for an issue
    listing: Listing | None = None  # stays None if the name is ambiguous
    # For an ambiguous name, those that fit; for a disused code, those that have used it.
    namesakes: tuple[Security, ...] = ()

    @property
    def moves_to(self) -> str | None:
        """The exchange of its new listing, if it leaves its old one."""
        exchange = self.becomes.exchange if self.becomes else None
        return None if exchange == self.ids.exchange else exchange

    @property
    def gives_up_code(self) -> bool:
        renamed = self.becomes is not None and self.becomes.code not in (None, self.ids.code)
        return renamed or self.role is Role.ENDS


# The codes that activity gives with an ISIN, each with the day on which it first does.
Pairs = Mapping[Identifiers, dt.date]


def resolve_identities(
    uses: list[IdentifierUse], named: Iterable[Identifiers], pairs: Pairs
) -> SecurityMaster:
    surveyor = _Resolver(sorted(set(named), key=lambda name: (not name.exchange, str(name))))
    for use in sorted(uses, key=_order_of_evidence):
        surveyor.place(use)
    surveyor.finish(uses, pairs)
    return surveyor.master


def _order_of_evidence(use: IdentifierUse) -> tuple[object, ...]:
    """Strong identifiers first, so that weak ones have something to be matched with.

    Within each, the changes of code come first, since they say who held a code when.
    """
    ids = use.ids
    weakness = (
        int(ids.has_databento_id) if ids.secid else 2 if ids.isin else 3 if ids.exchange else 4
    )
    return weakness, not use.gives_up_code, use.date, use.role.value, ids.strongest


class _Resolver:
    def __init__(self, named: list[Identifiers]) -> None:
        self.master = SecurityMaster()
        self._named = named
        self._traded_on: dict[str | None, dict[str | None, str]] = defaultdict(dict)
        for name in named:
            if name.exchange:
                self._traded_on[name.code].setdefault(market_of(name.exchange), name.exchange)
        self._merged_into: dict[Security, Security] = {}
        self._in_databento: set[Security] = set()

    def place(self, use: IdentifierUse) -> None:
        ids = self._near_its_stock(use)
        fitting = self._fitting(ids, use)
        if len(fitting) > 1:
            use.namesakes = tuple(listing.security for listing in fitting)
            return
        if not fitting and not (ids.secid or ids.isin) and use.stock is None:
            holders = self.master.holders_of(ids)
            use.namesakes = tuple(t.security for t in holders if not t.covers(use.date))
        security, exchange = fitting[0] if fitting else (Security(), self._sole_exchange(ids))
        exchange = ids.exchange or exchange
        use.listing = Listing(security, exchange)
        security.home = security.home or use.home
        self._sight(security, ids, exchange, use.date)
        if use.role is Role.ENDS:
            _end([t for t in security.codes if t.is_on(exchange)], use.date)
        elif use.role is Role.RIGHTS:
            # Rights codes are used again for each issue, so a line cannot be older than its own.
            for period in security.codes:
                if period.first_seen == use.date:
                    period.start = use.date
        elif use.becomes is not None:
            self._continue(security, ids, use.becomes, exchange, use.date)

    def finish(self, uses: list[IdentifierUse], pairs: Pairs) -> None:
        recorded = {t.security for periods in self.master.by_isin.values() for t in periods}
        # Trades may arrive before the feed, or with no feed at all.
        for name in self._named:
            if not self.master.find(name, dt.date.min).listings:
                self._sight(Security(), name, name.exchange, dt.date.min)
        for ids in sorted(pairs, key=lambda ids: (pairs[ids], str(ids), ids.isin)):
            self._pair(ids, pairs[ids], recorded)
        for use in uses:
            use.namesakes = tuple(map(self._survivor, use.namesakes))
            if use.listing is not None:
                security = self._survivor(use.listing.security)
                exchange = use.listing.exchange or next(iter(security.exchanges), None)
                use.listing = Listing(security, exchange)

    def _pair(self, ids: Identifiers, date: dt.date, recorded: set[Security]) -> None:
        """A pair fills in what the records leave open, and never overrules them."""
        isin = Identifiers(isin=ids.isin)
        match = self.master.find(ids.model_copy(update={"isin": None}), date)
        holder = match.listings[0].security if match.listings and not match.rivals[1:] else None
        known = next((x.security for x in self.master.find(isin, date).listings), None)
        if known and holder and holder is not known and not (holder.isins or holder.secid):
            # A code with no exchange would rename the security on all of them.
            if ids.exchange or not (known in recorded and known.codes):
                for period in holder.codes:
                    period.first_seen = date if period.since == dt.date.min else period.first_seen
                self._merge(holder, into=known)
        elif not known and (holder is None or _is_of_another_country(ids, holder)):
            self._sight(Security(), isin, None, date)
        elif not known and holder and holder not in recorded:
            self._sight(holder, isin, None, date)

    def _sole_exchange(self, ids: Identifiers) -> str | None:
        exchanges = {market_of(t.exchange): t.exchange for t in self.master.holders_of(ids)}
        exchanges |= self._traded_on[ids.code]
        return next(iter(exchanges.values())) if len(exchanges) == 1 else None

    def _near_its_stock(self, use: IdentifierUse) -> Identifiers:
        """An issue typed with no exchange is on its stock's, unless it is traded elsewhere."""
        ids, stock = use.ids, use.stock
        if ids.exchange or stock is None or stock.listing is None:
            return ids
        traded_on = self._traded_on[ids.code]
        if traded_on and market_of(stock.listing.exchange) not in traded_on:
            return ids
        return ids.model_copy(update={"exchange": stock.listing.exchange})

    def _fitting(self, ids: Identifiers, use: IdentifierUse) -> list[Listing]:
        if known := self.master.by_secid.get(ids.secid or ""):
            return [Listing(known, None)]
        if ids.secid and not ids.has_databento_id:
            return []
        fitting = self._fitting_without_secid(ids, use)
        return [x for x in fitting if not (ids.secid and x.security in self._in_databento)]

    def _fitting_without_secid(self, ids: Identifiers, use: IdentifierUse) -> list[Listing]:
        if holders := by_claim(self.master.by_isin.get(ids.isin or "", ()), use.date):
            return [Listing(holders[0].security, None)]
        periods = [t for t in self.master.holders_of(ids) if not (ids.isin and t.security.isins)]
        day = use.date
        if use.gives_up_code:
            # Whoever is first seen with the code after this is its next holder.
            periods = [t for t in periods if t.first_seen <= day and t.start != day]
        if use.stock and use.stock.listing:
            # A holding company may take the code of the stock that it replaces.
            stock = self._survivor(use.stock.listing.security)
            periods = [t for t in periods if t.security is not stock]
        if any(t.end == day for t in periods):
            day -= dt.timedelta(days=1)  # an action is on the stock as it stood the night before
        current = rivals_among(by_claim(periods, day), day)
        return [Listing(t.security, t.exchange) for t in current] + self._only_traded(ids)

    def _only_traded(self, ids: Identifiers) -> list[Listing]:
        """Securities with this bare code that the activity names and no record has."""
        if ids.exchange:
            return []
        surveyed = {market_of(period.exchange) for period in self.master.holders_of(ids)}
        exchanges = [e for m, e in self._traded_on[ids.code].items() if m not in surveyed]
        listings = [Listing(Security(), exchange) for exchange in exchanges]
        if len(listings) + len(surveyed) > 1:
            # The name may prove ambiguous, and their holders must then be told.
            for security, exchange in listings:
                self._sight(security, Identifiers(code=ids.code), exchange, dt.date.min)
        return listings

    def _sight(
        self, security: Security, ids: Identifiers, exchange: str | None, date: dt.date
    ) -> None:
        if ids.secid:
            security.secid = security.secid or ids.secid
            self.master.by_secid[ids.secid] = security
        if ids.has_databento_id:
            self._in_databento.add(security)
        if ids.isin:
            _seen(security, security.isins, self.master.by_isin, ids.isin, None, date)
        if ids.code:
            _seen(security, security.codes, self.master.by_code, ids.code, exchange, date)

    def _continue(
        self,
        security: Security,
        old: Identifiers,
        new: Identifiers,
        exchange: str | None,
        date: dt.date,
    ) -> None:
        moves = not may_share_market(new.exchange, exchange)
        later_self = self._later_self(old, new, new.exchange if moves else exchange, date, moves)
        if later_self is not None and later_self is not security:
            self._merge(later_self, into=security)
        if moves and security.home in (None, exchange):
            security.home = new.exchange
        if new.code and old.code and (new.code != old.code or moves):
            _end([t for t in security.codes if t.label == old.code and t.is_on(exchange)], date)
            traded_on = list(self._traded_on[new.code].values())
            exchange = new.exchange or exchange or (traded_on[0] if len(traded_on) == 1 else None)
            _begin(security, security.codes, self.master.by_code, new.code, exchange, date)
        if new.isin and old.isin and new.isin != old.isin:
            _end([t for t in security.isins if t.label == old.isin], date)
            _begin(security, security.isins, self.master.by_isin, new.isin, None, date)
        self._sight(security, new, new.exchange if moves else exchange, date)

    def _later_self(
        self, old: Identifiers, new: Identifiers, exchange: str | None, date: dt.date, moves: bool
    ) -> Security | None:
        """The security already surveyed under the identifiers that this one takes."""
        if new.secid:
            return self.master.by_secid.get(new.secid)
        if holders := self.master.by_isin.get(new.isin or ""):
            return by_claim(holders, date)[0].security
        if new.code == old.code and not moves:
            return None
        holders = self.master.holders_of(Identifiers(code=new.code, exchange=exchange))
        later = [t for t in holders if t.start is None and t.first_seen >= date]
        rivals = rivals_among(by_claim(later, date), date)
        return rivals[0].security if len(rivals) == 1 else None

    def _merge(self, absorbed: Security, into: Security) -> None:
        self._merged_into[absorbed] = into
        for period in absorbed.codes + absorbed.isins:
            period.security = into
        into.codes += absorbed.codes
        into.isins += absorbed.isins
        into.secid, into.home = into.secid or absorbed.secid, into.home or absorbed.home
        if absorbed.secid:
            by_secid = self.master.by_secid
            by_secid.update({secid: into for secid, held in by_secid.items() if held is absorbed})

    def _survivor(self, security: Security) -> Security:
        while security in self._merged_into:
            security = self._merged_into[security]
        return security


def _is_of_another_country(ids: Identifiers, holder: Security) -> bool:
    """Only a code with no exchange can be a foreign namesake's."""
    countries = {period.label[:2] for period in holder.isins}
    return bool(countries) and not ids.exchange and str(ids.isin)[:2] not in countries


_Index = dict[str, list[SymbolPeriod]]


def _seen(
    security: Security,
    held: list[SymbolPeriod],
    index: _Index,
    label: str,
    exchange: str | None,
    date: dt.date,
) -> None:
    own = [period for period in held if period.label == label and period.is_on(exchange)]
    if not own:
        held.append(SymbolPeriod(security, label, exchange, date, date))
        index[label].append(held[-1])
        return
    period = min(own, key=lambda period: period.claim_on(date))
    period.first_seen, period.last_seen = min(period.first_seen, date), max(period.last_seen, date)


def _begin(
    security: Security,
    held: list[SymbolPeriod],
    index: _Index,
    label: str,
    exchange: str | None,
    date: dt.date,
) -> None:
    for period in held:
        if period.label == label and period.is_on(exchange) and period.covers(date):
            period.start = period.start or date
            return
    held.append(SymbolPeriod(security, label, exchange, date, date, start=date))
    index[label].append(held[-1])


def _end(periods: list[SymbolPeriod], date: dt.date) -> None:
    for period in periods:
        if period.covers(date):
            period.end = date
