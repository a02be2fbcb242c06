"""Checking and tidying what a caller gives to Book, other than dates."""

import getpass
import os
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from typing import TypeVar, cast

from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import account_name

T = TypeVar("T")


def name_of_account(account: str | None) -> str | None:
    with refusing(repr(account)):
        return None if account is None else account_name(account)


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


def tolerance_of(figure: Decimal | int | str) -> Decimal:
    try:
        tolerance = Decimal(str(figure))
        if tolerance.is_finite() and tolerance >= 0:
            return tolerance
    except InvalidOperation:
        pass
    raise LotbookError(f"{figure!r} is not a tolerance. Write an amount such as 0.01.")
