"""Checking and tidying what a caller gives to Book, other than dates."""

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
    with refusing(repr(account)):
        return None if account is None else account_name(account)


def name_of_security(security: str) -> str:
    with refusing(repr(security)):
        return str(parse_name(security))


def name_of_user(user: str | None) -> str:
    try:
        return one_line(user) or one_line(os.environ.get("LOTBOOK_USER")) or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have a number and no name
        return f"uid {os.getuid()}"


def one_line(text: str | None) -> str | None:
    """Fit to be stored. None if it is blank."""
    return " ".join((text or "").encode(errors="replace").decode().split()) or None


def several(values: Collection[T]) -> list[T]:
    """A lone name is not a collection of letters."""
    return [cast(T, values)] if isinstance(values, str | int) else list(values)


def amount_of(figure: Amount, what: str) -> Decimal:
    with suppress(InvalidOperation):
        amount = Decimal(str(figure))
        if amount.is_finite() and 0 <= amount < _LARGEST:
            return amount
    raise LotbookError(f"{figure!r} is not {what}. Write an amount such as 0.01.")
