"""Deciding whether each record of an action describes the stock, an issue or cash.

SE files have stated this in the Parcel column only since October 2015, and a manual row may leave
it blank. The role must then be inferred. A record that names another security is plainly an issue.
The hard case is a dividend with two records that both name only the stock: the record with the much
larger Factor or Value is the stock's, and the other is the cash.

`ActionBuilder` calls `roles_of` to sort records into legs, and the correction rules use it to match
a re-issued record with the record that it replaces.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

from ledger.domain.records import CONTINUATIONS, ENDINGS, ActionRecord, EventCode, Parcel

# These two are values of EDI's Class column.
_CASH_DIVIDEND = "014"
_SCRIP_DIVIDENDS = ("015", "016")
_PAID_IN_CASH = (EventCode.RCAP, EventCode.CALL)
_ISSUES_ITSELF = (EventCode.BON, EventCode.DIV, EventCode.DRIP, EventCode.ENT, EventCode.RTS)
# From this day a dividend or a capital return has a record for the stock and one for the cash.
_TWO_RECORDS_SINCE = dt.date(2015, 1, 22)


def roles_of(records: Sequence[ActionRecord]) -> list[Parcel | None]:
    """Return each record's role, or None where it is not clear which record is the stock's."""
    roles = [_evident_role(record) for record in records]
    undecided = [place for place, role in enumerate(roles) if role is None]
    if undecided and Parcel.STOCK not in roles:
        if len(undecided) == 1:
            if not _is_paid_out(records[undecided[0]], roles):
                roles[undecided[0]] = Parcel.STOCK
        elif (stock := _stock_among([records[place] for place in undecided])) is not None:
            roles[undecided[stock]] = Parcel.STOCK
        else:
            return roles
    return [role or _payout_role(record) for role, record in zip(roles, records, strict=True)]


def _evident_role(record: ActionRecord) -> Parcel | None:
    """Return the role that a record shows by itself, without regard to the other records."""
    if record.security_type == "CSH" or record.parcel is Parcel.CASH:
        return Parcel.CASH
    if record.parcel is Parcel.STOCK:
        return Parcel.STOCK
    if record.parcel is None and record.event in CONTINUATIONS:
        return None
    if record.parcel is Parcel.ISSUE or is_another_security(record):
        return Parcel.CASH if _is_cash(record) else Parcel.ISSUE
    return None


def is_another_security(record: ActionRecord) -> bool:
    """Return whether the record's new identifiers name a security other than the stock."""
    if record.new.differs_from(record.old):
        return True
    # A line of rights may carry its parent's SecID, but never its code.
    return record.event == EventCode.RTS_T and record.new.code not in (None, record.old.code)


def _is_cash(record: ActionRecord) -> bool:
    is_cash_event = record.event in _PAID_IN_CASH or record.event_class == _CASH_DIVIDEND
    return is_cash_event and not (is_another_security(record) and _has_a_ratio(record))


def _has_a_ratio(record: ActionRecord) -> bool:
    return record.ratio_per is not None or record.ratio not in (None, 0, 1)


def _is_paid_out(record: ActionRecord, roles: list[Parcel | None]) -> bool:
    """Return whether the only record that could be the stock's is really an issue or a payment."""
    if record.event in _ISSUES_ITSELF and _has_a_ratio(record):
        return True
    if len(roles) > 1:
        return False
    if record.event in ENDINGS:
        return record.ratio is None and record.value is not None  # a takeover for cash
    if record.event not in (*_ISSUES_ITSELF, *_PAID_IN_CASH, EventCode.RTS_T):
        return False
    # If the cash record is missing, this Value is the share price, and not the dividend.
    lost_its_cash_record = record.date >= _TWO_RECORDS_SINCE and _is_majority_share(record.factor)
    return not lost_its_cash_record


def _is_majority_share(factor: Decimal | None) -> bool:
    return factor is not None and Decimal("0.5") < factor < 1


def _stock_among(records: list[ActionRecord]) -> int | None:
    """Return the place of the stock's own record, or None if no record is clearly the stock's.

    The stock's record has no ratio and no price. Among several such records it has the largest
    Factor, or else Value. If the others would be cash, that figure must be at least twice theirs.
    """
    places = [n for n, record in enumerate(records) if not (_has_a_ratio(record) or record.price)]
    if len(places) < 2:
        return places[0] if places else None
    for field in ("factor", "value"):
        sizes = [getattr(records[place], field) for place in places]
        if None not in sizes:
            *_, second, first = sorted(sizes)
            issues_itself = _payout_role(records[places[0]]) is Parcel.ISSUE
            if first >= 2 * second > 0 or issues_itself:
                return places[sizes.index(first)]
    return None


def _payout_role(record: ActionRecord) -> Parcel:
    """Return the role of a record that is known not to be the stock's."""
    if record.event == EventCode.DIV and record.event_class != _CASH_DIVIDEND:
        is_scrip = record.event_class in _SCRIP_DIVIDENDS or _has_a_ratio(record)
        return Parcel.ISSUE if is_scrip else Parcel.CASH
    if record.event in (*_ISSUES_ITSELF, *CONTINUATIONS, EventCode.RTS_T):
        return Parcel.CASH if _is_cash(record) else Parcel.ISSUE
    return Parcel.CASH
