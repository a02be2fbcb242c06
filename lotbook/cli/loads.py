"""The commands that record something, and those that copy or rebuild the book."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import lotbook
from lotbook.cli import options
from lotbook.cli.console import REFUSED, showing_progress
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import show_entry
from lotbook.cli.receipts import show_loads
from lotbook.writers.display import counted
from lotbook.writers.text import printable

commands = Typer()

_PeriodEnd = Annotated[str, Argument(metavar="DATE", help="The period's last day.")]


@commands.command()
@shared_flags(options.USER, options.READING)
def load(
    call: Invocation,
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files or folders.")],
    account: Annotated[
        str | None, Option(metavar="NAME", help="The account of activity that names none.")
    ] = None,
    mapping: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Read the tables through this column mapping.")
    ] = None,
    replace: Annotated[
        str | None,
        Option(metavar="FEED", help="These files replace all earlier ones of AU_XASX, say."),
    ] = None,
    through: Annotated[
        str | None, Option(metavar="DATE", help="Replace only the files dated up to this day.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the files; record nothing.")] = False,
) -> None:
    """Record vendors' and brokers' files, activity, actions, prices, rates, baskets or a policy."""
    try:
        with showing_progress() as progress:
            results = call.book.load(
                *paths,
                account=account,
                mapping=mapping,
                replace=replace,
                through=through,
                dry_run=dry_run,
                progress=progress,
            )
    except lotbook.LoadError as refusal:
        show_loads(refusal.results, dry_run)
        raise Exit(REFUSED) from None
    show_loads(results, dry_run)


@commands.command()
@shared_flags(options.USER)
def undo(
    call: Invocation,
    load: Annotated[int, Argument(metavar="N", help="The load's number, from `log`.")],
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why, for the log.")] = None,
) -> None:
    """Reverse a load with compensating events."""
    show_entry(call.book.undo(load, reason=reason))


@commands.command()
@shared_flags(options.USER)
def close(call: Invocation, date: _PeriodEnd) -> None:
    """Close a period, with a digest of its figures."""
    entry = call.book.close(date)
    show_entry(entry)
    print(f"digest {entry.sha256}")
    # Not `tax --as-of`, which would miss a later purchase that changes one of the period's sales.
    print(f"as closed: holdings --as-of {date} --known-at load:{entry.load}")
    print(f"           tax --to {date} --known-at load:{entry.load}")


@commands.command()
@shared_flags(options.USER)
def reopen(
    call: Invocation,
    date: _PeriodEnd,
    reason: Annotated[str, Option(metavar="TEXT", help="Why, for the log.")],
) -> None:
    """Reopen a closed period, for a reason."""
    show_entry(call.book.reopen(date, reason=reason))


@commands.command()
@shared_flags()
def backup(
    call: Invocation,
    target: Annotated[
        str, Argument(metavar="FILE|URL", help="A new file, or an empty PostgreSQL schema.")
    ],
) -> None:
    """Copy the book with its hashes, safely even while others load."""
    call.book.backup(target)
    print(printable(f"backed up to {'PostgreSQL' if '://' in target else target}"))


@commands.command()
@shared_flags()
def rebuild(
    call: Invocation,
    workers: Annotated[int, Option(metavar="N", help="Use this many local processes.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
    ] = None,
) -> None:
    """Make the stored read models again from the log."""
    accounts = call.book.rebuild(workers=workers, scheduler=scheduler)
    print(f"rebuilt the read models of {counted(accounts, 'account')}")
