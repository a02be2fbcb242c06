"""The reader of EDI's daily adjustment factors: AF files, and the older AJ files.

A factor is the number by which prices before an ex-date are multiplied to compare with later ones,
such as 0.5 for a two-for-one split. Both formats become `FactorRecord`s with AF's reason codes. An
AJ file has fewer columns, and carries further values as bracketed flags in its Detail text, such as
[DIVPERIOD=INT]. Databento's factors use the same flags, so `databento` shares the functions that
read them.
"""

import re
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.domain.currencies import parse_currency
from ledger.domain.edi_exchanges import edi_exchange
from ledger.domain.factors import REASONS, FactorRecord
from ledger.domain.loads import Edition, Submission
from ledger.domain.records import event_code
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.row import Row
from ledger.readers.vendors.action_rows import ratio_of
from ledger.readers.vendors.edi_files import (
    edition_of,
    identifiers_in,
    parse_error_flags,
    records_in,
)

_AF = Layout(
    name="AF file",
    columns=(
        *("Country", "Exchange MIC", "ExchgCD", "Market MIC", "PrimeExchgCD", "BBExchID"),
        *("BBTickID", "BBCompID", "Local", "Secid", "Sedol", "ISIN", "USCode", "SecType"),
        *("Trading Currency", "IssuerName", "TypeName", "EventID", "Action", "Event", "DivType"),
        *("Reason", "Event Currency", "Choice", "Status", "AnnDate", "ExDate", "RecDate"),
        *("PayDate", "PayType", "Text", "Cash", "Ratio", "Factor", "Close", "ResSecType"),
        *("ResLocal", "ResSecID", "ResSedol", "ResISIN", "Notes", "Sentiment", "Errors"),
    ),
    required=("Local", "Reason", "Status", "ExDate", "Factor"),
    numbers=("Cash", "Ratio", "Factor", "Close", "Sentiment"),
    dates=("ExDate", "PayDate"),
    synonyms={"Detail": "Text", "Option": "Choice", "DivPeriod": "DivType", "Error": "Errors"},
    default_locale=Locale(),
)
# These columns have no effect on lots, tax or baskets. They are stored all the same.
_AF_NO_EFFECT = (
    *("Country", "Exchange MIC", "BBExchID", "BBTickID", "BBCompID", "Sedol", "USCode", "SecType"),
    *("IssuerName", "TypeName", "AnnDate", "RecDate", "ResSecType", "ResSedol", "Notes"),
)
_AJ = Layout(
    name="AJ file",
    columns=(
        *("Secid", "IssuerName", "SectyCD", "ISIN", "Sedol", "Status", "Market", "Symbol"),
        *("ExDate", "Reason", "Factor", "Detail", "EventType", "EventID", "ResSedol", "USCode"),
        *("PrimeEx", "Closed", "ResISIN", "ResLocal", "Sentiment", "Errors"),
    ),
    required=("Symbol", "Reason", "Status", "ExDate", "Factor"),
    numbers=("Factor", "Sentiment"),
    dates=("ExDate",),
    synonyms={"Error": "Errors"},
    default_locale=Locale(),
)

# AJ's reason numbers, translated to AF's. AJ's 14, 16 and 17 mean other things in an AF file.
AJ_REASONS = {
    1: "035",
    2: "036",
    3: "045",
    4: "046",
    5: "061",
    6: "062",
    7: "067",
    8: "066",
    9: "076",
    10: "054",
    11: "086",
    13: "025",
    14: "026",
    16: "051",
    17: "014",
    18: "015",
    19: "017",
    20: "016",
    21: "053",
}
_FLAG = re.compile(r"\[\s*(\w+)\s*=([^\]]*)\]")


def read(file: InputFile) -> Submission:
    edition = edition_of(file)
    layout, record = (_AF, _af_record) if edition.kind == "af" else (_AJ, _aj_record)
    records = records_in(file, layout, [layout.columns], partial(record, edition=edition))
    return Submission(edition.kind, file.name, file.sha256, records, edition)


def flags_in(detail: str | None) -> dict[str, str]:
    """Return the bracketed flags in a Detail text, such as {"OPTION": "1"} for [OPTION=1]."""
    return {name.upper(): value.strip().upper() for name, value in _FLAG.findall(detail or "")}


def without_flags(detail: str | None) -> str | None:
    """Return a Detail text without its bracketed flags, or None if nothing else is in it."""
    return " ".join(_FLAG.sub("", detail or "").split()) or None


