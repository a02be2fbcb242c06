"""Questions about price factors: those in force, and those calculated from terms."""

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
from lotbook.report import Report, Stamp
from lotbook.report_options import FilePath
from projections.actions.reference_data import ReferenceData
from projections.log.references import identifiers_of
from projections.price_factors.dilution.calculator import Calculator
from projections.price_factors.report import factor_rows
from projections.price_factors.table import FactorTable
from projections.replay.replay import reference_data_of
from projections.values.review_rows import review_items
from projections.values.rows import Allocation, Dilution, FactorRow


def factors(asked: QueryContext) -> Report[FactorRow]:
    names = None if asked.options.security is None else [asked.options.security]
    table = FactorTable(reference_data := asked.reference_data(names, for_lots=False))
    selection = asked.selection_in(reference_data)
    rows, findings = factor_rows(table, selection, asked.date)
    return Report(
        rows, FactorRow.model_fields, review_items(findings), asked.warnings(), asked.stamp
    )


def dilution(asked: QueryContext, terms: FilePath, locale: Locale) -> Report[Dilution]:
    file = InputFile.at(Path(terms), locale)
    calculator, stamp = _calculator_for(asked, file)
    return Report(calculator.dilutions(), Dilution.model_fields, (), file.warnings, stamp)


def allocation(
    asked: QueryContext, terms: FilePath, locale: Locale, price: PriceBasis
) -> Report[Allocation]:
    if price not in get_args(PriceBasis):
        raise LotbookError(f"{price!r} is not a price. Use close, open, mid or vwap.")
    file = InputFile.at(Path(terms), locale)
    calculator, stamp = _calculator_for(asked, file)
    return Report(calculator.allocations(price), Allocation.model_fields, (), file.warnings, stamp)


def _calculator_for(asked: QueryContext, file: InputFile) -> tuple[Calculator, Stamp | None]:
    has_book = asked.has_book
    terms = read_terms(file)
    names = {name for row in terms for name in (row.security, row.issue) if name}

    @cache
    def reference_data() -> ReferenceData | None:
        if not has_book:
            return None
        facts = asked.securities(identifiers_of(*names)).facts
        return reference_data_of(facts, also_named=map(parse_name, names), for_lots=False)

    return Calculator(file.path, terms, reference_data), asked.stamp.undated() if has_book else None
