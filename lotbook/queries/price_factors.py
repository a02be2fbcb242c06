"""The reports on price factors: those in force in the book, and those calculated from terms.

A price factor makes the prices before an ex-date comparable with those after it, such as 0.5 for a
two-for-one split. `factors` lists the book's own. `dilution` and `allocation` are calculators that
read a file of actions' terms, record nothing, and work even if there is no book.
"""

from functools import cache
from pathlib import Path
from typing import get_args

from ledger.domain.errors import LotbookError
from ledger.domain.names import parse_name
from ledger.domain.policy import PriceBasis
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.terms import read_terms
from lotbook.queries.context import QueryContext
from lotbook.queries.sign_off import signed_report
from lotbook.report import Report, Stamp
from lotbook.report_options import FilePath
from projections.actions.reference_data import ReferenceData
from projections.log.references import identifiers_of
from projections.price_factors.dilution.calculator import DilutionCalculator
from projections.price_factors.report import factor_rows
from projections.price_factors.table import FactorTable
from projections.replay.replay import reference_data_of
from projections.values.review_rows import review_items
from projections.values.rows import Allocation, Dilution, FactorRow


def factors(context: QueryContext) -> Report[FactorRow]:
    """Return the factors in force, for the selected security or else for all."""
    names = None if context.options.security is None else [context.options.security]
    reference_data = context.reference_data(names, for_lots=False)
    table = FactorTable(reference_data)
    selection = context.selection_in(reference_data)
    rows, findings = factor_rows(table, selection, context.date)
    report = Report(
        rows, FactorRow.model_fields, review_items(findings), context.warnings(), context.stamp
    )
    return signed_report(context, report)


def dilution(context: QueryContext, terms: FilePath, locale: Locale) -> Report[Dilution]:
    """Return the dilution factor of each action in a file of terms."""
    file = InputFile.open_one(Path(terms), locale)
    calculator, stamp = _calculator_for(context, file)
    return Report(calculator.dilutions(), Dilution.model_fields, (), file.warnings, stamp)


def allocation(
    context: QueryContext, terms: FilePath, locale: Locale, price: PriceBasis
) -> Report[Allocation]:
    """Return how each spin-off in a file of terms divides the basis, at this kind of price."""
    if price not in get_args(PriceBasis):
        raise LotbookError(f"{price!r} is not a price. Use close, open, mid or vwap.")
    file = InputFile.open_one(Path(terms), locale)
    calculator, stamp = _calculator_for(context, file)
    return Report(calculator.allocations(price), Allocation.model_fields, (), file.warnings, stamp)


def _calculator_for(
    context: QueryContext, file: InputFile
) -> tuple[DilutionCalculator, Stamp | None]:
    """Return a calculator for a file of terms, and the book's stamp if there is a book.

    The book's reference data is built only if the calculator asks for it.
    """
    has_book = context.has_book
    terms = read_terms(file)
    names = {name for row in terms for name in (row.security, row.issue) if name}

    @cache
    def reference_data() -> ReferenceData | None:
        if not has_book:
            return None
        facts = context.securities_log(identifiers_of(*names)).facts
        return reference_data_of(facts, also_named=map(parse_name, names), for_lots=False)

    return DilutionCalculator(
        file.path, terms, reference_data
    ), context.stamp.undated() if has_book else None
