"""The options that the reports share, declared once so that they cannot drift apart."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class By(StrEnum):
    LOT = "lot"
    PARCEL = "parcel"
    SECURITY = "security"


Account = Annotated[str | None, Option(metavar="NAME", help="Only this account.")]
Security = Annotated[
    str | None,
    Option(metavar="NAME", help="Only this security: XASX:ANZ, an ISIN, secid:60064 or ANZ."),
]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="At the end of this business date. Default: today.")
]
KnownAt = Annotated[
    str | None,
    Option(
        metavar="WHEN", help="As the book stood at an ISO time, a date or load:N. Default: now."
    ),
]
Policy = Annotated[
    Path | None, Option(metavar="FILE", help="What if this were the policy? Records nothing.")
]
Strict = Annotated[bool, Option("--strict", help="Exit 1 if a review item touches the figures.")]
As = Annotated[
    Format | None,
    Option(
        "--format",
        case_sensitive=False,
        help="Default: table, or as the name of the output file ends.",
    ),
]
Output = Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")]
