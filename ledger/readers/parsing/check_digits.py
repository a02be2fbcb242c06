"""The check digits of ISINs and SEDOLs."""

import re
from functools import lru_cache

from stdnum import isin
from stdnum.gb import sedol

from ledger.domain.names import parse_name


@lru_cache(maxsize=65536)
def is_isin_sound(code: str) -> bool:
    """Any prefix will do, since the library's list of countries ages."""
    is_shaped = re.fullmatch("[A-Z]{2}[A-Z0-9]{9}[0-9]", code)
    return bool(is_shaped) and isin.calc_check_digit(code[:-1]) == code[-1]


@lru_cache(maxsize=65536)
def is_sedol_sound(code: str) -> bool:
    return sedol.is_valid(code)


def checked_isin(text: str) -> str:
    if not is_isin_sound(code := text.upper().replace(" ", "")):
        raise ValueError(
            "is not an ISIN: its form or its check digit is wrong", "Check each character"
        )
    return code


def checked_sedol(text: str) -> str:
    if not is_sedol_sound(code := text.upper().zfill(7)):
        raise ValueError(
            "is not a SEDOL: its form or its check digit is wrong", "Check each character"
        )
    return code


@lru_cache(maxsize=65536)
def checked_name(text: str) -> str:
    """A security's name in its one spelling."""
    name = parse_name(text)
    return checked_isin(name.isin) if name.isin else str(name)
