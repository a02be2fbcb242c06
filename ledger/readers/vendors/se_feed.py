"""The reader of EDI's daily security evolution (SE) files, such as AU_XASX_SE120601.txt.

SE is EDI's feed of the corporate actions that affect cost basis. A row links an old security to a
new one on an ex-date, with the ratio, factor or cash involved, and becomes one `ActionRecord`. One
action may take several rows, which the projections put together later. The file comes with or
without SEDOL columns.
"""

from functools import partial

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Edition, Submission
from ledger.domain.records import ActionRecord
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.vendors.action_rows import (
    COLUMNS,
    NUMBERS,
    SYNONYMS,
    identifiers_of_side,
    shared_fields,
)
from ledger.readers.vendors.edi_files import edition_of, records_in

LAYOUT = Layout(
    name="SE file",
    columns=COLUMNS,
    required=("Event", "Old Local", "New Local", "Date", *NUMBERS, "Status"),
    numbers=NUMBERS,
    dates=("Date",),
    synonyms=SYNONYMS,
    default_locale=Locale(),
)

_WITHOUT_SEDOL = tuple(column for column in COLUMNS if "SEDOL" not in column)


def read(file: InputFile) -> Submission:
    edition = edition_of(file)
    parse = partial(_record, edition=edition)
    records = records_in(file, LAYOUT, (COLUMNS, _WITHOUT_SEDOL), parse)
    return Submission("se", file.name, file.sha256, records, edition)


def _record(row: Row, edition: Edition) -> ActionRecord:
    row.require("Event", "Date", "Status")
    listed = row.upper("Exch")
    # Exch may hold the vendor's own code for the exchange; the file's name always has the MIC.
    exchange = listed if listed in QUOTE_UNITS else edition.exchange
    old = identifiers_of_side(row, "Old", exchange)
    if old.is_blank:
        raise row.refusal("Old Local", "is blank, as are Old SecID and Old ISIN", "Fill in one")
    return ActionRecord(
        status=row.one_of("Status", ("A", "P", "R")),
        old=old,
        new=identifiers_of_side(row, "New", exchange),
        **shared_fields(row),
    )
