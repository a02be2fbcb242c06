"""Validation of ISINs and SEDOLs by their check digits.

The `checked_` functions are for what a user wrote, and raise `ValueError(message, remedy)`. A
vendor's or a broker's codes are only tested, so that `Row.identifier` can warn of a bad one.
"""

import re
from functools import lru_cache

from stdnum import isin
from stdnum.gb import sedol

from ledger.domain.names import parse_name


@lru_cache(maxsize=65536)
def is_valid_isin(code: str) -> bool:
    """Return whether the code has an ISIN's form and the right check digit.

    Any two letters are accepted as the country, since the library's list of countries goes out of
    date.
    """
    is_shaped = re.fullmatch("[A-Z]{2}[A-Z0-9]{9}[0-9]", code)
    return bool(is_shaped) and isin.calc_check_digit(code[:-1]) == code[-1]


@lru_cache(maxsize=65536)
def is_valid_sedol(code: str) -> bool:
    return sedol.is_valid(code)


def checked_isin(text: str) -> str:
    """Return the ISIN in upper case and without spaces, or refuse it."""
    if not is_valid_isin(code := text.upper().replace(" ", "")):
        raise ValueError(
            "is not an ISIN: its form or its check digit is wrong", "Check each character"
        )
    return code


def checked_sedol(text: str) -> str:
    """Return the SEDOL in upper case and with any lost leading zeros, or refuse it."""
    if not is_valid_sedol(code := text.upper().zfill(7)):
        raise ValueError(
            "is not a SEDOL: its form or its check digit is wrong", "Check each character"
        )
    return code


@lru_cache(maxsize=65536)
def checked_name(text: str) -> str:
    """Return a security's name in its standard spelling, and refuse a mistyped ISIN."""
    name = parse_name(text)
    return checked_isin(name.isin) if name.isin else str(name)
