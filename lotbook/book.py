"""`Book`, the public Python API, which the command line and the web pages also use.

This module holds only the calls and their documentation. Each method passes its work to
`lotbook.commands`, `lotbook.queries` or `lotbook.fetching`.
"""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ledger.domain.baskets import Return
from ledger.domain.policy import PriceBasis
from ledger.readers.parsing.locales import Locale
from ledger.store.location import location_of, location_text
from lotbook.arguments import several
from lotbook.clocks import day_of
from lotbook.commands.load_results import LoadResult, Progress
from lotbook.fetching import Dataset
from lotbook.lazy_modules import LazyModule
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
    from lotbook.commands import instructions, loads, maintenance
    from lotbook.fetching import databento, edi, job
    from lotbook.queries import audit, baskets, price_factors, reports, tax_years, verification
    from lotbook.queries.adjusted_prices import Adjuster
else:
    instructions = LazyModule("lotbook.commands.instructions")
    loads = LazyModule("lotbook.commands.loads")
    maintenance = LazyModule("lotbook.commands.maintenance")
    databento = LazyModule("lotbook.fetching.databento")
    edi = LazyModule("lotbook.fetching.edi")
    job = LazyModule("lotbook.fetching.job")
    audit = LazyModule("lotbook.queries.audit")
    baskets = LazyModule("lotbook.queries.baskets")
    price_factors = LazyModule("lotbook.queries.price_factors")
    reports = LazyModule("lotbook.queries.reports")
    tax_years = LazyModule("lotbook.queries.tax_years")
    verification = LazyModule("lotbook.queries.verification")


