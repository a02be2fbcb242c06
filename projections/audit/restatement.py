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
from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO, reported
from projections.audit.attribution import differs, loads_that_changed
from projections.lots.jurisdiction import Jurisdiction
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.tax.years import TaxpayerYears
from projections.values.rows import Change
from projections.values.selection import Selection

# The figures of a whole tax year, after its gains and losses are netted.
_YEAR_FIELDS = ("net_gain", "losses_carried", "payable")
_FIELDS = ("units", "basis", "taxable", "proceeds", *_YEAR_FIELDS)


class FigureKey(NamedTuple):
    """Identifies one figure of a holding, a taxable event or a tax year.

    Attributes:
        security: The security as the latest replay knows it, or only its name if that replay has no
            counterpart. It is empty for a tax year.
        field: The name of the figure, such as "basis".
        date: The date of the taxable event, or the end of the tax year. It is None for a holding.
        event: The taxable event's code. Both it and `kind` are None for a holding or a tax year.
        acquired: If set, the figure covers only the lots that were acquired on this date.
    """

    account: str
    security: Security | str
    field: str
    currency: str | None = None
    date: dt.date | None = None
    event: str | None = None
    kind: str | None = None
    acquired: dt.date | None = None

    @property
    def subject(self) -> tuple[object, ...]:
        """The holding, taxable event or tax year to which the figure belongs."""
        return self.account, self.security, self.date, self.event, self.kind

    @property
    def fineness(self) -> tuple[bool, bool]:
        """A sort key by which a subject's broader figures come before its finer ones.

        A finer figure is listed only if the broader ones are unchanged. For example, the basis of
        each acquisition date is listed only if basis moved between lots and the total did not
        change.
        """
        return self.acquired is not None, self.field == "proceeds"


Figures = dict[FigureKey, Decimal | None]


class Restatement:
    """Compares any number of earlier replays with the latest one.

    With `once_settled`, tax figures include the effect of purchases made shortly after the as-of
    date, such as those that make a wash sale. A closed year is compared that way, as it was filed.
    """

    def __init__(self, latest: Replay, *, once_settled: bool = False) -> None:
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
        """Return a replay's figures, with keys that match those of the latest replay."""
        figures: Figures = {}
        with localcontext(CONTEXT):
            for key, acquired, amount in self._amounts(replay):
                # Each amount counts in its subject's total and in its acquisition date's total.
                for each in {key, key._replace(acquired=acquired)}:
                    so_far = figures.get(each, ZERO)
                    figures[each] = None if amount is None or so_far is None else so_far + amount
        return figures

    def changes_from(self, before: Figures) -> dict[FigureKey, Change]:
        """Return a row for each figure that differs from `before`, in report order."""
        changed = {key for key in {*before, *self._after} if differs(key, before, self._after)}
        # A year's totals are listed only if none of the taxpayer's tax rows changed, as when the
        # policy's rates did. Otherwise they would only repeat the change in the rows.
        with_changed_rows = {
            self._taxpayer_of(key.account)
            for key in changed
            if key.field in ("taxable", "proceeds")
        }
        changed -= {
            key
            for key in changed
            if key.field in _YEAR_FIELDS and self._taxpayer_of(key.account) in with_changed_rows
        }
        broadest: dict[object, tuple[bool, bool]] = {}
        for key in sorted(changed, key=lambda key: key.fineness):
            broadest.setdefault(key.subject, key.fineness)
        rows = {
            key: self._row(key, before) for key in changed if key.fineness == broadest[key.subject]
        }
        return {key: rows[key] for key in sorted(rows, key=lambda key: _reading_order(rows[key]))}

    def since(self, load: int, known_log: KnownLog, wanted: Selection) -> list[Change]:
        """Return the selected changes since a load, each with the loads that caused it."""

        def figures_at(load: int) -> Figures:
            return self.figures(known_log.as_known_at(load, self._latest.as_of))

        before = figures_at(load)
        changes = {
            key: row
            for key, row in self.changes_from(before).items()
            if wanted.has_account(key.account) and wanted.has(key.security)
        }
        causes = loads_that_changed(changes, known_log, load, (before, self._after), figures_at)
        return [row.model_copy(update={"loads": tuple(causes[k])}) for k, row in changes.items()]

    def _amounts(
        self, replay: Replay
    ) -> Iterator[tuple[FigureKey, dt.date | None, Decimal | None]]:
        """Yield the key, the lot's acquisition date and the value of each amount in a replay."""
        counterparts = self._counterparts(replay)
        settled = replay.once_settled() if self._once_settled else replay
        yield from self._year_totals(settled, replay.as_of)
        for account, portfolio in replay.portfolios.items():
            for lot in portfolio.lots():
                security = counterparts[account, lot.security]
                currency = self._comparable_currency(account, security, lot.currency)
                yield FigureKey(account, security, "units"), lot.acquired, lot.units
                yield FigureKey(account, security, "basis", currency), lot.acquired, lot.basis
            for item in (
                i for i in settled.portfolios[account].tax_items if i.date <= replay.as_of
            ):
                original = item.listing.security
                security = counterparts.get((account, original)) or self._by_name(original)
                currency = self._comparable_currency(account, security, item.currency)
                date, event = item.cause.date, item.cause.event
                key = FigureKey(account, security, "taxable", currency, date, event, item.kind)
                acquired = item.lot.acquired if item.lot else None
                yield key, acquired, item.taxable
                yield key._replace(field="proceeds"), acquired, item.proceeds.value

    def _year_totals(
        self, replay: Replay, as_of: dt.date
    ) -> Iterator[tuple[FigureKey, None, Decimal | None]]:
        """Yield the totals of each tax year, keyed by the taxpayer's first account."""
        for jurisdiction in replay.taxpayers.values():
            if not self._has_year_totals(jurisdiction):
                continue
            account = min(portfolio.account for portfolio in jurisdiction.portfolios)
            for netted, currency, _ in TaxpayerYears(jurisdiction, as_of):
                if not netted.items:
                    continue
                date = min(netted.year.last, as_of)
                figures = netted.net_gain, netted.carried_forward.total, netted.payable or ZERO
                for field, figure in zip(_YEAR_FIELDS, figures, strict=True):
                    yield FigureKey(account, "", field, currency, date), None, figure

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

    def _taxpayer_of(self, account: str) -> object:
        """Return a value that is equal for the accounts of one taxpayer."""
        portfolio = self._latest.portfolios.get(account)
        return portfolio.jurisdiction if portfolio else account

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
