"""Book: the one way in, for Python programs and for the command line."""

import dataclasses
import datetime as dt
import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from ledger.domain.baskets import Return
from ledger.domain.errors import LotbookError
from ledger.domain.policy import PriceBasis
from ledger.readers.brokers.mapping import mapping_named
from ledger.readers.kinds import ReadOptions
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.positions import read_positions
from ledger.store.application import Ledger
from ledger.store.backup import copy
from ledger.store.command_handler import CommandHandler
from ledger.store.location import location_of, shown
from ledger.store.opening import has_book, opened
from lotbook.arguments import amount_of, name_of_account, name_of_user, one_line, several
from lotbook.clocks import date_of, day_of, period_of
from lotbook.commands.loads import Loader, LoadError, LoadResult, Progress
from lotbook.fetching import Dataset
from lotbook.fetching.databento import Databento, symbols_of
from lotbook.fetching.edi import Edi
from lotbook.fetching.job import fetch
from lotbook.queries import audit, price_factors, reports, tax_years
from lotbook.queries.baskets import BasketQuery
from lotbook.queries.context import QueryContext
from lotbook.queries.plots import plot_adjusted, plot_levels
from lotbook.queries.verification import verify
from lotbook.read_models.cluster import runner_for
from lotbook.read_models.refresh import catch_up, refresh
from lotbook.report import Report
from lotbook.report_options import Day, FilePath, Moment, ReportOptions, report_options_in
from projections.audit.log import log_entries, log_entry
from projections.audit.reconciliation import Tolerances
from projections.price_factors.cumulative import FactorFilter
from projections.reports.source import Grouping
from projections.reports.tax_period import Period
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
        if through is not None and replace is None:
            raise LotbookError("--through limits a replacement. Give --replace too.")
        job = map(Path, paths), replace and replace.strip().upper(), day_of(through, "through")
        layout = None if mapping is None else mapping_named(os.fspath(mapping))
        reading = ReadOptions(name_of_account(account or None), layout, self._locale)
        scratch = dry_run and not has_book(self._location)
        with opened(None if scratch else self._location, create=True) as ledger:
            loader = Loader(self._handler(ledger), reading, progress)
            results = loader.rehearse(*job) if dry_run else loader.load(*job)
            if not dry_run and (warning := catch_up(ledger)) and results:
                results[-1] = dataclasses.replace(
                    results[-1], warnings=(*results[-1].warnings, warning)
                )
        if any(result.outcome == "refused" for result in results):
            raise LoadError(results)
        return results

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
        with opened(self._location) as ledger:
            undo = self._handler(ledger).undo(load, one_line(reason))
            catch_up(ledger)
            return log_entry(undo, ledger.load_log())

    def close(self, date: Day) -> LogEntry:
        """Close the period that ends on a date, with a digest of its holdings and tax."""
        end = date_of(date, "the period's end")
        if end > dt.date.today():
            raise LotbookError(f"the period to {end} has not ended. Close it then.")
        with opened(self._location) as ledger:
            asked = QueryContext(ledger, ReportOptions(as_of=end))
            close = self._handler(ledger).close(end, partial(audit.closing_figures, asked))
            catch_up(ledger)
            return log_entry(close, ledger.load_log())

    def reopen(self, date: Day, *, reason: str) -> LogEntry:
        """Reopen a closed period. Its figures as closed can still be had with `known_at`."""
        if not (why := one_line(reason)):
            raise LotbookError("a period is reopened for a reason. Give one.")
        with opened(self._location) as ledger:
            reopening = self._handler(ledger).reopen(date_of(date, "the period's end"), why)
            catch_up(ledger)
            return log_entry(reopening, ledger.load_log())

    def backup(self, path: FilePath) -> None:
        """Copy the book, with its hashes, to a new file or to an empty PostgreSQL schema.

        It is safe while others are loading.
        """
        with opened(self._location) as ledger:
            copy(ledger.database, target := location_of(os.fspath(path)))
        if not isinstance(target, Path):
            with opened(target) as ledger:
                catch_up(ledger)

    def rebuild(self, *, workers: int = 1, scheduler: str | None = None) -> int:
        """Make the read models again from the log, and return the number of accounts.

        `workers` are local processes. `scheduler` is the address of a Dask cluster's.
        """
        with opened(self._location) as ledger, runner_for(ledger, workers, scheduler) as runner:
            return refresh(ledger, dt.date.today(), anew=True, runner=runner)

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
        asked = self._context(locals())
        return reports.holdings(asked, by)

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
        period = Period.of(*period_of(start, end), year)
        asked = self._context(locals())
        return reports.tax(asked, period)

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
        asked = self._context(locals())
        return tax_years.summary(asked, year)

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
        asked = self._context(locals())
        return tax_years.return_lines(asked, year)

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
        asked = self._context(locals())
        return tax_years.form_8949(asked, year)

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
        asked = self._context(locals())
        return tax_years.supposing(asked, security, units, price, fees)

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
        asked = self._context(locals())
        return reports.review(asked)

    def log(
        self, *, known_at: Moment | None = None, published_by: Day | None = None
    ) -> Report[LogEntry]:
        """The loads, in the order in which they were recorded."""
        asked = self._context(locals())
        entries = log_entries(asked.load_log, day_of(published_by, "published-by"))
        return Report(entries, LogEntry.model_fields, stamp=asked.stamp.undated())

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
        asked = self._context(locals())
        return audit.explain(asked, lot.strip())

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
        asked = self._context(locals())
        return audit.lineage_of(asked, security)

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
        asked = self._context(locals())
        return audit.diff(asked, since, basket)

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
        tolerances = Tolerances(
            amount_of(units_tolerance, "a tolerance"), amount_of(basis_tolerance, "a tolerance")
        )
        file = InputFile.at(Path(positions), self._locale)
        stated = read_positions(file, name_of_account(account), day_of(as_of, "as-of"))
        as_of = min(row.date for row in stated)
        asked = self._context(locals())
        return audit.reconcile(asked, file, stated, tolerances)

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
        asked = self._context(locals())
        return price_factors.factors(asked)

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
        from lotbook.queries.adjusted_prices import (
            Adjuster,
            as_given,
            in_words,
        )  # polars is slow to import

        wanted = FactorFilter.of(several(events), several(reasons), negative_factors)
        asked = self._context(locals())
        self._adjuster = self._adjuster or Adjuster(self._locale)
        done = self._adjuster.adjust(prices, asked, wanted, several(columns))
        for notice in (*done.notices, *(plot_adjusted(done, Path(plot)) if plot else ())):
            if notify:
                notify(notice)
            else:
                warnings.warn(in_words(notice), stacklevel=2)
        return as_given(done, prices)

    def dilution(
        self, terms: FilePath, *, known_at: Moment | None = None, published_by: Day | None = None
    ) -> Report[Dilution]:
        """ASX's dilution factors, from a file of terms. A book is needed only for absent prices."""
        file = InputFile.at(Path(terms), self._locale)
        calculator, stamp = price_factors.calculator_for(self._context(locals()), file)
        return Report(calculator.dilutions(), Dilution.model_fields, (), file.warnings, stamp)

    def allocation(
        self,
        terms: FilePath,
        *,
        price: PriceBasis = "close",
        known_at: Moment | None = None,
        published_by: Day | None = None,
    ) -> Report[Allocation]:
        """How the spin-offs in a file of terms share out basis, at the prices in the book."""
        if price not in get_args(PriceBasis):
            raise LotbookError(f"{price!r} is not a price. Use close, open, mid or vwap.")
        file = InputFile.at(Path(terms), self._locale)
        calculator, stamp = price_factors.calculator_for(self._context(locals()), file)
        rows = calculator.allocations(price)
        return Report(rows, Allocation.model_fields, (), file.warnings, stamp)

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
        if quotes and (start or end):
            raise LotbookError("quotes are for one day. Leave out --from and --to.")
        asked = self._context(locals())
        basket = BasketQuery(asked, name, returns)
        levels = (
            basket.intraday(InputFile.at(Path(quotes), self._locale))
            if quotes
            else basket.levels(*period_of(start, end))
        )
        if plot:
            plot_levels(levels, f"{basket.name}, {returns} return", Path(plot))
        return levels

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
        asked = self._context(locals())
        return BasketQuery(asked, name, returns).constituents()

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
        asked = self._context(locals())
        return BasketQuery(asked, name, returns).divisor_changes(*period_of(start, end))

    def verify(self, *, head: str | None = None) -> Report[Check]:
        """Check the log and its figures. The book is sound if no row's result is "failed".

        `head` is a head hash that was printed earlier, and kept elsewhere.
        """
        return Report(verify(self._location, head), Check.model_fields)

    def _handler(self, ledger: Ledger) -> CommandHandler:
        return CommandHandler(ledger, name_of_user(self._user))

    def _context(self, arguments: Mapping[str, Any]) -> QueryContext:
        """Start a query with the shared options among a report's arguments, its `locals()`."""
        return QueryContext(self._location, ReportOptions(**report_options_in(arguments)))
