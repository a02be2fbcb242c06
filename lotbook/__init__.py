"""An event-sourced cost-basis ledger. The public API is `__all__`, and nothing else."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ledger.domain.errors import InputError, LotbookError, Problem
    from lotbook.book import Book
    from lotbook.commands.loads import LoadError, LoadResult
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

# Imported on first use, so that `lotbook --help` does not wait for a database library.
_HOMES = (
    "ledger.domain.errors",
    "projections.values.rows",
    "lotbook.report",
    "lotbook.commands.loads",
    "lotbook.book",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module in map(import_module, _HOMES if name in __all__ else ()):
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(f"module 'lotbook' has no attribute {name!r}")
