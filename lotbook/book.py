"""Book: the one way in, for Python programs and for the command line."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ledger.domain.baskets import Return
from ledger.domain.policy import PriceBasis
from ledger.readers.parsing.locales import Locale
from ledger.store.location import location_of, shown
from lotbook.arguments import several
from lotbook.clocks import day_of
from lotbook.commands import instructions, loads, maintenance
from lotbook.commands.loads import LoadResult, Progress
from lotbook.fetching import Dataset
from lotbook.fetching.databento import Databento, symbols_of
from lotbook.fetching.edi import Edi
from lotbook.fetching.job import fetch
from lotbook.queries import audit, baskets, price_factors, reports, tax_years, verification
from lotbook.queries.context import QueryContext
from lotbook.report import Report
from lotbook.report_options import Day, FilePath, Moment, ReportOptions, report_options_in
from projections.reports.source import Grouping
from projections.values.rows import (
    Allocation,
    BasketLevel,
    Branch,
    Break,
    Change,
    Check,
    Constituent,
    Dilution,
    DivisorChange,
    FactorRow,
    Form8949Row,
    Holding,
    LogEntry,
    ReturnLine,
    ReviewItem,
    SaleOption,
    Step,
    TaxRow,
    TaxYear,
)

if TYPE_CHECKING:
    from lotbook.queries.adjusted_prices import Adjuster


class Book:
    """The book at a path or a `postgresql://` URL; else at $LOTBOOK_DB; else at ./lotbook.db.

    Only loading creates it. Nothing is held open between calls, so threads may share a Book.
    What it records is in the name of `user`; else of $LOTBOOK_USER; else of the login.
    `date_order` (dmy or mdy), `decimal_mark` and `encoding` settle what a file leaves open.

    The reports take:
        account, security: only the rows of this one.
        as_of: the end of this business date. The default is today.
        known_at: only what was recorded by this time, by the end of this date (UTC), or by
            "load:N". The default is now.
        published_by: only the vendor's files dated up to this day.
        policy: a policy file to use in place of the recorded one. Nothing is recorded.
    """

    def __init__(
        self,
        db: FilePath | None = None,
        *,
        user: str | None = None,
        date_order: str | None = None,
        decimal_mark: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._locale = Locale.of(date_order, decimal_mark, encoding)
        location = os.fspath(db or os.environ.get("LOTBOOK_DB") or "lotbook.db")
        self._location = location_of(location)
        self._user = user
        self._adjuster: Adjuster | None = None

    def __repr__(self) -> str:
        return f"Book({shown(self._location)!r})"

    def load(
        self,
        *paths: FilePath,
        account: str | None = None,
        mapping: FilePath | None = None,
        replace: str | None = None,
        through: Day | None = None,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> list[LoadResult]:
        """Record files and folders, each file whole or not at all.

        `account` is for activity that names none. `mapping` is the name or the file of a column
        mapping, for every table here. `replace` names a feed, such as AU_XASX, whose files here
        take the place of all its earlier ones dated up to `through`.

        If any file is refused, the others are still loaded, and then LoadError is raised.
        """
        return loads.load_paths(
            self._location,
            paths,
            user=self._user,
            locale=self._locale,
            account=account,
            mapping=mapping,
            feed=replace,
            through=through,
            dry_run=dry_run,
            progress=progress,
        )

    def fetch_edi(
        self,
        into: FilePath,
        *,
        feeds: Collection[str] = (),
        start: Day | None = None,
        load: bool = True,
        progress: Progress | None = None,
    ) -> list[LoadResult]:
        """Download EDI's new files into a folder, and load them. The login is $LOTBOOK_EDI_*."""
        vendor = Edi(several(feeds), day_of(start, "from"))
        loading = partial(self.load, progress=progress) if load else None
        return fetch(vendor, Path(into), self._location, loading)

    def fetch_databento(
        self,
        into: FilePath,
        *,
        symbols: Collection[str] | None = None,
        only: Dataset | None = None,
        start: Day | None = None,
        load: bool = True,
        progress: Progress | None = None,
    ) -> list[LoadResult]:
        """Download Databento's new records into a folder, and load them.

        `symbols` are codes or ISINs; the default is what is held. The key is $DATABENTO_API_KEY.
        """
        if symbols is None:
            symbols = symbols_of(self.holdings(by="security"))
        vendor = Databento(several(symbols), day_of(start, "from"), only)
        loading = partial(self.load, progress=progress) if load else None
        return fetch(vendor, Path(into), self._location, loading)

    def undo(self, load: int, *, reason: str | None = None) -> LogEntry:
        """Reverse a load with compensating events. An undo can itself be undone."""
        return instructions.undo(self._location, self._user, load, reason)

    def close(self, date: Day) -> LogEntry:
        """Close the period that ends on a date, with a digest of its holdings and tax."""
        return instructions.close_period(self._location, self._user, date)

    def reopen(self, date: Day, *, reason: str) -> LogEntry:
        """Reopen a closed period. Its figures as closed can still be had with `known_at`."""
        return instructions.reopen_period(self._location, self._user, date, reason)

    def backup(self, path: FilePath) -> None:
        """Copy the book, with its hashes, to a new file or to an empty PostgreSQL schema.

        It is safe while others are loading.
        """
        maintenance.backup(self._location, path)

    def rebuild(self, *, workers: int = 1, scheduler: str | None = None) -> int:
        """Make the read models again from the log, and return the number of accounts.

        `workers` are local processes. `scheduler` is the address of a Dask cluster's.
        """
        return maintenance.rebuild(self._location, workers, scheduler)

    def holdings(
        self,
        *,
        by: Grouping = "lot",
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Holding]:
        """Units and basis by lot, by parcel (lots received together) or by security."""
        return reports.holdings(self._context(locals()), by)

    def tax(
        self,
        *,
        start: Day | None = None,
        end: Day | None = None,
        year: int | str | None = None,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[TaxRow]:
        """One row for each taxable item and lot, from `start` to `end` and within `year`."""
        return reports.tax(self._context(locals()), start, end, year)

    def tax_summary(
        self,
        *,
        year: int | str | None = None,
        account: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[TaxYear]:
        """Each taxpayer's years, netted by their rules. `year` is like 2024, or 2024-25."""
        return tax_years.summary(self._context(locals()), year)

    def tax_return(
        self,
        *,
        year: int | str | None = None,
        account: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[ReturnLine]:
        """The figures for Australia's return, for Schedule D or for SA108, by the rules."""
        return tax_years.return_lines(self._context(locals()), year)

    def form_8949(
        self,
        *,
        year: int | str | None = None,
        account: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Form8949Row]:
        """The disposals of the accounts under the US rules, by year and box."""
        return tax_years.form_8949(self._context(locals()), year)

    def what_if(
        self,
        security: str,
        *,
        units: Decimal | int | str | None = None,
        price: Decimal | int | str | None = None,
        fees: Decimal | int | str = 0,
        account: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[SaleOption]:
        """What a sale on `as_of` would come to under each method of relief. Nothing is recorded.

        The default is all the units, at the last close. `price` is in the trades' whole currency.
        """
        return tax_years.what_if(self._context(locals()), security, units, price, fees)

    def review(
        self,
        *,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[ReviewItem]:
        """What needs a person: each item gives its cause and its remedy."""
        return reports.review(self._context(locals()))

    def log(
        self, *, known_at: Moment | None = None, published_by: Day | None = None
    ) -> Report[LogEntry]:
        """The loads, in the order in which they were recorded."""
        return reports.log(self._context(locals()))

    def explain(
        self,
        lot: str,
        *,
        account: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Step]:
        """Each step from the purchase on. `lot` is a lot's or a trade's id, or a tax `item`."""
        return audit.explain(self._context(locals()), lot)

    def lineage(
        self,
        security: str,
        *,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Branch]:
        """A security's family tree, whoever holds it, in the order of drawing."""
        return audit.lineage(self._context(locals()), security)

    def diff(
        self,
        *,
        since: Moment,
        basket: str | None = None,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Change]:
        """The holdings, tax and basket levels restated since a point, and the loads behind."""
        return audit.diff(self._context(locals()), since, basket)

    def reconcile(
        self,
        positions: FilePath,
        *,
        units_tolerance: Decimal | int | str = 0,
        basis_tolerance: Decimal | int | str = "0.01",
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Break]:
        """The breaks against a custodian's positions, each at its own date. None means agreement.

        `account` and `as_of` pick rows from the file, or stand for a column that it lacks.
        """
        context = self._context(locals())
        return audit.reconcile(context, positions, self._locale, units_tolerance, basis_tolerance)

    def factors(
        self,
        *,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[FactorRow]:
        """The price adjustment factors in force. An event that two sources carry is there once."""
        return price_factors.factors(self._context(locals()))

    def adjust(
        self,
        prices: Any,
        *,
        security: str | None = None,
        events: Collection[str] = (),
        reasons: Collection[str | int] = (),
        columns: Sequence[str] = (),
        negative_factors: bool = False,
        plot: FilePath | None = None,
        notify: Callable[[str | ReviewItem], None] | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Any:
        """Back-adjust a file of prices, or a polars or pandas frame.

        Returns a polars frame, or pandas for pandas, with the cumulative `factor` added.
        `security` picks one, or stands for a name that the prices lack. `columns` are further
        per-share ones. With `events` or `reasons`, only their factors apply. Each warning, and
        each review item that touches the prices, goes to `notify` or else is a Python warning.
        """
        from lotbook.queries.adjusted_prices import Adjuster  # polars is slow to import

        self._adjuster = self._adjuster or Adjuster(self._locale)
        return self._adjuster.adjust(
            self._context(locals()),
            prices,
            events=events,
            reasons=reasons,
            columns=columns,
            negative_factors=negative_factors,
            plot=plot,
            notify=notify,
        )

    def dilution(
        self, terms: FilePath, *, known_at: Moment | None = None, published_by: Day | None = None
    ) -> Report[Dilution]:
        """ASX's dilution factors, from a file of terms. A book is needed only for absent prices."""
        return price_factors.dilution(self._context(locals()), terms, self._locale)

    def allocation(
        self,
        terms: FilePath,
        *,
        price: PriceBasis = "close",
        known_at: Moment | None = None,
        published_by: Day | None = None,
    ) -> Report[Allocation]:
        """How the spin-offs in a file of terms share out basis, at the prices in the book."""
        return price_factors.allocation(self._context(locals()), terms, self._locale, price)

    def basket(
        self,
        name: str,
        *,
        returns: Return = "price",
        start: Day | None = None,
        end: Day | None = None,
        quotes: FilePath | None = None,
        plot: FilePath | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[BasketLevel]:
        """A basket's level at each close; or with a file of `quotes`, at each of its times."""
        context = self._context(locals())
        return baskets.levels(
            context,
            name,
            returns,
            start=start,
            end=end,
            quotes=quotes,
            plot=plot,
            locale=self._locale,
        )

    def constituents(
        self,
        name: str,
        *,
        returns: Return = "price",
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[Constituent]:
        """What a basket held at its last close by `as_of`, with that day's adjustment factors."""
        return baskets.BasketQuery(self._context(locals()), name, returns).constituents()

    def divisor_changes(
        self,
        name: str,
        *,
        returns: Return = "price",
        start: Day | None = None,
        end: Day | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[DivisorChange]:
        """Each change in a basket's divisor, with its cause and its formula."""
        return baskets.BasketQuery(self._context(locals()), name, returns).divisor_changes(
            start, end
        )

    def verify(self, *, head: str | None = None) -> Report[Check]:
        """Check the log and its figures. The book is sound if no row's result is "failed".

        `head` is a head hash that was printed earlier, and kept elsewhere.
        """
        return verification.verify(self._location, head)

    def _context(self, arguments: Mapping[str, Any]) -> QueryContext:
        """Start a query with the shared options among a report's arguments, its `locals()`."""
        return QueryContext(self._location, ReportOptions(**report_options_in(arguments)))
