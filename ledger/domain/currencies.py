"""Currency codes and signs, and the minor units in which some exchanges quote.

London quotes in pence (GBX), but a book keeps pounds (GBP). A *quote unit* is the unit in which a
source writes its figures: either a whole currency or a minor unit. The readers use this module to
check codes and signs, and the projections use it to convert figures to the whole currency.
"""

import re
from decimal import Decimal
from functools import cache

from ledger.domain.decimals import CONTEXT
from ledger.domain.exchanges import QUOTE_UNITS

# For each minor unit, its currency and the number of decimal places between the two.
_MINOR_UNITS = {"GBX": ("GBP", 2), "ZAC": ("ZAR", 2), "ILA": ("ILS", 2), "KWF": ("KWD", 3)}
# These are translated before a code is put in capitals, which would turn pence into pounds.
_CASED_SPELLINGS = {"GBp": "GBX", "ZAc": "ZAC", "ILs": "ILA", "ZAX": "ZAC"}
# The currency that each prefix of a dollar sign means, as in A$ or US$.
_DOLLARS = {"A": "AUD", "AU": "AUD", "C": "CAD", "CA": "CAD", "HK": "HKD", "NZ": "NZD", "R": "BRL"}
_DOLLARS |= {"S": "SGD", "US": "USD"}
_CODES = sorted({*QUOTE_UNITS.values(), *(whole for whole, _ in _MINOR_UNITS.values())})
# A pattern for the currency signs and codes that may be written beside a figure.
SIGN = "|".join([rf"(?:{'|'.join(_DOLLARS)})?\$", "[£€¥]", *_CODES])
_SIGN = re.compile(SIGN)
# Each currency's sign. Any currency that is not listed may be written with $, as pesos are.
_SIGNS = {"GBP": "£", "EGP": "£", "EUR": "€", "JPY": "¥", "CNY": "¥"}

# ISO 4217 has withdrawn these, and Babel's list leaves them out.
_OTHER_RETIRED_CODES = "ARY AYM BGJ BGK CHC CSJ GHP GNE LAJ LSM MVQ PEH ROK UGW UYN VNC ZWC ZWN"
# ISO 4217 reserves these for testing and for "no currency".
_PLACEHOLDERS = frozenset({"XTS", "XXX"})
_INFORMAL_NAMES = {
    "CDN": "CAD",
    "EURO": "EUR",
    "NIS": "ILS",
    "NTD": "TWD",
    "RMB": "CNY",
    "SDR": "XDR",
    "SFR": "CHF",
    "STG": "GBP",
    "UKP": "GBP",
    "YEN": "JPY",
}
# When a mistyped code is equally near to several codes, these are suggested first.
_MOST_TRADED = ("USD", "EUR", "GBP", "AUD", "JPY", "CAD", "CHF")


def is_known_currency(code: str) -> bool:
    """Return whether a code is a current or retired currency, or a minor unit such as GBX."""
    return code in _CODES or code in _all_currencies()


@cache
def _all_currencies() -> frozenset[str]:
    # Most books use only the currencies of known exchanges, and never pay for this import.
    from babel.core import get_global

    return frozenset((*get_global("all_currencies"), *_OTHER_RETIRED_CODES.split())) - _PLACEHOLDERS


def parse_currency(text: str) -> str:
    """Read a currency code from a vendor's or a broker's file.

    A code that is not known is kept, so that the whole file is not refused for one odd row. The
    figures that use it are flagged when they are calculated.
    """
    code = _in_capitals(text)
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError("is not a currency code", "Write three letters, such as AUD or GBX")
    return code


def checked_currency(text: str) -> str:
    """Read a code that a person entered by hand, and refuse it unless it is a known currency."""
    code = _in_capitals(text)
    if is_known_currency(code):
        return code
    nearest = _nearest_currency(code)
    usual = "Write its ISO 4217 code, such as AUD, or GBX for pence"
    remedy = f"Write {nearest}, if that was meant" if nearest else usual
    raise ValueError("is not a currency code", remedy)


def _in_capitals(text: str) -> str:
    return _CASED_SPELLINGS.get(text, text).upper()


def _nearest_currency(code: str) -> str | None:
    """Return the code that an informal name, swapped letters or one wrong letter may stand for."""
    if len(code) != 3:
        return _INFORMAL_NAMES.get(code)
    common = (*_MOST_TRADED, *_CODES)
    swapped = [known for known in common if sorted(known) == sorted(code)]
    mistyped = [known for known in common if sum(map(str.__eq__, known, code)) >= 2]
    return _INFORMAL_NAMES.get(code) or next(iter(swapped + mistyped), None)


def unit_shown_by_sign(figure: str, usual: str | None) -> str | None:
    """Return the unit that a figure's currency sign shows, or None if it shows none.

    `usual` is the unit that the figure would otherwise be in. For example, "£1.50" in a row of GBX
    is in GBP. Raise `ValueError(message, remedy)` if the sign belongs to another currency. If
    `usual` is None, a bare $ or ¥ is ambiguous and shows no unit.
    """
    if not (found := _SIGN.search(figure)):
        return None
    sign, whole = found[0], usual and currency_of(usual)
    named = sign if sign in _CODES else _DOLLARS.get(sign[:-1])
    if whole is None:
        return named or {"£": "GBP", "€": "EUR"}.get(sign)
    agrees = currency_of(named) == whole if named else _SIGNS.get(whole, "$") == sign
    if not agrees:
        raise ValueError("has the sign of another currency than its row", "Give the row's currency")
    return named or whole


def currency_of(quote_unit: str) -> str:
    """Return the whole currency of a quote unit: GBP for either GBX or GBP."""
    return _MINOR_UNITS.get(quote_unit, (quote_unit, 0))[0]


def minor_unit_of(currency: str | None) -> str | None:
    """Return GBX for GBP, and so on, or None if no exchange quotes the currency in a minor unit."""
    return next((unit for unit, (whole, _) in _MINOR_UNITS.items() if whole == currency), None)


def minor_unit_note(quote_unit: str | None) -> str | None:
    """Return a note for `explain` on how a minor unit was converted, or None for any other unit."""
    if quote_unit not in _MINOR_UNITS:
        return None
    currency, places = _MINOR_UNITS[quote_unit]
    return f"the source's money is in {quote_unit}, at {10**places} to the {currency}"


def in_whole_currency(amount: Decimal, quote_unit: str | None) -> Decimal:
    """Convert an amount exactly from its quote unit to the whole currency, as pence to pounds."""
    if quote_unit not in _MINOR_UNITS:
        return amount
    return amount.scaleb(-_MINOR_UNITS[quote_unit][1], CONTEXT)
