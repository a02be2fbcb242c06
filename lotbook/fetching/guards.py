"""Calling the vendors' libraries without leaking a password or a key.

An error from a library or a server may quote the credentials, and `fetch` often runs from cron,
whose output is logged or mailed. Calls to those libraries therefore go through `guarded`, and any
text of theirs that is shown goes through `quoted`.
"""

import os
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ledger.domain.errors import LotbookError

T = TypeVar("T")

EDI_PASSWORD = "LOTBOOK_EDI_PASSWORD"
DATABENTO_KEY = "DATABENTO_API_KEY"

_LONGEST_QUOTE = 300


@contextmanager
def importing_the_extra() -> Iterator[None]:
    """Turn a failed import of a vendor's library into a message that says how to install it."""
    try:
        with warnings.catch_warnings():  # importing databento changes the process's filters
            yield
    except ImportError:
        message = "fetch needs the extra named vendors: pip install '.[vendors]'"
        raise LotbookError(message) from None


def setting(name: str) -> str:
    """Return an environment variable without surrounding spaces, or "" if it is not set."""
    return os.environ.get(name, "").strip()


def guarded(call: Callable[[], T], explain: Callable[[Exception], str]) -> T:
    """Return the call's result. If it fails, raise a new `LotbookError` with no link to the cause.

    `explain` gives the message for any error that is not already a `LotbookError`.
    """
    try:
        return call()
    except LotbookError as refusal:
        message = str(refusal)
    except Exception as error:
        message = explain(error)
    # Raise outside the handlers. `from None` would hide the original error but keep a reference to
    # it, and its frames and request still hold the secret.
    raise LotbookError(message)


def quoted(message: object) -> str:
    """Return a server's or a library's message on one short line, with any secret masked."""
    text = str(message) or type(message).__name__
    for secret in filter(None, map(setting, (EDI_PASSWORD, DATABENTO_KEY))):
        as_header = b64encode(os.fsencode(f"{secret}:")).decode()
        for spelling in (as_header, repr(secret)[1:-1], secret):
            text = text.replace(spelling, "***")
    return " ".join(text.split())[:_LONGEST_QUOTE].rstrip(".")
