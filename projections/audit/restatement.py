"""What differs between two replays of one date, and which loads made the difference."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.audit.attribution import differs, loads_behind
from projections.lots.jurisdiction import Jurisdiction
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.tax.years import Years
from projections.values.rows import Change
from projections.values.selection import Selection

_NETTED = ("net_gain", "losses_carried", "payable")
_FIELDS = ("units", "basis", "taxable", "proceeds", *_NETTED)


class FigureKey(NamedTuple):
    """Which figure. A holding has no date, event or kind."""

    account: str
    # As the latest replay knows it; or only its name, if that replay has no lot of it.
    security: Security | str
    field: str
    currency: str | None = None
    date: dt.date | None = None
    event: str | None = None
    kind: str | None = None
    acquired: dt.date | None = None

    @property
    def subject(self) -> tuple[object, ...]:
        """The holding, or the taxable event."""
        return self.account, self.security, self.date, self.event, self.kind

    @property
    def fineness(self) -> tuple[bool, bool]:
        """A finer figure is told only if its subject's broader ones are all unchanged."""
        return self.acquired is not None, self.field == "proceeds"


Figures = dict[FigureKey, Decimal | None]


class Restatement:
    """Earlier replays, compared with the latest."""

    def __init__(self, latest: Replay, *, once_settled: bool = False) -> None:
        """A closed year's tax is as it was filed, with the purchases of the month after it."""
        self._once_settled = once_settled
        self._latest = latest
        lots = [lot for portfolio in latest.portfolios.values() for lot in portfolio.every_lot()]
        self._security_of = {lot.id: lot.security for lot in lots}
        self._exchanges = {(lot.account, lot.security): lot.listing.exchange for lot in lots}
        self._currencies: dict[tuple[str, object], set[str | None]] = defaultdict(set)
        for lot in lots:
            self._currencies[lot.account, lot.security].add(lot.currency)
        self._after = self.figures(latest)

    def figures(self, replay: Replay) -> Figures:
        figures: Figures = {}
        with localcontext(CONTEXT):
            for key, acquired, amount in self._amounts(replay):
                for each in {key, key._replace(acquired=acquired)}:
                    so_far = figures.get(each, ZERO)
                    figures[each] = None if amount is None or so_far is None else so_far + amount
        return figures

    def changes_from(self, before: Figures) -> dict[FigureKey, Change]:
        changed = {key for key in {*before, *self._after} if differs(key, before, self._after)}
        # A year's totals are told only where the policy alone has moved them.
        explained = {self._taxpayer_of(key.account) for key in changed if key.field == "taxable"}
        explained |= {self._taxpayer_of(key.account) for key in changed if key.field == "proceeds"}
        changed -= {
            k for k in changed if k.field in _NETTED and self._taxpayer_of(k.account) in explained
        }
        broadest: dict[object, tuple[bool, bool]] = {}
        for key in sorted(changed, key=lambda key: key.fineness):
            broadest.setdefault(key.subject, key.fineness)
        rows = {
            key: self._row(key, before) for key in changed if key.fineness == broadest[key.subject]
        }
        return dict(sorted(rows.items(), key=lambda pair: _reading_order(pair[1])))

    def since(self, load: int, known_log: KnownLog, wanted: Selection) -> list[Change]:
        def figures_at(load: int) -> Figures:
            return self.figures(known_log.as_known_at(load, self._latest.as_of))

        before = figures_at(load)
        changes = {
            key: row
            for key, row in self.changes_from(before).items()
            if wanted.has_account(key.account) and wanted.has(key.security)
        }
        causes = loads_behind(changes, known_log, load, (before, self._after), figures_at)
        return [row.model_copy(update={"loads": tuple(causes[k])}) for k, row in changes.items()]

    def _amounts(
        self, replay: Replay
    ) -> Iterator[tuple[FigureKey, dt.date | None, Decimal | None]]:
        same = self._counterparts(replay)
        settled = replay.once_settled() if self._once_settled else replay
        yield from self._netted(settled, replay.as_of)
        for account, portfolio in replay.portfolios.items():
            for lot in portfolio.lots():
                security = same[account, lot.security]
                currency = self._currency(account, security, lot.currency)
                yield FigureKey(account, security, "units"), lot.acquired, lot.units
                yield FigureKey(account, security, "basis", currency), lot.acquired, lot.basis
            for item in (i for i in settled.portfolios[account].tax if i.date <= replay.as_of):
                security = same.get((account, own := item.listing.security)) or self._by_name(own)
                currency = self._currency(account, security, item.currency)
                date, event = item.cause.date, item.cause.event
                key = FigureKey(account, security, "taxable", currency, date, event, item.kind)
                acquired = item.lot.acquired if item.lot else None
                yield key, acquired, item.taxable
                yield key._replace(field="proceeds"), acquired, item.proceeds.value

    def _netted(
        self, replay: Replay, as_of: dt.date
    ) -> Iterator[tuple[FigureKey, None, Decimal | None]]:
        """Under the first account of each taxpayer."""
        for rules in replay.taxpayers.values():
            if not self._is_netted(rules):
                continue
            account = min(portfolio.account for portfolio in rules.portfolios)
            for netted, currency, _ in Years(rules, as_of):
                figures = netted.net_gain, netted.carried.total, netted.payable or ZERO
                for field, figure in zip(_NETTED, figures, strict=True) if netted.items else ():
                    yield (
                        FigureKey(account, "", field, currency, min(netted.year.last, as_of)),
                        None,
                        figure,
                    )

    def _is_netted(self, rules: Jurisdiction) -> bool:
        """Under the manual's rules, with no rates or losses, a year is only the sum of its rows."""
        latest = self._latest.taxpayers.get((rules.taxpayer.name, rules.taxpayer.rules), rules)
        return any(
            t.rules != "edi" or t.rates or t.opening_losses.total
            for t in (rules.taxpayer, latest.taxpayer)
        )

    def _taxpayer_of(self, account: str) -> object:
        portfolio = self._latest.portfolios.get(account)
        return portfolio.rules if portfolio else account

    def _counterparts(self, replay: Replay) -> dict[tuple[str, Security], Security | str]:
        """A late change of code renames a security, but its lots keep their ids."""
        found: dict[tuple[str, Security], set[Security]] = defaultdict(set)
        for portfolio in replay.portfolios.values():
            for lot in portfolio.every_lot():
                later = self._security_of.get(lot.id)
                found[portfolio.account, lot.security].update([later] if later else [])
        return {
            holding: later.pop() if len(later) == 1 else self._by_name(holding[1])
            for holding, later in found.items()
        }

    def _by_name(self, security: Security) -> Security | str:
        date = self._latest.as_of
        listings = self._latest.reference_data.master.find_by_any(
            security.identifiers_on(date), date
        ).listings
        if any(listing.security is security for listing in listings):
            return security
        return listings[0].security if listings else security.name_on(date)

    def _currency(self, account: str, security: Security | str, own: str | None) -> str | None:
        """A trade's currency may be known only while a feed shows its exchange."""
        later = self._currencies.get((account, security), set())
        return next(iter(later)) if len(later) == 1 and None in (own, *later) else own

    def _row(self, key: FigureKey, before: Figures) -> Change:
        name = key.security
        if isinstance(name, Security):
            exchange = self._exchanges.get((key.account, name))
            name = name.name_on(key.date or self._latest.as_of, exchange)
        was, now = before.get(key, ZERO), self._after.get(key, ZERO)
        return Change(
            **(key._asdict() | {"security": name or None}),
            before=None if was is None else reported(was),
            after=None if now is None else reported(now),
            loads=(),
        )


def _reading_order(row: Change) -> tuple[object, ...]:
    what = row.date or dt.date.min, row.event or "", row.kind or "", _FIELDS.index(row.field)
    return (
        row.account,
        row.security or "",
        what,
        row.acquired or dt.date.min,
        (row.currency or "", row.before or ZERO, row.after or ZERO),
    )
