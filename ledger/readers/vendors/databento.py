"""The reader of Databento's adjustment factors and corporate actions.

The files are JSON lines, or Databento's data frames saved as CSV. One layout covers both data sets:
a row with an `event_unique_id` is a corporate action and becomes an `Announcement`, and any other
row becomes a `FactorRecord`. An announcement keeps all of its filled fields, and the projections
work out the action's terms from them. Databento's "outturn" is the security that holders receive.
"""

import ast
import datetime as dt
import re
from decimal import Decimal

from ledger.domain.announcements import TRUE, Announcement
from ledger.domain.currencies import parse_currency
from ledger.domain.databento_events import field_names
from ledger.domain.edi_exchanges import edi_exchange
from ledger.domain.factors import CASH_AND_SCRIP, CASH_DIVIDEND, REASONS, FactorRecord, reason_for
from ledger.domain.loads import Submission
from ledger.domain.names import Identifiers
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.json_lines import JsonTable, flattened
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.row import MISSING, Row
from ledger.readers.parsing.table import Table
from ledger.readers.vendors.edi_files import local_code
from ledger.readers.vendors.factor_feeds import AJ_REASONS, flags_in, option_in, without_flags

# Fields that hold a nested object of further fields.
_GROUPS = ("date_info", "rate_info", "event_info")
_CASH = ("gross_dividend", "cash_back", "ent_issue_price", "issue_price")
_FIGURES = (
    *("ratio_old", "ratio_new", *_CASH, "net_dividend", "min_price", "max_price", "rd_priority"),
    *("franked_div", "unfranked_div", "franking_credit", "conduit_foreign_income", "pid"),
    *("non_pid", "income_divs", "return_of_capital", "short_term_cap_gains", "long_term_cap_gains"),
    *("total_cap_gains", "exempt_interest_divs", "cash_liq_dist", "noncash_liq_dist"),
    *("foreign_tax_paid", "div_alloc_tax_year", "target_percentage", "pre_offer_percentage"),
    *("old_deposit_receipt_ratio", "new_deposit_receipt_ratio", "old_unit_ratio", "new_unit_ratio"),
)
_NUMBERS = ("factor", "close", "sentiment", *_FIGURES)
_PERCENTAGES = ("franking_credit", "target_percentage", "pre_offer_percentage")
_DATES = (
    *("ex_date", "effective_date", "event_date", "payment_date", "record_date", "delisting_date"),
    *("ex_date2", "pay_date2", "compulsory_acq_date", "tax_yearend_date", "notification_date"),
)
# What a data frame writes for a blank cell.
_BLANKS = (*MISSING, "NAT", "NONE", "<NA>")
# The headings under which a data frame's row numbers are saved.
_ROW_NUMBERS = re.compile(r"column 1|Unnamed: \d+|index")

LAYOUT = Layout(
    name="Databento file",
    columns=(
        *sorted(field_names()),
        *_GROUPS,
        # Only factors have these.
        *("factor", "close", "sentiment", "local_code_resulting", "isin_resulting", "status"),
        *("reason", "option", "detail", "dividend_currency"),
    ),
    required=("security_id", "event_id", "event"),
    numbers=_NUMBERS,
    dates=_DATES,
    synonyms={"event_type": "event"},
    default_locale=Locale(),
)

# Databento's codes for US splits and spin-offs, and the codes that the same events have elsewhere.
_US_EVENTS = {"FSPLT": "SD", "RSPLT": "CONSD", "SOFF": "DMRGR"}
_WITHDRAWALS = ("C", "D", "P", "Q")  # the values of event_action that withdraw a record


def read(file: InputFile, header: Header | None) -> Submission:
    """Read a CSV file with the given header, or JSON lines if `header` is None."""
    table = Table(file, LAYOUT, header) if header else JsonTable(file, LAYOUT)
    return Submission("databento", file.name, file.sha256, table.read(_record))


def _record(row: Row) -> FactorRecord | Announcement:
    row.refuse_surplus()
    row.require("event_id", "event")
    return _announcement(row) if "event_unique_id" in row.cells else _factor(row)


def _factor(row: Row) -> FactorRecord:
    """Parse a row of the adjustment factors data set."""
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
        factor=row.number_or_missing("factor"),
        event_id=_event_number(row),
        choice=row.count("option") or option_in(row, "detail"),
        period=flags.get("DIVPERIOD") or row.upper("frequency"),
        market=edi_exchange(row.upper("exchange") or flags.get("EXCHGCD") or security.exchange),
        primary=row.upper("primary_exchange"),
        detail=without_flags(row.text("detail")),
        cash=row.number_or_missing("gross_dividend"),
        currency=row.parsed("dividend_currency", parse_currency),
        close=row.number_or_missing("close"),
        sentiment=row.number_or_missing("sentiment"),
        published=row.parsed("ts_created", _parse_time),
    )


