"""The options that the reports share, declared once so that they cannot drift apart."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


WAYS_TO_NAME = "XASX:ANZ, an ISIN, secid:60064 or ANZ."

Account = Annotated[str | None, Option(metavar="NAME", help="Only this account.")]
Security = Annotated[str | None, Option(metavar="NAME", help=f"Only this security: {WAYS_TO_NAME}")]
From = Annotated[str | None, Option("--from", metavar="DATE", help="The first day.")]
To = Annotated[str | None, Option("--to", metavar="DATE", help="The last day.")]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="At the end of this business date. Default: today.")
]
KnownAt = Annotated[
    str | None,
    Option(
        metavar="WHEN", help="As the book stood at an ISO time, a date or load:N. Default: now."
    ),
]
PublishedBy = Annotated[
    str | None, Option(metavar="DATE", help="Only the vendor's files dated up to this day.")
]
Policy = Annotated[
    Path | None, Option(metavar="FILE", help="What if this were the policy? Records nothing.")
]
Strict = Annotated[bool, Option("--strict", help="Exit 1 if a review item touches the figures.")]
FORMAT = Option(
    "--format", case_sensitive=False, help="Default: table, or as the name of the output file ends."
)
User = Annotated[
    str | None,
    Option(metavar="NAME", help="Who is recording this. Default: $LOTBOOK_USER, else the login."),
]
Output = Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")]
DateOrder = Annotated[
    str | None, Option(metavar="dmy|mdy", help="For dates like 01/02/2024, if none settles it.")
]
DecimalMark = Annotated[
    str | None, Option(metavar="point|comma", help="For numbers like 1,234, if none settles it.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The code page, such as cp1250, if it is not Unicode.")
]


# The groups that commands pass to `shared_flags`. The help lists the flags in this order.
FILTERS = {"account": Account, "security": Security}
KNOWN_AT = {"known_at": KnownAt, "published_by": PublishedBy}
OUTPUT = {"format": Annotated[Format | None, FORMAT], "output": Output}
REPORT = {"as_of": AsOf, **KNOWN_AT, "policy": Policy, "strict": Strict, **OUTPUT}
READING = {"date_order": DateOrder, "decimal_mark": DecimalMark, "encoding": Encoding}
USER = {"user": User}
