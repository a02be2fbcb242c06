"""Building the security master from the records in force and the names in the activity.

One record may name a security by SecID, ISIN and code, while another gives only a code. To join
them up, `resolve_identities` takes each use of identifiers in turn, strongest first, and either
matches it with a security already found or creates one. A change of code ends one symbol period and
begins another. If later records have already created a security under the new code, the two are
merged. After the records, each name in the activity that no record matches becomes a security of
its own.

The uses are sorted first, so the result does not depend on the order in which files were loaded.
`ReferenceData` is the caller.
"""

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
    likeliest_first,
    rivals_among,
)


class Role(Enum):
    """What a record says about the security that it names."""

    # The order matters: it breaks ties in `_order_of_evidence`.
    CONTINUES = auto()  # it carries on, perhaps under other identifiers
    ENDS = auto()  # it ceases to exist, as in a takeover
    STOCK = auto()  # it is the subject of any other action
    ISSUE = auto()  # it is issued to the holders of a stock
    RIGHTS = auto()  # it is a tradeable right that is issued to the holders of a stock


@dataclass(slots=True, eq=False)
class IdentifierUse:
    """One place where a record names a security. `resolve_identities` fills in the last two fields.

    Attributes:
        home: The security's home exchange, if the record gives it.
        becomes: The new identifiers of a security that continues.
        stock: For an issue or a right, the use that names the stock on which it is issued.
        listing: The listing that the identifiers mean. It stays None if they are ambiguous.
        namesakes: For an ambiguous name, the securities that it could mean. For a code that no
            security had on the date, the securities that had it at other times.
    """

    role: Role
    ids: Identifiers
    date: dt.date
    home: str | None = None
    becomes: Identifiers | None = None
    stock: "IdentifierUse | None" = None
    listing: Listing | None = None
    namesakes: tuple[Security, ...] = ()

    @property
    def moves_to(self) -> str | None:
        """The exchange of the security's new listing, if it leaves its old exchange."""
        exchange = self.becomes.exchange if self.becomes else None
        return None if exchange == self.ids.exchange else exchange

    @property
    def gives_up_code(self) -> bool:
        """Whether the security stops using its code, because it is renamed or it ends."""
        renamed = self.becomes is not None and self.becomes.code not in (None, self.ids.code)
        return renamed or self.role is Role.ENDS


# Each code that activity gives together with an ISIN, and the first day on which it does so.
Pairs = Mapping[Identifiers, dt.date]


def resolve_identities(
    uses: list[IdentifierUse], named: Iterable[Identifiers], pairs: Pairs
) -> SecurityMaster:
    """Build the security master, and set the `listing` and `namesakes` of each use.

    `named` has the names that activity and other input use, which may have no records.
    """
    resolver = _Resolver(sorted(set(named), key=lambda name: (not name.exchange, str(name))))
    for use in sorted(uses, key=_order_of_evidence):
        resolver.place(use)
    resolver.finish(uses, pairs)
    return resolver.master


def _order_of_evidence(use: IdentifierUse) -> tuple[object, ...]:
    """Return a sort key that puts strong identifiers first, so weak ones can be matched to them.

    Among equally strong uses, those that give up a code come first, because they establish which
    security had the code when.
    """
    ids = use.ids
    if ids.secid:
        weakness = 1 if ids.has_databento_id else 0
    elif ids.isin:
        weakness = 2
    else:
        weakness = 3 if ids.exchange else 4
    return weakness, not use.gives_up_code, use.date, use.role.value, ids.strongest