def _reason(row: Row, event: str, *, in_another_security: bool) -> str | None:
    """Return the AF reason code for a factor.

    The event usually decides it. A dividend may be cash, scrip or both, and that is judged mainly
    from its description. Databento's reason number counts for less, because its guide lists AF's
    numbers while its data has AJ's.
    """
    event_reason = reason_for(event, in_another_security=in_another_security)
    if event != "DIV":
        return event_reason
    detail, number = (row.text("detail") or "").lower(), row.count("reason") or 0
    if re.search(r"\bscript?\b|\((stock|shares)\)|stock div", detail):
        return event_reason
    if "(both)" in detail or (number == 19 and "(cash)" not in detail):
        return CASH_AND_SCRIP
    if "cash" in detail or row.number_or_missing("gross_dividend") or number == 17:
        return CASH_DIVIDEND
    candidates = (AJ_REASONS.get(number), f"{number:03}")
    return next((r for r in candidates if r in REASONS and REASONS[r][0] == "DIV"), CASH_DIVIDEND)


def _announcement(row: Row) -> Announcement:
    """Parse a row of the corporate actions data set."""
    row.require("ts_record", "event_action")
    row.cells = _ungrouped(row)
    action = row.one_of("event_action", ("I", "U", *_WITHDRAWALS))
    security, outturn = _security(row), _identifiers(row, "outturn_")
    # A change of code or ISIN gives the old and the new value in fields of its own.
    if "new_localcode" in row.cells:
        outturn = security.model_copy(update={"code": row.reference("new_localcode")})
        security = security.model_copy(update={"code": row.reference("old_localcode")})
    if "new_i_s_i_n" in row.cells and "old_i_s_i_n" in row.cells:
        outturn = security.model_copy(update={"isin": row.identifier("new_i_s_i_n")})
        security = security.model_copy(update={"isin": row.identifier("old_i_s_i_n")})
    figures = {name: _figure(row, name) for name in _FIGURES if name in row.cells}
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
        cash=next((cash for name in _CASH if (cash := figures.get(name))), None),
        currency=row.parsed("rate_currency", parse_currency),
        new_units=row.number_or_missing("ratio_new"),
        old_units=row.number_or_missing("ratio_old"),
        outturn_style=row.upper("outturn_style"),
        fraction=row.upper("fraction"),
        outturn=None if outturn.is_blank else outturn,
        fields=row.cells,
        figures=figures,
        dates={name: row.date(name) for name in _DATES if name in row.cells},
    )


def _ungrouped(row: Row) -> dict[str, str]:
    """Return the row's filled cells, with the fields of each group under their own names."""
    cells: dict[str, str] = {}
    for heading, cell in row.cells.items():
        group, _, name = heading.partition(".")
        if heading in _GROUPS:
            cells |= row.parsed(heading, _parse_group) or {}
        elif not _ROW_NUMBERS.fullmatch(heading):
            cells[name if group in _GROUPS else heading] = cell
    filled = ((name, cell) for name, cell in cells.items() if cell.upper() not in _BLANKS)
    return {LAYOUT.column_for(name) or name: cell for name, cell in filled}


def _security(row: Row) -> Identifiers:
    """Return the identifiers of the row's security, with its symbol if it has no local code."""
    ids = _identifiers(row, "")
    if ids.is_blank:
        raise row.refusal("security_id", "is blank, as are isin and local_code", "Fill in one")
    code = ids.code or row.upper("symbol") or row.upper("nasdaq_symbol")
    return ids.model_copy(update={"code": code})


def _identifiers(row: Row, prefix: str) -> Identifiers:
    """Return the identifiers in the fields that start with `prefix`, which is "" or "outturn_"."""
    exchange, number = row.upper("operating_mic"), row.reference(f"{prefix}security_id")
    return Identifiers(
        exchange=exchange,
        code=local_code(row.reference(f"{prefix}local_code"), exchange),
        secid=number and f"S-{number.removeprefix('S-')}",  # the older format omits the S-
        isin=row.identifier(f"{prefix}isin"),
    )


def _event_number(row: Row) -> str:
    """Return the event's number, whether it is written as 3287361 or as E-3287361-DIV."""
    return re.sub(r"^E-(\d+)-\w+$", r"\1", str(row.reference("event_id")))


def _figure(row: Row, column: str) -> Decimal | None:
    """Return a figure of an announcement. A percentage may have a % sign, which is dropped."""
    row.table.marks.setdefault(column, ".")  # it may have come out of a group
    if column in _PERCENTAGES and row.cells[column].endswith("%"):
        return row.parsed(column, lambda text: parse_number(text[:-1].strip(), None))
    return row.number_or_missing(column)


def _is_set(row: Row, *flags: str) -> bool:
    """Return whether any of these yes-or-no fields is true."""
    return any(row.upper(flag) in TRUE for flag in flags)


def _parse_group(text: str) -> dict[str, str]:
    """Parse a group of fields from a data frame that was not flattened, which prints a dict."""
    text = re.sub(r"Timestamp\(('[^']*')[^)]*\)", r"\1", text)
    try:
        return flattened(ast.literal_eval(re.sub(r"(?<=: )(nan|NaT)\b", "None", text)))
    except (ValueError, SyntaxError, AttributeError, TypeError, RecursionError):
        raise ValueError("is not a group of fields", "Save the frame with flatten=True") from None


def _parse_time(text: str) -> dt.datetime:
    """Parse an ISO timestamp, which is in UTC unless it gives a zone."""
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a time", "Write it as 2024-05-01T07:21:25Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
