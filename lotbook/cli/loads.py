"""The commands that record something, from load to accept, with backup and rebuild."""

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

_PeriodEnd = Annotated[str, Argument(metavar="DATE", help="The period's last day, as yyyy-mm-dd.")]


@commands.command()
@shared_flags(options.USER, options.READING)
def load(
    call: Invocation,
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH", help="The files to load, or folders to search for them."),
    ],
    account: Annotated[
        str | None,
        Option(metavar="NAME", help="The account for rows of activity that do not name one."),
    ] = None,
    mapping: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="Read the files through a column mapping: a built-in one's name, or a TOML file.",
        ),
    ] = None,
    replace: Annotated[
        str | None,
        Option(
            metavar="FEED",
            help="Replace all the earlier files of a vendor's feed, such as AU_XASX, with these.",
        ),
    ] = None,
    through: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="With --replace, replace only the files dated up to this day.",
        ),
    ] = None,
    reread: Annotated[
        bool,
        Option(
            "--reread",
            help="Read files that are already loaded again, and record what this version gets "
            "from them that an earlier one did not.",
        ),
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the files, but record nothing.")
    ] = False,
) -> None:
    """Record files in the book, creating it if need be.

    A file may be a vendor's feed, a broker's export, activity, manual actions, prices, exchange
    rates, a basket or a policy. Each file is recorded whole or not at all, and loading a file again
    changes nothing.
    """
    try:
        with showing_progress() as progress:
            results = call.book.load(
                *paths,
                account=account,
                mapping=mapping,
                replace=replace,
                through=through,
                reread=reread,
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
    load: Annotated[int, Argument(metavar="N", help="The load's number, from `lotbook log`.")],
    reason: Annotated[
        str | None, Option(metavar="TEXT", help="Your reason, which is kept in the log.")
    ] = None,
) -> None:
    """Reverse an earlier load.

    The load stays in the log, but no longer affects the figures. An undo can itself be undone.
    """
    show_entry(call.book.undo(load, reason=reason))


@commands.command()
@shared_flags(options.USER)
def close(call: Invocation, date: _PeriodEnd) -> None:
    """Close a period, so that later changes to it are flagged.

    This records the period's holdings and tax, so that they can be reproduced after any upgrade.
    """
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
    reason: Annotated[str, Option(metavar="TEXT", help="Your reason, which is kept in the log.")],
) -> None:
    """Reopen a closed period."""
    show_entry(call.book.reopen(date, reason=reason))


@commands.command()
@shared_flags(options.USER)
def accept(
    call: Invocation,
    item: Annotated[str, Argument(metavar="ITEM", help="The item's id, from `lotbook review`.")],
    reason: Annotated[str, Option(metavar="TEXT", help="Your reason, which is kept in the log.")],
    as_of: Annotated[
        str | None,
        Option(metavar="DATE", help="A date on which the item is listed. Default: today."),
    ] = None,
) -> None:
    """Record that you have checked a review item.

    The item no longer fails --strict, and comes back if the facts behind it change. An item that
    leaves a figure unknown cannot be accepted.
    """
    show_entry(call.book.accept(item, reason=reason, as_of=as_of))


@commands.command()
@shared_flags()
def backup(
    call: Invocation,
    target: Annotated[
        str,
        Argument(metavar="FILE|URL", help="A new file, or the URL of an empty PostgreSQL schema."),
    ],
) -> None:
    """Copy the book, safely even while others are loading."""
    call.book.backup(target)
    print(printable(f"backed up to {'PostgreSQL' if '://' in target else target}"))


@commands.command()
@shared_flags()
def rebuild(
    call: Invocation,
    workers: Annotated[int, Option(metavar="N", help="The number of local processes to use.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
    ] = None,
) -> None:
    """Rebuild the stored report rows (read models) from the log."""
    accounts = call.book.rebuild(workers=workers, scheduler=scheduler)
    print(f"rebuilt the read models of {counted(accounts, 'account')}")
