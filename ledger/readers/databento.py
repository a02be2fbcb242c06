"""Databento's adjustment factors and corporate actions: JSON lines, or its data frames as CSV."""

import ast
import datetime as dt
import re
from decimal import Decimal

from ledger.domain.announcements import Announcement
from ledger.domain.currencies import parse_currency
from ledger.domain.factors import CASH_AND_SCRIP, CASH_DIVIDEND, REASONS, FactorRecord, reason_for
from ledger.domain.loads import Submission
from ledger.domain.markets import edi_exchange
from ledger.domain.names import Identifiers
from ledger.readers.delimited import Header, Layout
from ledger.readers.edi_files import local_code
from ledger.readers.factor_feeds import AJ_REASONS, flags_in, option_in, without_flags
from ledger.readers.files import InputFile
from ledger.readers.json_lines import JsonTable, flattened
from ledger.readers.locales import Locale
from ledger.readers.table import Row, Table

_GROUPS = ("rate_info", "event_info")
_CASH = ("gross_dividend", "cash_back", "ent_issue_price", "issue_price")
_NUMBERS = ("factor", "close", "sentiment", "ratio_old", "ratio_new", *_CASH)
_DATES = ("ex_date", "effective_date", "event_date", "payment_date")

LAYOUT = Layout(
    name="Databento file",
    columns=(
        *("security_id", "event_id", "event", "primary_exchange", "exchange", "operating_mic"),
        *("symbol", "nasdaq_symbol", "local_code", "isin", "ts_created", *_NUMBERS, *_DATES),
        # Of factors.
        *("local_code_resulting", "isin_resulting", "status", "reason", "frequency", "option"),
        *("detail", "dividend_currency"),
        # Of corporate actions.
        *("ts_record", "event_unique_id", "event_action", "event_subtype", "payment_type"),
        *("option_id", "serial_id", "rate_currency", "fraction", "outturn_style", *_GROUPS),
        *("outturn_security_id", "outturn_isin", "outturn_local_code", "old_localcode"),
        *("new_localcode", "tbaflag", "approx_flag", "nil_dividend", "div_rescind"),
    ),
    required=("security_id", "event_id", "event"),
    numbers=_NUMBERS,
    dates=_DATES,
    synonyms={"event_type": "event"},
    usual=Locale(),
)

_US_EVENTS = {"FSPLT": "SD", "RSPLT": "CONSD", "SOFF": "DMRGR"}
_WITHDRAWALS = ("C", "D", "P", "Q")


def read(file: InputFile, header: Header | None) -> Submission:
    """With no header, it is JSON lines."""
    table = Table(file, LAYOUT, header) if header else JsonTable(file, LAYOUT)
    return Submission("databento", file.name, file.sha256, table.read(_record))


def _record(row: Row) -> FactorRecord | Announcement:
    row.refuse_surplus()
    row.require("event_id", "event")
    return _announcement(row) if "event_unique_id" in row.cells else _factor(row)


def _factor(row: Row) -> FactorRecord:
    row.require("status", "ex_date")
    status = row.one_of("status", ("A", "P", "R", "I"))  # `fetch` writes I, for inactive
    if status == "A":
        row.require("factor")
    security, flags = _security(row), flags_in(row.text("detail"))
    printed = str(row.upper("event"))
    event = _US_EVENTS.get(printed, printed)
    resultant = Identifiers(
        code=row.upper("local_code_resulting"), isin=row.upper("isin_resulting")
    )
    reason = _reason(row, event, in_another_security=resultant.differs_from(security))
    return FactorRecord(
        vendor="databento",
        date=row.date("ex_date"),
        status=status,
        security=security,
        events=[event],
        reasons=[reason] if reason else [],
        factor=row.figure("factor"),
        event_id=_event_number(row),
        choice=row.count("option") or option_in(row, "detail"),
        period=flags.get("DIVPERIOD") or row.upper("frequency"),
        market=edi_exchange(row.upper("exchange") or flags.get("EXCHGCD") or security.exchange),
        primary=row.upper("primary_exchange"),
        detail=without_flags(row.text("detail")),
        close=row.figure("close"),
        sentiment=row.figure("sentiment"),
        published=row.parsed("ts_created", _parse_time),
    )


