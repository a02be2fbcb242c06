"""How a command gets the flags that it shares with other commands.

Typer makes a command's flags from its function's parameters, so every report would have to repeat
the same parameters. Instead a command lists only its own, and names groups of shared flags from
`options`:

    @commands.command()
    @shared_flags(options.FILTERS, options.REPORT)
    def holdings(call: Invocation, by: ...) -> None:
        report = call.book.holdings(by=by.value, **call.report_options)

The values of the shared flags arrive together, in the `Invocation`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Any

from typer import Context

import lotbook
from lotbook.report_options import report_options_in

Command = Callable[..., None]

_BOOK_SETTINGS = ("user", "date_order", "decimal_mark", "encoding")
_DEFAULTS = {"strict": False}  # Every other shared flag defaults to None.


@dataclass(frozen=True)
class Invocation:
    """One run of a command: Typer's context, and the values of the command's shared flags."""

    context: Context
    flags: Mapping[str, Any]

    @property
    def book(self) -> "lotbook.Book":
        """The book that --db names, with this command's --user and its flags for reading files."""
        settings = {name: self.flags.get(name) for name in _BOOK_SETTINGS}
        return lotbook.Book(self.context.obj, **settings)

    @property
    def report_options(self) -> dict[str, Any]:
        """The flags that a report of `Book` takes as keyword arguments, such as `as_of`."""
        return report_options_in(self.flags)

    @property
    def strict(self) -> bool:
        return bool(self.flags.get("strict"))

    @property
    def format(self) -> str | None:
        return self.flags.get("format")

    @property
    def output(self) -> Path | None:
        return self.flags.get("output")


def shared_flags(*groups: Mapping[str, object]) -> Callable[[Command], Command]:
    """Add groups of flags to a command whose first parameter is an `Invocation`.

    A group maps each parameter's name to its annotation. If a name is in two groups, the later
    annotation is used, which lets a command reword a shared flag's help.
    """
    annotations = {name: annotation for group in groups for name, annotation in group.items()}
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=annotation)
        for name, annotation in annotations.items()
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(context: Context, **arguments: Any) -> None:
            flags = {name: arguments.pop(name) for name in annotations}
            command(Invocation(context, flags), **arguments)

        # Typer reads both the signature and the annotations.
        first, *specific = signature(command).parameters.values()
        parameters = [first.replace(name="context", annotation=Context), *specific, *shared]
        run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