class Book:
    """One lotbook database. Load files into it, and then ask it for reports.

    A `Book` keeps nothing open between calls, so threads may share one. Only loading creates the
    database. Any method raises `LotbookError` if it refuses a request.

    Args:
        db: The path of an SQLite file, or a `postgresql://` URL. The default is $LOTBOOK_DB, and
            without that ./lotbook.db.
        user: The name to record on loads. The default is $LOTBOOK_USER, or else the login name.
        date_order: "dmy" or "mdy", for files whose dates could be read either way.
        decimal_mark: "point" or "comma", for files whose numbers could be read either way.
        encoding: The code page of files that are not Unicode, such as "cp1250".

    Each report returns a `Report`, which is a list of rows. A date may be a `date` or ISO text.
    The reports share these options, and each takes the ones that apply to it:
        account: Report on this account only.
        security: Report on this security only, named like "XASX:ANZ", "ANZ", "secid:60064" or by
            its ISIN.
        as_of: Report as at the end of this business date. The default is today.
        known_at: Use only what had been recorded by this time, by the end of this date (UTC), or
            by "load:N". The default is now.
        published_by: Leave out vendors' files, and Databento's records, dated after this day.
        policy: Use this policy file instead of the book's policy, without recording it.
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
        self._locale = Locale.from_options(date_order, decimal_mark, encoding)
        location = os.fspath(db or os.environ.get("LOTBOOK_DB") or "lotbook.db")
        self._location = location_of(location)
        self._user = user
        self._adjuster: Adjuster | None = None

    def __repr__(self) -> str:
        return f"Book({location_text(self._location)!r})"

    def load(
        self,
        *paths: FilePath,
        account: str | None = None,
        mapping: FilePath | None = None,
        replace: str | None = None,
        through: Day | None = None,
        reread: bool = False,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> list[LoadResult]:
        """Record files, and the files in folders. Return what became of each file.

        Each file is recorded whole or not at all, and loading a file again changes nothing.

        Args:
            account: The account for rows of activity that do not name one.
            mapping: The name or the file of a column mapping, through which to read every table.
            replace: A vendor's feed, such as "AU_XASX". These files replace its earlier ones.
            through: With `replace`, replace only the files that are dated up to this day.
            reread: Read files that are already loaded again, and record only what this version
                gets from them that the book does not have.
            dry_run: Make every check, but record nothing.
            progress: A function to call with the file's name and the share done, from 0 to 1.

        Raises:
            LoadError: Some files were refused. It is raised after the others have been loaded.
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
            reread=reread,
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
        """Download EDI's new files into a folder and, unless `load` is false, load them.

        `feeds` limits this to some feeds, such as "AU_XASX", and `start` to files dated from that
        day on. The server and the login come from the environment variables $LOTBOOK_EDI_*. The
        result, `progress` and `LoadError` are as for `Book.load`.
        """
        vendor = edi.Edi(several(feeds), day_of(start, "from"))
        load_files = partial(self.load, progress=progress) if load else None
        return job.fetch(vendor, Path(into), self._location, load_files)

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
        """Download Databento's new records into a folder and, unless `load` is false, load them.

        `symbols` are codes or ISINs, and default to the securities that the book holds. `only`
        limits the fetch to "factors" or to "actions", and `start` is the first day wanted. The API
        key comes from $DATABENTO_API_KEY. The result, `progress` and `LoadError` are as for
        `Book.load`.
        """
        if symbols is None:
            symbols = databento.symbols_of(self.holdings(by="security"))
        vendor = databento.Databento(several(symbols), day_of(start, "from"), only)
        load_files = partial(self.load, progress=progress) if load else None
        return job.fetch(vendor, Path(into), self._location, load_files)

    def undo(self, load: int, *, reason: str | None = None) -> LogEntry:
        """Reverse the load that has this number, and return the undo's entry in the log.

        Nothing is erased: the undo is recorded as compensating events, and can itself be undone.
        """
        return instructions.undo(self._location, self._user, load, reason)

    def close(self, date: Day) -> LogEntry:
        """Close the period that ends on `date`, and return the close's entry in the log.

        This records the period's holdings and tax. Any later change to those figures is listed in
        `review`.
        """
        return instructions.close_period(self._location, self._user, date)

    def reopen(self, date: Day, *, reason: str) -> LogEntry:
        """Reopen the closed period that ends on `date`, and return the new entry in the log.

        A report with `known_at` set to the close's load still gives the figures as they were
        closed.
        """
        return instructions.reopen_period(self._location, self._user, date, reason)

    def accept(self, item: str, *, reason: str, as_of: Day | None = None) -> LogEntry:
        """Record that a review item has been checked, and return the new entry in the log.

        `item` is the item's id, and `as_of` is a date on which `review` lists it. The item stops
        flagging figures until the facts behind it change. An item that leaves a figure unknown is
        refused. `undo` withdraws an acceptance.
        """
        return instructions.accept(self._location, self._user, item, reason, as_of)

    def backup(self, path: FilePath) -> None:
        """Copy the book, with its hashes, to a new file or to an empty PostgreSQL schema.

        This is safe while others are loading.
        """
        maintenance.backup(self._location, path)

    def rebuild(self, *, workers: int = 1, scheduler: str | None = None) -> int:
        """Rebuild the read models (the stored report rows), and return the number of accounts.

        The work is shared among `workers` local processes, or sent to the Dask cluster whose
        scheduler is at the address `scheduler`.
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
        """Return the units and basis that each account holds.

        `by` is what one row covers: a "lot", a "parcel" (a security's lots that were received on
        one day) or a "security".
        """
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
        """Return income, gains and losses, with one row for each taxable item and lot.

        `start` and `end` limit the dates. So does `year`, which is a tax year like 2024 or
        "2024-25".
        """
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
        """Return a row for each taxpayer and tax year, netted under the taxpayer's rules.

        `year` is like 2024 or "2024-25". `account` selects the taxpayer that owns the account, with
        all of that taxpayer's accounts.
        """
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
        """Return the figures for Australia's return, US Schedule D or UK SA108.

        Each taxpayer's rules choose the return. `year` and `account` are as for `tax_summary`.
        """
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
        """Return the rows of Form 8949, by year and box, for the accounts under US rules.

        `year` and `account` are as for `tax_summary`.
        """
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
        """Return the tax on a proposed sale on `as_of`, with a row for each method of relief.

        Nothing is recorded. The default is to sell all the units at the last close. `price` and
        `fees` are in the major unit of the trades' currency (pounds, not pence). `account` is
        needed if several accounts hold the security.
        """
        return tax_years.what_if(self._context(locals()), security, units, price, fees)

    def review(
        self,
        *,
        all: bool = False,
        account: str | None = None,
        security: str | None = None,
        as_of: Day | None = None,
        known_at: Moment | None = None,
        published_by: Day | None = None,
        policy: FilePath | None = None,
    ) -> Report[ReviewItem]:
        """Return the problems that need a person's attention, each with its cause and remedy.

        With `all`, the items that have been accepted are included, with who accepted each and why.
        """
        return reports.review(self._context(locals()), with_accepted=all)

    def log(
        self, *, known_at: Moment | None = None, published_by: Day | None = None
    ) -> Report[LogEntry]:
        """Return the loads, in the order in which they were recorded."""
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
        """Return each step in the calculation of a lot or a tax row, from the purchase on.

        `lot` is a lot's id, a tax row's `item` or a trade's id. `account` is needed only if several
        accounts have a trade with that id.
        """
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
        """Return a security's family tree, whether or not any account holds the security.

        The first row is the security itself, and the branches follow in the order in which they are
        drawn.
        """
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
        """Return the figures restated between `since` and `known_at`, with the loads responsible.

        `since` takes the same forms as `known_at`. The report covers holdings, tax and baskets,
        unless `basket` limits it to one basket.
        """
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
        """Compare the book with a file of a custodian's positions, and return the breaks.

        Each position is compared at its own date, and an empty report means that they all agree. A
        difference within a tolerance is not a break. `account` and `as_of` select rows from the
        file or, if the file has no such column, supply its value.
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
        """Return the price adjustment factors in force.

        An event that two sources report is listed once.
        """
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
        """Back-adjust prices for corporate actions, and add the cumulative `factor` as a column.

        The result is a pandas frame if `prices` is one, and otherwise a polars frame.

        Args:
            prices: The path of a file of prices, or a polars or pandas frame.
            security: The one security to adjust or, if the prices name none, their security.
            events: Event codes, such as "SD". With `events` or `reasons`, only the factors that
                match one of them are applied.
            reasons: EDI's reason codes. "01" means any dividend.
            columns: Other per-share columns to adjust, besides the prices.
            negative_factors: Also apply factors that are zero or negative.
            plot: A PNG, SVG or PDF file in which to chart the raw and adjusted prices.
            notify: A function to call with each warning, and with each review item that touches
                the prices. Without it, they are issued as Python warnings.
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
        """Calculate dilution factors by ASX's method, from a file of corporate actions' terms.

        The book supplies any prices that the file does not give. If the file gives them all, the
        book need not exist.
        """
        return price_factors.dilution(self._context(locals()), terms, self._locale)

    def allocation(
        self,
        terms: FilePath,
        *,
        price: PriceBasis = "close",
        known_at: Moment | None = None,
        published_by: Day | None = None,
    ) -> Report[Allocation]:
        """Calculate how each spin-off in a file of terms divides the basis.

        `price` chooses which of the book's prices to use: "close", "open", "mid" or "vwap".
        """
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
        """Return a basket's level, divisor and market value at each close from `start` to `end`.

        Args:
            returns: "price" leaves out ordinary dividends. "gross" reinvests them before
                withholding tax, and "net" after it.
            quotes: A file of one day's quotes. The report then has a level for each time quoted.
            plot: A PNG, SVG or PDF file in which to chart the levels.
        """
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
        """Return what a basket held at its last close on or before `as_of`.

        Each row has that day's adjustment factors. `returns` is as for `basket`.
        """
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
        """Return each change of a basket's divisor, with its cause and its formula.

        `returns`, `start` and `end` are as for `basket`.
        """
        return baskets.BasketQuery(self._context(locals()), name, returns).divisor_changes(
            start, end
        )

    def verify(self, *, head: str | None = None) -> Report[Check]:
        """Check the log and its figures. The book is sound if no row's `result` is "failed".

        `head` is a head hash that lotbook printed earlier and that you kept elsewhere. With it,
        this also checks that the log up to that point has not been rewritten.
        """
        return verification.verify(self._location, head)

    def _context(self, arguments: Mapping[str, Any]) -> QueryContext:
        """Start a query, taking the shared options from a report method's `locals()`."""
        return QueryContext(self._location, ReportOptions(**report_options_in(arguments)))
