"""The options that the reports share: whose figures, at what date, and from which facts.

Each method of `Book` names the options that it takes, so that callers get a typed signature. From
there on they travel together as one `ReportOptions`, which a `QueryContext` checks and applies.
The command line imports this module to print its help, so it must import nothing slow.
"""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

Day = dt.date | str  # a date, or a date in ISO form
Moment = dt.datetime | dt.date | str  # a time or a date, either in ISO form, or "load:N"
FilePath = str | os.PathLike[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportOptions:
    """The shared options as the caller gave them, not yet checked. `Book` explains each one."""

    account: str | None = None
    security: str | None = None
    as_of: Day | None = None
    known_at: Moment | None = None
    published_by: Day | None = None
    policy: FilePath | None = None


def report_options_in(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a call's arguments that are named after a field of `ReportOptions`."""
    names = (option.name for option in fields(ReportOptions))
    return {name: arguments[name] for name in names if name in arguments}
