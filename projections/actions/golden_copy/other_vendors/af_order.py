"""The order of AF's linked events, such as a split and then a dividend on the new shares.

The feed gives each linked event its own record, and no priority. A record's Close and Factor still
show which shares it is for. Suppose a $100 stock splits two for one and pays $1 on the same day. A
dividend factor of 0.99 shows that the $1 is for each old share, and 0.98 that it is for each new
share, which is worth $50.

`af` calls `in_linked_order` for each security and ex-date.
"""

from dataclasses import replace
from decimal import Decimal
from math import prod

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.decimals import ONE
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.factors import FactorRecord
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import BY_HAND
from projections.actions.golden_copy.other_vendors.vendor_terms import VendorTerms
from projections.values.findings import ReviewCode

_FITS_WITHIN = Decimal("0.01")
# Rounding, tax withheld and the day's other payments cannot explain a threefold difference.
_FAR_OFF = 3
_IN_CASH = (EventCode.CALL, EventCode.DIV, EventCode.RCAP)


def in_linked_order(day: list[VendorTerms]) -> list[VendorTerms]:
    """Return one security's terms of one day, marking those that are for the units after a split.

    A payment whose Cash, Close and Factor do not agree is flagged.
    """
    splits = [
        terms
        for terms in day
        if terms.changes_units and terms.event != EventCode.DIV and _is_priced(_record(terms))
    ]
    if not splits:
        return [_checked_against_its_factor(terms) for terms in day]
    return [
        _ordered_against(terms, [_record(s) for s in splits if s is not terms]) for terms in day
    ]


def _checked_against_its_factor(terms: VendorTerms) -> VendorTerms:
    """Flag a payment, on a day with no split, whose factor is far from 1 − Cash / Close."""
    record = _record(terms)
    if not (record.close and _is_priced_cash(terms)):
        return terms
    share, expected = abs(ONE - (record.factor or ONE)), _shares_of_price(record, record.close)
    if not expected or any(share / _FAR_OFF < each < share * _FAR_OFF for each in expected):
        return terms
    message = f"its Cash and Close do not agree with its Factor; check the amount, and {BY_HAND}"
    return terms.flagged(ReviewCode.CONFLICTING_RECORDS, message)


def _ordered_against(terms: VendorTerms, splits: list[FactorRecord]) -> VendorTerms:
    """Mark the terms as before or after the day's splits, or flag them if that is unclear."""
    record = _record(terms)
    if not splits or terms.event in RECONSTRUCTIONS:
        return terms
    factor = prod((split.factor or ONE for split in splits), start=ONE)
    before = next((split.close for split in splits if split.close), None)
    if before and record.close and _is_close_after(record, before, factor):
        return replace(terms, is_on_new_units=True)
    close = record.close or before
    if not (close and _is_priced_cash(terms)):
        return terms
    # A cash payment's factor is 1 less the payment's share of the price.
    share = abs(ONE - (record.factor or ONE))
    rounding = ONE.scaleb(int((record.factor or ONE).as_tuple().exponent)) / 2
    # Try the cash as paid on the old units and on the new, and take the closer fit.
    fits = sorted(
        (abs(expected - share), is_new)
        for on_old in _shares_of_price(record, close)
        for is_new, expected in ((False, on_old), (True, on_old / factor))
        if abs(expected - share) <= rounding + expected * _FITS_WITHIN
    )
    if fits:
        _, is_on_new_units = fits[0]
        return replace(terms, is_on_new_units=is_on_new_units)
    message = (
        "its Close and Factor do not show whether its cash is for the units before that day's "
        f"{splits[0].events[0]} or after it, and it was paid on those before; check it, and "
        f"{BY_HAND}"
    )
    return terms.flagged(ReviewCode.CONFLICTING_RECORDS, message)


def _is_close_after(record: FactorRecord, before: Decimal, factor: Decimal) -> bool:
    """Return whether the record's Close is the split's Close, adjusted for the split."""
    close = record.close or before
    distance = abs(close - before * factor)
    return distance <= close * _FITS_WITHIN and distance < abs(close - before)


def _shares_of_price(record: FactorRecord, close: Decimal) -> list[Decimal]:
    """Return the possible values of Cash / Close, or an empty list if their currencies differ.

    On a market that quotes in pence, the Close may be in either pence or pounds.
    """
    cash, usual = record.cash or ONE, QUOTE_UNITS.get(record.security.exchange)
    quoted_in = record.trading_currency or usual
    paid_in = record.currency or quoted_in
    if paid_in and quoted_in and currency_of(paid_in) != currency_of(quoted_in):
        return []
    cash = in_whole_currency(cash, paid_in)
    return [cash / in_whole_currency(close, unit) for unit in dict.fromkeys((quoted_in, usual))]


def _is_priced_cash(terms: VendorTerms) -> bool:
    """Return whether the record pays only cash, and gives both its amount and its factor."""
    record = _record(terms)
    is_cash_only = terms.event in _IN_CASH and not terms.pays_scrip
    return is_cash_only and bool(record.cash) and _is_priced(record)


def _is_priced(record: FactorRecord) -> bool:
    """Return whether the record is active, and has a factor that changes prices."""
    return record.status == "A" and record.factor is not None and 0 < record.factor != 1


def _record(terms: VendorTerms) -> FactorRecord:
    record = terms.origin.record
    if not isinstance(record, FactorRecord):
        raise TypeError(f"{terms.origin.source} is not an AF record")
    return record
