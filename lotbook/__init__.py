"""An event-sourced cost-basis ledger. The public API is `__all__`, and nothing else.

    from lotbook import Book

    book = Book("family.db")
    book.load("trades.csv", "actions.csv")
    for lot in book.holdings(as_of="2024-06-30"):
        print(lot.security, lot.units, lot.basis)

This package holds the interfaces. It sits on `ledger`, which reads files and stores events, and on
`projections`, which calculates lots and tax from those events. From the outside in, its parts are:

- `cli` and `web` are the command line and the audit desk. They call `Book` and show its results.
  `web` also calls a few commands and queries that are not public.
- `book` is the Python API. Its methods pass the work to `commands`, `queries` and `fetching`.
- `commands` change the book, and `fetching` downloads vendors' files for them to load.
- `queries` make the reports, from `read_models` (stored rows) where possible and else by a replay.
- `report` is what a query returns, `paging` cuts it into pages, and `writers` make files of it.

The other modules are shared by those parts. `report_options` holds a report's options, `clocks` and
`arguments` check what a caller passes, `handle` is a type for `Book`, `garbage_collection`
speeds up large jobs, and `lazy_modules` speeds up small ones.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ledger.domain.errors import InputError, LotbookError, Problem
    from lotbook.book import Book
    from lotbook.commands.load_results import LoadError, LoadResult
    from lotbook.report import Report, Stamp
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

__all__ = [
    "Allocation",
    "BasketLevel",
    "Book",
    "Branch",
    "Break",
    "Change",
    "Check",
    "Constituent",
    "Dilution",
    "DivisorChange",
    "FactorRow",
    "Form8949Row",
    "Holding",
    "InputError",
    "LoadError",
    "LoadResult",
    "LogEntry",
    "LotbookError",
    "Problem",
    "Report",
    "ReturnLine",
    "ReviewItem",
    "SaleOption",
    "Stamp",
    "Step",
    "TaxRow",
    "TaxYear",
]

# The modules that define the public names, quickest to import first. They are imported on first
# use, so that `lotbook --help` does not wait for a database library.
_MODULES = (
    "ledger.domain.errors",
    "projections.values.rows",
    "lotbook.report",
    "lotbook.commands.load_results",
    "lotbook.book",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in map(import_module, _MODULES):
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module 'lotbook' has no attribute {name!r}")