def option_in(row: Row, column: str) -> int | None:
    """Return the number in the column's [OPTION=n] flag, or None if it is absent or zero."""
    option = flags_in(row.text(column)).get("OPTION") or "0"
    if not (option.isascii() and option.isdigit() and len(option) < 4):
        raise row.refusal(column, "has an OPTION that is not a number", "Download the file again")
    return int(option) or None


def _af_record(row: Row, edition: Edition) -> FactorRecord:
    reason = row.count("Reason")
    # A dividend's ratio may be printed as 0:0.
    has_ratio = re.search("[1-9]", row.text("Ratio") or "")
    new_units, old_units = ratio_of(row, "Ratio") if has_ratio else (None, None)
    resultant = identifiers_in(row, edition.exchange, "ResLocal", "ResSecID", "ResISIN")
    markets = row.upper("ExchgCD"), row.upper("Market MIC")
    currencies = (row.parsed(f"{side} Currency", parse_currency) for side in ("Event", "Trading"))
    return FactorRecord(
        vendor="af",
        **_common_fields(
            row, edition, "Local", "Event", None if reason is None else f"{reason:03}"
        ),
        choice=row.count("Choice") or None,
        period=row.upper("DivType"),
        paid=row.date("PayDate") if (row.text("PayDate") or "").strip("0") else None,
        market=edi_exchange(next((m for m in markets if m and m != "USCOMP"), None)),
        primary=edi_exchange(row.upper("PrimeExchgCD")),
        detail=row.text("Text"),
        close=row.number_or_missing("Close"),
        cash=row.number_or_missing("Cash"),
        currency=next(filter(None, currencies), None),
        new_units=new_units,
        old_units=old_units or (new_units and Decimal(1)),
        resultant=None if resultant.is_blank else resultant,
        payment_type=row.upper("PayType"),
        trading_currency=row.upper("Trading Currency"),
        unused_columns={c: row.cells[c] for c in _AF_NO_EFFECT if c in row.cells} or None,
    )


def _aj_record(row: Row, edition: Edition) -> FactorRecord:
    flags = flags_in(row.text("Detail"))
    return FactorRecord(
        vendor="aj",
        **_common_fields(
            row, edition, "Symbol", "EventType", AJ_REASONS.get(row.count("Reason") or 0)
        ),
        choice=option_in(row, "Detail"),
        period=flags.get("DIVPERIOD"),
        market=edi_exchange(flags.get("EXCHGCD") or row.upper("Market")),
        primary=edi_exchange(row.upper("PrimeEx")),
        detail=without_flags(row.text("Detail")),
        close=row.parsed("Closed", _parse_closed),
        cash=row.parsed("Detail", _parse_pay_rate),
        currency=flags.get("DIVCURRENCY"),
    )


def _common_fields(
    row: Row, edition: Edition, code_column: str, event_column: str, reason: str | None
) -> dict[str, Any]:
    """Return the fields of a `FactorRecord` that AF and AJ rows give in the same way."""
    row.require("Status", "ExDate")
    status = row.one_of("Status", ("A", "P", "R", "I"))
    if status == "A":
        row.require("Factor")
    # The exchange is the one in the file's name. A record's MIC may be only a segment of it.
    security = identifiers_in(row, edition.exchange, code_column, "Secid", "ISIN")
    if security.is_blank:
        raise row.refusal(code_column, "is blank, as are Secid and ISIN", "Fill in one")
    # An unknown reason is accepted: the vendor may add one at any time, and the factor still holds.
    event_of_reason = REASONS[reason][0] if reason in REASONS else None
    event_of_row = row.parsed(event_column, event_code) or event_of_reason
    return {
        "date": row.date("ExDate"),
        "status": status,
        "security": security,
        "events": (event_of_row,) if event_of_row else (),
        "reasons": (reason,) if reason else (),
        "factor": row.number_or_missing("Factor"),
        "event_id": row.reference("EventID") or row.reference("Action"),
        "errors": row.parsed("Errors", parse_error_flags) or 0,
        "sentiment": row.number_or_missing("Sentiment"),
        "other_columns": row.other_columns(),
    }


def _parse_closed(text: str) -> Decimal | None:
    """Parse AJ's closing price, which may come with a currency code, as in USD28.94."""
    price = re.sub(r"^[A-Za-z]{3}\s*|\s*[A-Za-z]{3}$", "", text)
    return parse_number(price, ".") if price else None


def _parse_pay_rate(detail: str) -> Decimal | None:
    """Return the dividend per share from a Detail text's DIVPAYRATE flag, if it has one."""
    rate = flags_in(detail).get("DIVPAYRATE")
    return parse_number(rate, ".") if rate else None
