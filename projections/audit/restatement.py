"""Comparing an earlier replay's figures with the latest replay's, for the same as-of date.

A late or corrected record can change figures that were already reported. `diff` lists such changes,
and `periods` uses them to flag closed periods. Each replay is reduced to a dictionary of figures,
and the dictionaries are compared.

The hard part is giving a figure the same key in both. If a change of code from OLD to NEW was
loaded late, the earlier replay holds OLD and the latest holds NEW, although no figure changed.
Securities are therefore matched by the ids of their lots, which a change of code does not alter.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from functools import cache
from itertools import chain, starmap

from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.names import parse_name
from projections.audit.attribution import differs, loads_that_changed
from projections.audit.closed_amounts import (
    ClosedAmounts,
    LotAmounts,
    Subject,
    TaxAmounts,
    tax_amounts,
    tax_date,
    years_of_account,
)
from projections.audit.figure_keys import (
    YEAR_FIELDS,
    Amount,
    DatedChange,
    FigureKey,
    Figures,
    reading_order,
    totals_of,
    year_amounts,
)
from projections.audit.timeline import Timeline
from projections.lots.average_cost import AverageCost
from projections.lots.history import lot_states
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, by_lot
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.values.rows import Change
from projections.values.selection import Selection

_ROUNDING_OF_ROWS = Decimal("1e-7")  # the most that rounding can add to a total of 200,000 rows


class Restatement:
    """Compares any number of earlier replays with the latest one.

    With `once_settled`, tax figures include the effect of purchases made shortly after the as-of
    date, such as those that make a wash sale. A closed year is compared that way, as it was filed.
    They also include whatever happened up to `closed_on`, as the figures that a close records do.

    Attributes:
        after: The latest replay's figures.
    """

    def __init__(
        self, latest: Replay, *, once_settled: bool = False, closed_on: dt.date | None = None
    ) -> None:
        self._closed_on = closed_on
        self._once_settled = once_settled
        self._latest = latest
        lots = [lot for portfolio in latest.portfolios.values() for lot in portfolio.every_lot()]
        self._security_of = {lot.id: lot.security for lot in lots}
        self._exchanges = {(lot.account, lot.security): lot.listing.exchange for lot in lots}
        self._currencies: dict[tuple[str, object], set[str | None]] = defaultdict(set)
        for lot in lots:
            self._currencies[lot.account, lot.security].add(lot.currency)
        self.after = self.figures(latest)

    def figures(self, replay: Replay) -> Figures:
        """Return a replay's figures, with keys that match those of the latest replay."""
        with localcontext(CONTEXT):
            return totals_of(self._amounts(replay))

    def figures_recorded(
        self, recorded: Mapping[str, ClosedAmounts], compared_with: Figures | None = None
    ) -> Figures:
        """Return the figures that a close recorded, with keys that match the latest replay's.

        Recorded tax rows are rounded. So a total of them that is within that rounding of its value
        in `compared_with`, which defaults to the latest figures, is given that value.
        """
        others = self.after if compared_with is None else compared_with
        with localcontext(CONTEXT):
            figures = totals_of(chain(*starmap(self._recorded_amounts, recorded.items())))
            for key, figure in figures.items():
                other = others.get(key)
                if key.date and figure is not None and other is not None:
                    figures[key] = other if abs(figure - other) < _ROUNDING_OF_ROWS else figure
        return figures

    def changes_from(self, before: Figures) -> dict[FigureKey, Change]:
        """Return a row for each figure that differs from `before`, in report order."""
        changed = {key for key in {*before, *self.after} if differs(key, before, self.after)}
        # A year's totals are listed only if none of the taxpayer's tax rows changed, as when the
        # policy's rates did. Otherwise they would only repeat the change in the rows.
        with_changed_rows = {
            self.taxpayer_of(key.account) for key in changed if key.field in ("taxable", "proceeds")
        }
        changed -= {
            key
            for key in changed
            if key.field in YEAR_FIELDS and self.taxpayer_of(key.account) in with_changed_rows
        }
        broadest: dict[object, tuple[bool, ...]] = {}
        for key in sorted(changed, key=lambda key: key.fineness):
            broadest.setdefault(key.subject, key.fineness)
        # A closed period's franking credits were claimed apart from its income, so list them too.
        always = ("franking",) if self._once_settled else ()
        listed = (
            key
            for key in changed
            if key.fineness == broadest[key.subject] or (key.field in always and not key.acquired)
        )
        return self._rows(listed, before)

    def changed_totals(self, before: Figures) -> dict[FigureKey, Change]:
        """Return a row for each changed total of a tax year that is more than a sum of tax rows."""
        portfolios = self._latest.portfolios
        totals = (
            key
            for key in {*before, *self.after}
            if key.field in YEAR_FIELDS
            and differs(key, before, self.after)
            and key.account in portfolios
            and self._has_year_totals(portfolios[key.account].jurisdiction)
        )
        return self._rows(totals, before)

    def taxpayer_of(self, account: str) -> object:
        """Return a value that is equal for the accounts of one taxpayer."""
        portfolio = self._latest.portfolios.get(account)
        return portfolio.jurisdiction if portfolio else account

    def since(self, load: int, known_log: KnownLog, wanted: Selection) -> list[Change]:
        """Return the selected changes since a load, each with the loads that caused it."""
        before = self._figures_known_at(load, known_log)
        changes = {
            key: row
            for key, row in self.changes_from(before).items()
            if wanted.has_account(key.account) and wanted.has(key.security)
        }
        timeline = Timeline(known_log, self._latest, self._changes_in)

        def figures_at(load: int, keys: list[FigureKey]) -> Figures:
            figures: Figures = {}
            for key in keys:
                if isinstance(key.security, Security):
                    figures[key] = timeline.figure(key.account, key.security, key, load)
                if figures.get(key) is None:
                    return self._figures_known_at(load, known_log)
            return figures

        causes = loads_that_changed(changes, known_log, load, (before, self.after), figures_at)
        return [row.model_copy(update={"loads": tuple(causes[k])}) for k, row in changes.items()]

    def _figures_known_at(self, load: int, known_log: KnownLog) -> Figures:
        replay = known_log.as_known_at(load, self._latest.as_of)
        figures = self.figures(replay)
        replay.release()
        return figures

    def _changes_in(self, portfolio: Portfolio, security: Security) -> Iterator[DatedChange]:
        """Yield each change to a holding's figures in the latest replay, with its day."""

        def dated(amounts: Iterable[Amount], day: dt.date, sign: int) -> Iterator[DatedChange]:
            for key, acquired, amount in amounts:
                for each in {key, key._replace(acquired=acquired)}:
                    yield each, day, amount and sign * amount

        def of_items(items: Iterable[TaxItem]) -> list[Amount]:
            wanted = by_lot(item for item in items if item.listing.security is security)
            return [
                x
                for item in wanted
                for x in self._tax_amounts(account, security, tax_amounts(item))
            ]

        account, states = portfolio.account, lot_states(portfolio.histories.get(security, []))
        has_pool = any(isinstance(state.lot, AverageCost) for state in states)
        for state, since, until in states:
            lot = state.as_one_lot() if isinstance(state, AverageCost) else state
            # A pool does not show its lots, so then only the holding's totals are followed.
            amounts = [
                (key, None if has_pool else acquired, amount)
                for key, acquired, amount in self._lot_amounts(account, security, lot)
            ]
            yield from dated(amounts, since, 1)
            yield from dated(amounts if until else (), until or since, -1)
        for item in (item for item in portfolio.tax_items if item.listing.security is security):
            yield from dated(of_items([item]), item.date, 1)
        for day, old, new in portfolio.revisions:
            for amounts, sign in ((of_items([old]), 1), (of_items(new), -1)):
                yield from dated(amounts, old.date, sign)
                yield from dated(amounts, day, -sign)

    def _amounts(self, replay: Replay) -> Iterator[Amount]:
        """Yield each amount in a replay."""
        counterparts = self._counterparts(replay)
        replay_to = cache(replay.at)
        for account, portfolio in replay.portfolios.items():
            for lot in portfolio.lots():
                yield from self._lot_amounts(account, counterparts[account, lot.security], lot)
            taxed = portfolio
            if self._once_settled:
                date = tax_date(portfolio, replay.as_of, self._closed_on)
                taxed = replay_to(date).portfolios[account]
            for item in by_lot(item for item in taxed.tax_items if item.date <= replay.as_of):
                original = item.listing.security
                security = counterparts.get((account, original)) or self._by_name(original)
                yield from self._tax_amounts(account, security, tax_amounts(item))
            if self._once_settled or self._has_year_totals(portfolio.jurisdiction):
                yield from year_amounts(account, years_of_account(taxed, replay.as_of))

    def _recorded_amounts(self, account: str, recorded: ClosedAmounts) -> Iterator[Amount]:
        """Yield each amount that a close recorded for one account."""
        found: dict[str, set[Security]] = defaultdict(set)
        for lot, subject in recorded.lots:
            found[subject.key].update(filter(None, [self._security_of.get(lot.lot)]))
        for row, subject in recorded.tax:
            found[subject.key].update(filter(None, [self._security_of.get(row.lot or "")]))

        def counterpart(subject: Subject, date: dt.date) -> Security | str:
            if len(found[subject.key]) == 1:
                return next(iter(found[subject.key]))
            master = self._latest.reference_data.master
            candidates = [x.security for x in master.find(parse_name(subject.name), date).listings]
            same_key = (security for security in candidates if security.key == subject.key)
            return next(chain(same_key, candidates), subject.name)

        for lot, subject in recorded.lots:
            yield from self._lot_amounts(account, counterpart(subject, self._latest.as_of), lot)
        for row, subject in recorded.tax:
            yield from self._tax_amounts(account, counterpart(subject, row.date), row)
        yield from year_amounts(account, recorded.years)

    def _lot_amounts(
        self, account: str, security: Security | str, lot: Lot | LotAmounts
    ) -> Iterator[Amount]:
        currency = self._comparable_currency(account, security, lot.currency)
        yield FigureKey(account, security, "units"), lot.acquired, lot.units
        yield FigureKey(account, security, "basis", currency), lot.acquired, lot.basis

    def _tax_amounts(
        self, account: str, security: Security | str, row: TaxAmounts
    ) -> Iterator[Amount]:
        currency = self._comparable_currency(account, security, row.currency)
        key = FigureKey(account, security, "taxable", currency, row.date, row.event, row.kind)
        yield key, row.acquired, row.taxable
        yield key._replace(field="proceeds"), row.acquired, row.proceeds
        if row.franking:
            yield key._replace(field="franking"), row.acquired, row.franking
        if row.is_long_term and row.taxable:
            yield key._replace(field="long_term"), row.acquired, row.taxable

    def _has_year_totals(self, jurisdiction: Jurisdiction) -> bool:
        """Return whether a year's totals can change while its tax rows do not.

        Under EDI's methodology, with no tax rates or opening losses, a year is only the sum of its
        rows.
        """
        latest = self._latest.taxpayers.get(
            (jurisdiction.taxpayer.name, jurisdiction.taxpayer.rules), jurisdiction
        )
        return any(
            each.is_national_law or each.taxpayer.rates or each.taxpayer.opening_losses.total
            for each in (jurisdiction, latest)
        )

    def _counterparts(self, replay: Replay) -> dict[tuple[str, Security], Security | str]:
        """Return the latest replay's security for each account and security of another replay.

        If a holding's lots do not lead to exactly one security, it is matched by name instead.
        """
        found: dict[tuple[str, Security], set[Security]] = defaultdict(set)
        for portfolio in replay.portfolios.values():
            for lot in portfolio.every_lot():
                later = self._security_of.get(lot.id)
                found[portfolio.account, lot.security].update([later] if later else [])
        return {
            (account, security): later.pop() if len(later) == 1 else self._by_name(security)
            for (account, security), later in found.items()
        }

    def _by_name(self, security: Security) -> Security | str:
        """Return the latest replay's security with the same identifiers, or else just the name."""
        date = self._latest.as_of
        listings = self._latest.reference_data.master.find_by_any(
            security.identifiers_on(date), date
        ).listings
        if any(listing.security is security for listing in listings):
            return security
        return listings[0].security if listings else security.name_on(date)

    def _comparable_currency(
        self, account: str, security: Security | str, currency: str | None
    ) -> str | None:
        """Return the currency for a figure's key, ignoring a change between known and unknown.

        A trade's currency may be inferred from its exchange, which only some loads reveal. Without
        this, such a load would seem to move the whole basis from one currency to another.
        """
        later = self._currencies.get((account, security), set())
        return next(iter(later)) if len(later) == 1 and None in (currency, *later) else currency

    def _rows(self, keys: Iterable[FigureKey], before: Figures) -> dict[FigureKey, Change]:
        rows = {key: self._row(key, before) for key in keys}
        return {key: rows[key] for key in sorted(rows, key=lambda key: reading_order(rows[key]))}

    def _row(self, key: FigureKey, before: Figures) -> Change:
        name = key.security
        if isinstance(name, Security):
            exchange = self._exchanges.get((key.account, name))
            name = name.name_on(key.date or self._latest.as_of, exchange)
        was, now = before.get(key, ZERO), self.after.get(key, ZERO)
        return Change(
            **(key._asdict() | {"security": name or None}),
            before=None if was is None else reported(was),
            after=None if now is None else reported(now),
            loads=(),
        )