class _Resolver:
    """A security master under construction. Call `place` for each use, and then `finish`."""

    def __init__(self, named: list[Identifiers]) -> None:
        self.master = SecurityMaster()
        self._named = named
        # For each code in the activity, the exchange that is given with it in each market.
        self._traded_on: dict[str | None, dict[str | None, str]] = defaultdict(dict)
        for name in named:
            if name.exchange:
                self._traded_on[name.code].setdefault(market_of(name.exchange), name.exchange)
        self._merged_into: dict[Security, Security] = {}
        self._in_databento: set[Security] = set()

    def place(self, use: IdentifierUse) -> None:
        """Match a use with a security, or create one, and update the security's symbol history."""
        ids = self._with_stock_exchange(use)
        candidates = self._candidates(ids, use)
        if len(candidates) > 1:
            use.namesakes = tuple(listing.security for listing in candidates)
            return
        if not candidates and not (ids.secid or ids.isin) and use.stock is None:
            holders = self.master.periods_with_code(ids)
            use.namesakes = tuple(
                period.security for period in holders if not period.covers(use.date)
            )
        security, exchange = candidates[0] if candidates else (Security(), self._sole_exchange(ids))
        exchange = ids.exchange or exchange
        use.listing = Listing(security, exchange)
        security.home = security.home or use.home
        self._note_identifiers(security, ids, exchange, use.date)
        if use.role is Role.ENDS:
            _end_periods([period for period in security.codes if period.is_on(exchange)], use.date)
        elif use.role is Role.RIGHTS:
            # A rights code is reused for each rights issue, so these rights start on this date.
            for period in security.codes:
                if period.first_seen == use.date:
                    period.start = use.date
        elif use.becomes is not None:
            self._carry_on(security, ids, use.becomes, exchange, use.date)

    def finish(self, uses: list[IdentifierUse], pairs: Pairs) -> None:
        """Add what only the activity knows, and update each use for any merged securities."""
        with_recorded_isin = {
            period.security for periods in self.master.by_isin.values() for period in periods
        }
        # Trades may arrive before the feed, or with no feed at all.
        for name in self._named:
            if not self.master.find(name, dt.date.min).listings:
                self._note_identifiers(Security(), name, name.exchange, dt.date.min)
        for ids in sorted(pairs, key=lambda ids: (pairs[ids], str(ids), ids.isin)):
            self._apply_pair(ids, pairs[ids], with_recorded_isin)
        for use in uses:
            use.namesakes = tuple(map(self._survivor, use.namesakes))
            if use.listing is not None:
                security = self._survivor(use.listing.security)
                exchange = use.listing.exchange or next(iter(security.exchanges), None)
                use.listing = Listing(security, exchange)

    def _apply_pair(
        self, ids: Identifiers, date: dt.date, with_recorded_isin: set[Security]
    ) -> None:
        """Use a code and an ISIN that a row gives together, without overruling any record.

        If the code and the ISIN belong to separate securities, and the code's security has no ISIN
        or SecID, the two are merged. An unknown ISIN becomes a new security if the code is
        ambiguous or belongs to another country's security. Otherwise it is added to the code's
        security, unless the records give that security another ISIN.
        """
        isin = Identifiers(isin=ids.isin)
        match = self.master.find(ids.model_copy(update={"isin": None}), date)
        is_unambiguous = bool(match.listings) and len(match.rivals) <= 1
        holder = match.listings[0].security if is_unambiguous else None
        known = next((listing.security for listing in self.master.find(isin, date).listings), None)
        if known and holder and holder is not known and not (holder.isins or holder.secid):
            # A code with no exchange would rename the security on every exchange.
            if ids.exchange or not (known in with_recorded_isin and known.codes):
                for period in holder.codes:
                    if period.since == dt.date.min:
                        period.first_seen = date
                self._merge(holder, into=known)
        elif not known and (holder is None or _is_of_another_country(ids, holder)):
            self._note_identifiers(Security(), isin, None, date)
        elif not known and holder and holder not in with_recorded_isin:
            self._note_identifiers(holder, isin, None, date)

    def _sole_exchange(self, ids: Identifiers) -> str | None:
        """Return the code's exchange, if records and activity use the code in only one market."""
        exchanges = {
            market_of(period.exchange): period.exchange
            for period in self.master.periods_with_code(ids)
        }
        exchanges |= self._traded_on[ids.code]
        return next(iter(exchanges.values())) if len(exchanges) == 1 else None

    def _with_stock_exchange(self, use: IdentifierUse) -> Identifiers:
        """Return the use's identifiers, with the stock's exchange for an issue that has none.

        The exchange is left blank if the activity names the issue only on other exchanges.
        """
        ids, stock = use.ids, use.stock
        if ids.exchange or stock is None or stock.listing is None:
            return ids
        traded_on = self._traded_on[ids.code]
        if traded_on and market_of(stock.listing.exchange) not in traded_on:
            return ids
        return ids.model_copy(update={"exchange": stock.listing.exchange})

    def _candidates(self, ids: Identifiers, use: IdentifierUse) -> list[Listing]:
        """Return the listings that the identifiers could mean. A new security has none.

        A new SecID of EDI's is always a new security. A new id of Databento's is matched by ISIN or
        code, but never with a security that has another id of Databento's.
        """
        if known := self.master.by_secid.get(ids.secid or ""):
            return [Listing(known, None)]
        if ids.secid and not ids.has_databento_id:
            return []
        candidates = self._candidates_without_secid(ids, use)
        return [
            listing
            for listing in candidates
            if not (ids.secid and listing.security in self._in_databento)
        ]

    def _candidates_without_secid(self, ids: Identifiers, use: IdentifierUse) -> list[Listing]:
        """Match by ISIN, or else by the code on the use's date."""
        if holders := likeliest_first(self.master.by_isin.get(ids.isin or "", ()), use.date):
            return [Listing(holders[0].security, None)]
        periods = [
            period
            for period in self.master.periods_with_code(ids)
            if not (ids.isin and period.security.isins)
        ]
        day = use.date
        if use.gives_up_code:
            # A security that is first seen with the code after this date is the code's next holder.
            periods = [
                period for period in periods if period.first_seen <= day and period.start != day
            ]
        if use.stock and use.stock.listing:
            # A holding company may take the code of the stock that it replaces.
            stock = self._survivor(use.stock.listing.security)
            periods = [period for period in periods if period.security is not stock]
        if any(period.end == day for period in periods):
            day -= dt.timedelta(days=1)  # an action applies to the stock of the night before
        current = rivals_among(likeliest_first(periods, day), day)
        return [
            Listing(period.security, period.exchange) for period in current
        ] + self._named_only_in_activity(ids)

    def _named_only_in_activity(self, ids: Identifiers) -> list[Listing]:
        """Return new listings for a bare code, in markets where only the activity has used it."""
        if ids.exchange:
            return []
        known_markets = {
            market_of(period.exchange) for period in self.master.periods_with_code(ids)
        }
        exchanges = [
            exchange
            for market, exchange in self._traded_on[ids.code].items()
            if market not in known_markets
        ]
        listings = [Listing(Security(), exchange) for exchange in exchanges]
        if len(listings) + len(known_markets) > 1:
            # The name may prove ambiguous. Index these now, so that their holders get the flag.
            for security, exchange in listings:
                self._note_identifiers(security, Identifiers(code=ids.code), exchange, dt.date.min)
        return listings

    def _note_identifiers(
        self, security: Security, ids: Identifiers, exchange: str | None, date: dt.date
    ) -> None:
        """Record in the master that a security had these identifiers on a date."""
        if ids.secid:
            security.secid = security.secid or ids.secid
            self.master.by_secid[ids.secid] = security
        if ids.has_databento_id:
            self._in_databento.add(security)
        if ids.isin:
            _note_seen(security, security.isins, self.master.by_isin, ids.isin, None, date)
        if ids.code:
            _note_seen(security, security.codes, self.master.by_code, ids.code, exchange, date)

    def _carry_on(
        self,
        security: Security,
        old: Identifiers,
        new: Identifiers,
        exchange: str | None,
        date: dt.date,
    ) -> None:
        """Record that a security continues under new identifiers, or on a new exchange."""
        moves = not may_share_market(new.exchange, exchange)
        successor = self._holder_of_new_identifiers(
            old, new, new.exchange if moves else exchange, date, moves
        )
        if successor is not None and successor is not security:
            self._merge(successor, into=security)
        if moves and security.home in (None, exchange):
            security.home = new.exchange
        if new.code and old.code and (new.code != old.code or moves):
            _end_periods(
                [
                    period
                    for period in security.codes
                    if period.identifier == old.code and period.is_on(exchange)
                ],
                date,
            )
            traded_on = list(self._traded_on[new.code].values())
            exchange = new.exchange or exchange or (traded_on[0] if len(traded_on) == 1 else None)
            _begin_period(security, security.codes, self.master.by_code, new.code, exchange, date)
        if new.isin and old.isin and new.isin != old.isin:
            _end_periods(
                [period for period in security.isins if period.identifier == old.isin], date
            )
            _begin_period(security, security.isins, self.master.by_isin, new.isin, None, date)
        self._note_identifiers(security, new, new.exchange if moves else exchange, date)

    def _holder_of_new_identifiers(
        self, old: Identifiers, new: Identifiers, exchange: str | None, date: dt.date, moves: bool
    ) -> Security | None:
        """Return any security that was already created under the identifiers being taken."""
        if new.secid:
            return self.master.by_secid.get(new.secid)
        if holders := self.master.by_isin.get(new.isin or ""):
            return likeliest_first(holders, date)[0].security
        if new.code == old.code and not moves:
            return None
        holders = self.master.periods_with_code(Identifiers(code=new.code, exchange=exchange))
        later = [period for period in holders if period.start is None and period.first_seen >= date]
        rivals = rivals_among(likeliest_first(later, date), date)
        return rivals[0].security if len(rivals) == 1 else None

    def _merge(self, absorbed: Security, into: Security) -> None:
        """Make two securities one, moving the absorbed security's identifiers to the other."""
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
        """Return the security into which this one was finally merged, or itself if it was not."""
        while security in self._merged_into:
            security = self._merged_into[security]
        return security


