"""Reference tables that ship with lotbook, as TOML files in this folder.

- `au`, `uk` and `us` have the dates, rates and thresholds of each country's tax law.
- `withholding` has the rates of withholding tax for a basket's net return.
- `databento` lists the events and fields of Databento's that lotbook knows.

A value that changes over time is keyed by the date from which it applies. When the law changes, add
an entry and keep the old ones, so that earlier years stay as they were.
"""

import datetime as dt
import tomllib
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def table(name: str) -> dict[str, Any]:
    """Return the contents of `<name>.toml`, with its fractional numbers as decimals."""
    text = files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text, parse_float=Decimal)


def in_force(name: str, key: str, date: dt.date) -> Any:
    """Return the entry of a dated section that applies on a date.

    For a date before every entry, return the first entry.
    """
    entries = table(name)[key]
    return entries[max((day for day in entries if day <= date.isoformat()), default=min(entries))]
