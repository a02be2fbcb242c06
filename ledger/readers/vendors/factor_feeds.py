"""EDI's daily adjustment factors: AF files, and the older AJ files."""

import re
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.domain.currencies import parse_currency
from ledger.domain.factors import REASONS, FactorRecord
from ledger.domain.loads import Edition, Submission
from ledger.domain.markets import edi_exchange
from ledger.domain.records import event_code
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.table import Row
from ledger.readers.vendors.action_rows import ratio_of
from ledger.readers.vendors.edi_files import edition_of, identifiers_in, parse_flags, records_in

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
    usual=Locale(),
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
    usual=Locale(),
)

# AJ's numbers, as AF's. Its 14, 16 and 17 mean other things there.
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
    """Such as [OPTION=1]. Those that are not known are ignored."""
    return {name.upper(): value.strip().upper() for name, value in _FLAG.findall(detail or "")}


def without_flags(detail: str | None) -> str | None:
    return " ".join(_FLAG.sub("", detail or "").split()) or None


def option_in(row: Row, column: str) -> int | None:
    option = flags_in(row.text(column)).get("OPTION") or "0"
    if not (option.isascii() and option.isdigit() and len(option) < 4):
        raise row.refusal(column, "has an OPTION that is no number", "Download the file again")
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
        **_shared(row, edition, "Local", "Event", None if reason is None else f"{reason:03}"),
        choice=row.count("Choice") or None,
        period=row.upper("DivType"),
        paid=row.date("PayDate") if (row.text("PayDate") or "").strip("0") else None,
        market=edi_exchange(next((m for m in markets if m and m != "USCOMP"), None)),
        primary=edi_exchange(row.upper("PrimeExchgCD")),
        detail=row.text("Text"),
        close=row.figure("Close"),
        cash=row.figure("Cash"),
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
        **_shared(row, edition, "Symbol", "EventType", AJ_REASONS.get(row.count("Reason") or 0)),
        choice=option_in(row, "Detail"),
        period=flags.get("DIVPERIOD"),
        market=edi_exchange(flags.get("EXCHGCD") or row.upper("Market")),
        primary=edi_exchange(row.upper("PrimeEx")),
        detail=without_flags(row.text("Detail")),
        close=row.parsed("Closed", _parse_closed),
        cash=row.parsed("Detail", _parse_pay_rate),
        currency=flags.get("DIVCURRENCY"),
    )


def _shared(
    row: Row, edition: Edition, code: str, event: str, reason: str | None
) -> dict[str, Any]:
    row.require("Status", "ExDate")
    status = row.one_of("Status", ("A", "P", "R", "I"))
    if status == "A":
        row.require("Factor")
    # The exchange is the one in the file's name. A record's MIC may be only a segment of it.
    security = identifiers_in(row, edition.exchange, code, "Secid", "ISIN")
    if security.is_blank:
        raise row.refusal(code, "is blank, as are Secid and ISIN", "Fill in one")
    # The vendor may add a reason at any time, and its factor is none the worse.
    own_event = row.parsed(event, event_code) or (REASONS[reason][0] if reason in REASONS else None)
    return {
        "date": row.date("ExDate"),
        "status": status,
        "security": security,
        "events": (own_event,) if own_event else (),
        "reasons": (reason,) if reason else (),
        "factor": row.figure("Factor"),
        "event_id": row.reference("EventID") or row.reference("Action"),
        "errors": row.parsed("Errors", parse_flags) or 0,
        "sentiment": row.figure("Sentiment"),
        "other_columns": row.others(),
    }


def _parse_closed(text: str) -> Decimal | None:
    """USD28.94, or the price alone."""
    price = re.sub(r"^[A-Za-z]{3}\s*|\s*[A-Za-z]{3}$", "", text)
    return parse_number(price, ".") if price else None


def _parse_pay_rate(detail: str) -> Decimal | None:
    rate = flags_in(detail).get("DIVPAYRATE")
    return parse_number(rate, ".") if rate else None