def _is_of_another_country(ids: Identifiers, holder: Security) -> bool:
    """Return whether a bare code's ISIN is from another country than all the holder's ISINs.

    A code that has an exchange cannot be confused with a foreign security's code.
    """
    countries = {period.identifier[:2] for period in holder.isins}
    return bool(countries) and not ids.exchange and str(ids.isin)[:2] not in countries


_Index = dict[str, list[SymbolPeriod]]


def _note_seen(
    security: Security,
    held: list[SymbolPeriod],
    index: _Index,
    identifier: str,
    exchange: str | None,
    date: dt.date,
) -> None:
    """Extend the security's period with an identifier to a date, adding a period if it has none."""
    matching = [
        period for period in held if period.identifier == identifier and period.is_on(exchange)
    ]
    if not matching:
        held.append(SymbolPeriod(security, identifier, exchange, date, date))
        index[identifier].append(held[-1])
        return
    period = min(matching, key=lambda period: period.rank_on(date))
    period.first_seen, period.last_seen = min(period.first_seen, date), max(period.last_seen, date)


def _begin_period(
    security: Security,
    held: list[SymbolPeriod],
    index: _Index,
    identifier: str,
    exchange: str | None,
    date: dt.date,
) -> None:
    """Record that a security took an identifier on a date."""
    for period in held:
        if period.identifier == identifier and period.is_on(exchange) and period.covers(date):
            period.start = period.start or date
            return
    held.append(SymbolPeriod(security, identifier, exchange, date, date, start=date))
    index[identifier].append(held[-1])


def _end_periods(periods: list[SymbolPeriod], date: dt.date) -> None:
    """End each period that covers the date, on that date."""
    for period in periods:
        if period.covers(date):
            period.end = date
