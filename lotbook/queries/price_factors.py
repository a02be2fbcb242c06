"""Questions about price factors: those in force, and those calculated from terms."""

from functools import cache

from ledger.domain.names import parse_name
from ledger.readers.parsing.files import InputFile
from ledger.readers.terms import read_terms
from ledger.store.location import Location
from ledger.store.opening import has_book
from lotbook.clocks import Day, Moment
from lotbook.queries.context import QueryContext
from lotbook.report import Report, Stamp
from projections.actions.reference_data import ReferenceData
from projections.log.references import identifiers_of
from projections.price_factors.dilution.calculator import Calculator
from projections.price_factors.report import factor_rows
from projections.price_factors.table import FactorTable
from projections.replay.replay import reference_data_of
from projections.values.review_rows import review_items
from projections.values.rows import FactorRow


def factors(asked: QueryContext) -> Report[FactorRow]:
    names = None if asked.security is None else [asked.security]
    table = FactorTable(reference_data := asked.reference_data(names, for_lots=False))
    selection = asked.selection_in(reference_data)
    rows, findings = factor_rows(table, selection, asked.date)
    return Report(
        rows, FactorRow.model_fields, review_items(findings), asked.warnings(), asked.stamp
    )


def calculator_for(
    file: InputFile, book: Location, known_at: Moment | None, published_by: Day | None
) -> tuple[Calculator, Stamp | None]:
    asked = (
        QueryContext(book, known_at=known_at, published_by=published_by) if has_book(book) else None
    )
    terms = read_terms(file)
    names = {name for row in terms for name in (row.security, row.issue) if name}

    @cache
    def reference_data() -> ReferenceData | None:
        if asked is None:
            return None
        facts = asked.securities(identifiers_of(*names)).facts
        return reference_data_of(facts, also_named=map(parse_name, names), for_lots=False)

    return Calculator(file.path, terms, reference_data), asked.stamp.undated() if asked else None
