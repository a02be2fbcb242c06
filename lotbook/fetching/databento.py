"""Choosing what to request from Databento, and saving the records that are new.

Databento has an API instead of files, and returns the whole history each time. A fetch compares the
response with the files already in the folder, and saves only the new records, as one file of JSON
lines for each data set.
"""

import datetime as dt
import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from typing import get_args

from ledger.domain.errors import LotbookError
from lotbook.commands.load_results import LoadResult
from lotbook.fetching import Dataset
from lotbook.fetching.folder import Folder
from lotbook.fetching.guards import importing_the_extra
from lotbook.fetching.withdrawals import KeptFactors
from projections.values.rows import Holding

# A record may be rescinded years after its ex-date, so by default the whole history is requested.
_HISTORY_BEGINS = dt.date(2018, 5, 1)
_SYMBOLS_A_REQUEST = 2000
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_NAME = re.compile(r"databento-\d{8}T\d{6}Z-(factors|actions)-[0-9a-f]{8}\.jsonl")


def symbols_of(holdings: Iterable[Holding]) -> list[str]:
    """Return the names under which to request these holdings. A bare SecID cannot be requested.

    An ISIN is preferred, since a code may belong to another company on another exchange.
    """
    names = (holding.isin or holding.security for holding in holdings)
    return [name for name in names if not name.startswith("secid:")]


class Databento:
    """The `Vendor` for Databento. It covers some symbols, in both data sets or `only` in one."""

    def __init__(self, symbols: Iterable[str], start: dt.date | None, only: Dataset | None) -> None:
        if only not in (None, *get_args(Dataset)):
            raise LotbookError(f"Databento has no {only!r}. Use factors or actions.")
        self._datasets: tuple[Dataset, ...] = (only,) if only else get_args(Dataset)
        self._start = start or _HISTORY_BEGINS
        # Split at commas here, or the client would do so later and overfill a request.
        names = [name.strip().upper() for given in symbols for name in given.split(",")]
        if any(name.startswith("SECID:") for name in names):
            raise LotbookError("Databento cannot be asked by SecID. Give a code or an ISIN.")
        self._symbols = sorted({name.rpartition(":")[2] for name in names} - {""})
        if not self._symbols:
            raise LotbookError("there is nothing to ask for. Name symbols, or load holdings first.")

    def download(self, folder: Folder, loaded: Collection[str]) -> list[LoadResult]:
        """Request each data set and save its new records. Return a result for each warning.

        `loaded` is not used, because records are compared with the folder and not with the book.
        """
        with importing_the_extra():
            from lotbook.fetching.reference_api import ReferenceApi

        api = ReferenceApi()
        warnings: list[str] = []
        for dataset in self._datasets:
            names = [name for name in self.in_order(folder.names()) if f"-{dataset}-" in name]
            kept = [line for name in names for line in folder.read(name).splitlines()]
            known = set(map(_record_digest, kept))
            response, new = [], []
            for symbology, symbols in self._batches():
                for line in api.records(dataset, symbols, symbology, self._start):
                    if (digest := _record_digest(line)) is None:
                        raise LotbookError(
                            f"Databento's {dataset} came with a line that is not a record. "
                            "Fetch again later."
                        )
                    response.append(line)
                    if digest not in known:
                        known.add(digest)
                        new.append(line + b"\n")
            if dataset == "factors":
                changes = KeptFactors(kept).changes(response, self._requested(), self._start)
                new += changes.lines
                warnings += changes.warnings
            if content := b"".join(new):
                folder.keep(_name_for(dataset, content), content)
        warnings = [*api.warnings, *warnings]
        return [LoadResult("Databento", "skipped", warnings=(warning,)) for warning in warnings]

    def in_order(self, names: Iterable[str]) -> list[str]:
        named = filter(None, map(_NAME.fullmatch, names))
        return sorted(name[0] for name in named if name[1] in self._datasets)

    def _requested(self) -> set[tuple[str, str]]:
        """Return a pair of symbology and symbol for each symbol that is requested."""
        return {(symbology, name) for symbology, symbols in self._batches() for name in symbols}

    def _batches(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each request's symbology and symbols. A request has ISINs or codes, not both."""
        isins = [symbol for symbol in self._symbols if _ISIN.fullmatch(symbol)]
        codes = [symbol for symbol in self._symbols if not _ISIN.fullmatch(symbol)]
        for symbology, symbols in (("isin", isins), ("raw_symbol", codes)):
            for first in range(0, len(symbols), _SYMBOLS_A_REQUEST):
                yield symbology, symbols[first : first + _SYMBOLS_A_REQUEST]


def _record_digest(line: bytes) -> bytes | None:
    """Return a digest that ignores spacing and the order of fields, or None for a non-record."""
    with suppress(ValueError, RecursionError):
        fields = json.loads(line, parse_float=str)
        if isinstance(fields, dict) and "event_id" in fields:
            return sha256(json.dumps(fields, sort_keys=True).encode()).digest()
    return None


def _name_for(dataset: Dataset, content: bytes) -> str:
    """Return a new file's name, which sorts by the time of the fetch."""
    now = dt.datetime.now(dt.UTC)
    return f"databento-{now:%Y%m%dT%H%M%SZ}-{dataset}-{sha256(content).hexdigest()[:8]}.jsonl"