def _reason(row: Row, event: str, *, in_another_security: bool) -> str | None:
    """The guide lists AF's numbers and the data has AJ's, so a number is the last resort."""
    own = reason_for(event, in_another_security=in_another_security)
    if event != "DIV":
        return own
    detail, number = (row.text("detail") or "").lower(), row.count("reason") or 0
    if re.search(r"\bscript?\b|\((stock|shares)\)|stock div", detail):
        return own
    if "(both)" in detail or (number == 19 and "(cash)" not in detail):
        return CASH_AND_SCRIP
    if "cash" in detail or row.figure("gross_dividend") or number == 17:
        return CASH_DIVIDEND
    either = (AJ_REASONS.get(number), f"{number:03}")
    return next((r for r in either if r in REASONS and REASONS[r][0] == "DIV"), CASH_DIVIDEND)


def _announcement(row: Row) -> Announcement:
    row.require("ts_record", "event_action")
    for group in _GROUPS:
        row.cells |= row.parsed(group, _parse_group) or {}
    action = row.one_of("event_action", ("I", "U", *_WITHDRAWALS))
    security, outturn = _security(row), _identifiers(row, "outturn_")
    if "new_localcode" in row.cells:
        outturn = security.model_copy(update={"code": row.reference("new_localcode")})
        security = security.model_copy(update={"code": row.reference("old_localcode")})
    return Announcement(
        unique_id=row.text("event_unique_id"),
        published=row.parsed("ts_record", _parse_time),
        is_withdrawn=action in _WITHDRAWALS or _is_set(row, "nil_dividend", "div_rescind"),
        event_id=_event_number(row),
        event=row.upper("event"),
        subtype=row.upper("event_subtype"),
        date=row.date("ex_date") or row.date("effective_date"),
        paid=row.date("payment_date"),
        other_date=row.date("event_date"),
        security=security,
        is_primary_listing=row.upper("primary_exchange") == row.upper("exchange"),
        option=row.count("option_id"),
        serial=row.count("serial_id"),
        payment_type=row.upper("payment_type"),
        period=row.upper("frequency"),
        is_provisional=_is_set(row, "tbaflag", "approx_flag"),
        cash=next((cash for column in _CASH if (cash := _figure(row, column))), None),
        currency=row.parsed("rate_currency", parse_currency),
        new_units=row.figure("ratio_new"),
        old_units=row.figure("ratio_old"),
        outturn_style=row.upper("outturn_style"),
        fraction=row.upper("fraction"),
        outturn=None if outturn.is_blank else outturn,
    )


def _security(row: Row) -> Identifiers:
    ids = _identifiers(row, "")
    if ids.is_blank:
        raise row.refusal("security_id", "is blank, as are isin and local_code", "Fill in one")
    code = ids.code or row.upper("symbol") or row.upper("nasdaq_symbol")
    return ids.model_copy(update={"code": code})


def _identifiers(row: Row, prefix: str) -> Identifiers:
    exchange, number = row.upper("operating_mic"), row.reference(f"{prefix}security_id")
    return Identifiers(
        exchange=exchange,
        code=local_code(row.reference(f"{prefix}local_code"), exchange),
        secid=number and f"S-{number.removeprefix('S-')}",  # the older shape has bare numbers
        isin=row.identifier(f"{prefix}isin"),
    )


def _event_number(row: Row) -> str:
    """3287361 in both shapes, one of which writes E-3287361-DIV."""
    return re.sub(r"^E-(\d+)-\w+$", r"\1", str(row.reference("event_id")))


def _figure(row: Row, column: str) -> Decimal | None:
    row.table.marks.setdefault(column, ".")  # it may have come out of a group
    return row.figure(column)


def _is_set(row: Row, *flags: str) -> bool:
    return any(row.upper(flag) in ("T", "TRUE", "Y", "1", "1.0") for flag in flags)


def _parse_group(text: str) -> dict[str, str]:
    """A frame that was not flattened prints a Python dict in the cell."""
    try:
        return flattened(ast.literal_eval(re.sub(r"(?<=: )nan\b", "None", text)))
    except (ValueError, SyntaxError, AttributeError, TypeError, RecursionError):
        raise ValueError("is not a group of fields", "Save the frame with flatten=True") from None


def _parse_time(text: str) -> dt.datetime:
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a time", "Write it as 2024-05-01T07:21:25Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
