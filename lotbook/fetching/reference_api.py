"""Requesting reference data through Databento's own client, and returning the raw records.

The client converts a response to data frames of floats, which would lose digits of factors and
amounts. This module lets the client make the request, then takes the response's body before it is
converted. It also retries when requests are limited, and explains failures without showing the key.
"""

import datetime as dt
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from time import sleep
from typing import Any, NoReturn

import databento
from databento.common.error import BentoClientError, BentoHttpError, BentoWarning

from ledger.domain.errors import LotbookError
from ledger.readers.parsing.containers import decompress_zstd
from lotbook.fetching import Dataset
from lotbook.fetching.guards import DATABENTO_KEY, guarded, quoted, setting

TIMEOUT_SECONDS = 100.0
LARGEST_RESPONSE = 2**30

_TRIES = 5
_LONGEST_WAIT_SECONDS = 300
_TOO_MANY_REQUESTS = 429
_REMEDIES = {
    401: f"Check {DATABENTO_KEY}",
    402: "Check the account's billing",
    403: "Check the subscription; if it has one of the two data sets, name that with --only",
}


class _ResponseReceived(Exception):
    """Carries a response's body out of the client, before the client can parse it."""


class ReferenceApi:
    """A client of Databento's reference API, with the key from the environment."""

    def __init__(self) -> None:
        if not setting(DATABENTO_KEY):
            raise LotbookError(f"there is no key for Databento. Set {DATABENTO_KEY}.")
        self.warnings: list[str] = []  # from the server, each once
        self._client = guarded(
            _new_client, lambda _: "LOTBOOK_DATABENTO_GATEWAY is not an address. Give https://HOST."
        )

    def records(
        self, dataset: Dataset, symbols: list[str], symbology: str, start: dt.date
    ) -> list[bytes]:
        """Return one request's records, as the JSON lines that the server sent.

        For corporate actions, every version of each record is requested.
        """
        get_range = (
            self._client.adjustment_factors.get_range
            if dataset == "factors"
            else partial(self._client.corporate_actions.get_range, pit=True)
        )
        request = partial(get_range, start=start, symbols=symbols, stype_in=symbology)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BentoWarning)
            body = guarded(lambda: _with_retries(request), partial(_explain, dataset))
        messages = [quoted(w.message) for w in caught if issubclass(w.category, BentoWarning)]
        self.warnings = list(dict.fromkeys(self.warnings + messages))
        return [line for line in _unpacked(body).splitlines() if line.strip()]


def _new_client() -> databento.Reference:
    gateway = setting("LOTBOOK_DATABENTO_GATEWAY").rstrip("/")
    if "@" in gateway:  # The client logs the address, so it must not hold a password.
        raise ValueError
    client = databento.Reference(setting(DATABENTO_KEY), gateway or databento.HistoricalGateway.BO1)
    _stop_at_the_response(client.adjustment_factors)
    _stop_at_the_response(client.corporate_actions)
    return client


def _stop_at_the_response(endpoint: Any) -> None:
    """Patch an endpoint's private `_post` method to raise `_ResponseReceived` with the body."""
    post = endpoint._post

    def post_and_stop(*args: Any, **kwargs: Any) -> NoReturn:
        raise _ResponseReceived(post(*args, **kwargs).content)

    endpoint._post = post_and_stop
    endpoint.TIMEOUT = TIMEOUT_SECONDS


def _with_retries(request: Callable[[], object]) -> bytes:
    """Make the request and return the response's body, waiting and retrying after a 429."""
    for tries in range(1, _TRIES + 1):
        try:
            request()
        except _ResponseReceived as response:
            return bytes(response.args[0])
        except BentoClientError as error:
            if error.http_status != _TOO_MANY_REQUESTS:
                raise
            wait = _seconds_in(error.headers.get("Retry-After", ""), otherwise=2**tries)
        else:
            raise LotbookError(
                "this version of databento does not hand over its responses as lotbook expects. "
                "Install the version in lotbook's requirements.txt."
            )
        if tries == _TRIES or wait > _LONGEST_WAIT_SECONDS:
            break
        sleep(wait)
    raise LotbookError(
        f"Databento is limiting requests (429, at try {tries} of {_TRIES}). "
        f"Fetch again in {wait:,.0f} seconds or more."
    )


def _seconds_in(retry_after: str, otherwise: float) -> float:
    """Return the wait that a Retry-After header asks for, which is in seconds or is a time."""
    if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    with suppress(ValueError):
        then = parsedate_to_datetime(retry_after)
        left = then.replace(tzinfo=then.tzinfo or dt.UTC) - dt.datetime.now(dt.UTC)
        return max(0, left.total_seconds())
    return otherwise


def _explain(dataset: Dataset, error: Exception) -> str:
    """Return the message for a failed request, with a remedy that suits the HTTP status."""
    if not isinstance(error, BentoHttpError):
        return (
            f"the request for Databento's {dataset} failed ({quoted(error)}). "
            "Check the network, then fetch again."
        )
    is_client_error = isinstance(error, BentoClientError)
    usual = "Check the symbols and --from" if is_client_error else "Fetch again later"
    remedy = _REMEDIES.get(error.http_status, usual)
    return f"Databento did not give its {dataset} ({quoted(error)}). {remedy}."


def _unpacked(packed: bytes) -> bytes:
    """Decompress a response, refusing one that is damaged or too large."""
    content = bytearray()
    try:
        for chunk in decompress_zstd(packed):
            content += chunk
            if len(content) > LARGEST_RESPONSE:
                raise LotbookError(
                    f"Databento's answer is larger than {LARGEST_RESPONSE // 2**20:,} MB. "
                    "Name fewer symbols, or give a later --from."
                )
    except ValueError:
        raise LotbookError("Databento's answer is damaged or cut short. Fetch again.") from None
    return bytes(content)
