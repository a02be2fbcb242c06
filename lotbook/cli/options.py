"""The flags that several commands share, declared once so that they cannot drift apart.

Each flag is an annotation from which Typer makes an option. The groups at the end of the module
are what a command passes to `shared_flags`.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Format(StrEnum):
    """The formats in which every report can be written. Some commands offer more."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


WAYS_TO_NAME = "by a code (XASX:ANZ or ANZ), an ISIN or a SecID (secid:60064)"
POINT_IN_LOG = "an ISO time, a date, or load:N for the load numbered N"

Account = Annotated[str | None, Option(metavar="NAME", help="Report on this account only.")]
Security = Annotated[
    str | None, Option(metavar="NAME", help=f"Report on this security only, named {WAYS_TO_NAME}.")
]
From = Annotated[
    str | None, Option("--from", metavar="DATE", help="The first day to report, as yyyy-mm-dd.")
]
To = Annotated[
    str | None, Option("--to", metavar="DATE", help="The last day to report, as yyyy-mm-dd.")
]
AsOf = Annotated[
    str | None,
    Option(
        metavar="DATE",
        help="Report as at the end of this business date, given as yyyy-mm-dd. Default: today.",
    ),
]
KnownAt = Annotated[
    str | None,
    Option(
        metavar="WHEN",
        help=f"Use only what had been recorded by then: {POINT_IN_LOG}. Default: now.",
    ),
]
PublishedBy = Annotated[
    str | None, Option(metavar="DATE", help="Leave out vendors' files dated after this day.")
]
Policy = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Use this policy file instead of the book's policy, without recording it.",
    ),
]
Strict = Annotated[
    bool, Option("--strict", help="Exit with code 1 if a review item touches the figures.")
]
FORMAT = Option(
    "--format",
    case_sensitive=False,
    help="The output format. Default: the extension of --output, else table.",
)
Output = Annotated[
    Path | None, Option(metavar="FILE", help="Write to this file instead of standard output.")
]
User = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Your name, for the log. Default: $LOTBOOK_USER, else your login name.",
    ),
]
DateOrder = Annotated[
    str | None,
    Option(
        metavar="dmy|mdy",
        help="Whether the day or the month comes first in a date like 01/02/2024, "
        "if the file does not show which.",
    ),
]
DecimalMark = Annotated[
    str | None,
    Option(
        metavar="point|comma",
        help="The decimal mark, if the file has only ambiguous numbers like 1,234.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The file's code page, such as cp1250, if it is not Unicode."),
]

# The groups that commands pass to `shared_flags`. The help lists the flags in this order.
FILTERS = {"account": Account, "security": Security}
KNOWN_AT = {"known_at": KnownAt, "published_by": PublishedBy}
OUTPUT = {"format": Annotated[Format | None, FORMAT], "output": Output}
REPORT = {"as_of": AsOf, **KNOWN_AT, "policy": Policy, "strict": Strict, **OUTPUT}
READING = {"date_order": DateOrder, "decimal_mark": DecimalMark, "encoding": Encoding}
USER = {"user": User}
