"""Checking and normalising the names, text and amounts that a caller passes to `Book`.

The commands and queries call these before they use an argument. Dates are checked in `clocks`.
"""

import getpass
import os
from collections.abc import Collection
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import TypeVar, cast

from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import account_name, parse_name

Amount = Decimal | int | str
T = TypeVar("T")
_LARGEST = 10**18


def name_of_account(account: str | None) -> str | None:
    """Return an account's name in the form in which it is stored, or refuse an invalid name."""
    with refusing(repr(account)):
        return None if account is None else account_name(account)


def name_of_security(security: str) -> str:
    """Return a security's name in its standard form, or refuse an invalid name."""
    with refusing(repr(security)):
        return str(parse_name(security))


def name_of_user(user: str | None) -> str:
    """Return the name to record on a load: `user`, else $LOTBOOK_USER, else the login name."""
    try:
        return one_line(user) or one_line(os.environ.get("LOTBOOK_USER")) or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have a number and no name.
        return f"uid {os.getuid()}"


def one_line(text: str | None) -> str | None:
    """Return the text as one line of valid Unicode, fit to be stored, or None if it is blank."""
    return " ".join((text or "").encode(errors="replace").decode().split()) or None


def several(values: Collection[T]) -> list[T]:
    """Return the values as a list. A single string is one value, not a list of its letters."""
    return [cast(T, values)] if isinstance(values, str | int) else list(values)


def amount_of(figure: Amount, what: str) -> Decimal:
    """Return a figure as a Decimal, or refuse one that is negative, huge or not a number.

    `what` describes the figure in the refusal, as in "a price".
    """
    with suppress(InvalidOperation):
        amount = Decimal(str(figure))
        if amount.is_finite() and 0 <= amount < _LARGEST:
            return amount
    raise LotbookError(f"{figure!r} is not {what}. Write an amount such as 0.01.")
