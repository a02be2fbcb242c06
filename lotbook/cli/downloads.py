"""The `fetch` commands, which download a vendor's new files and load them."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Exit, Option, Typer

import lotbook
from lotbook.cli import options
from lotbook.cli.console import REFUSED, showing_progress
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.receipts import show_loads
from lotbook.fetching import Dataset
from lotbook.writers.text import printable

commands = Typer()
_vendors = Typer(no_args_is_help=True, help="Download a vendor's new files, and load them.")
commands.add_typer(_vendors, name="fetch")


class _Dataset(StrEnum):
    FACTORS = "factors"
    ACTIONS = "actions"


_Into = Annotated[
    Path, Option(metavar="FOLDER", help="The folder in which to keep the downloaded files.")
]
_From = Annotated[
    str | None,
    Option("--from", metavar="DATE", help="Skip data dated before this day (yyyy-mm-dd)."),
]
_NoLoad = Annotated[bool, Option("--no-load", help="Download the files, but do not load them.")]


@_vendors.command()
@shared_flags(options.USER)
def edi(
    call: Invocation,
    into: _Into,
    feed: Annotated[
        list[str] | None,
        Option(
            "--feed", metavar="FEED", help="Fetch only this feed, such as AU_XASX. May be repeated."
        ),
    ] = None,
    start: _From = None,
    no_load: _NoLoad = False,
) -> None:
    """Fetch EDI's SE, AF and AJ files over SFTP.

    Set LOTBOOK_EDI_HOST, LOTBOOK_EDI_USER, and LOTBOOK_EDI_PASSWORD or LOTBOOK_EDI_KEY_FILE. If
    need be, set LOTBOOK_EDI_PORT, LOTBOOK_EDI_DIR and LOTBOOK_EDI_KNOWN_HOSTS too.
    """
    fetch = call.book.fetch_edi
    _run(partial(fetch, into, feeds=feed or (), start=start, load=not no_load))


@_vendors.command()
@shared_flags(options.USER)
def databento(
    call: Invocation,
    into: _Into,
    symbols: Annotated[
        list[str] | None,
        Argument(
            metavar="SYMBOL",
            help="The codes or ISINs to fetch. Default: the securities that the book holds.",
        ),
    ] = None,
    only: Annotated[
        _Dataset | None, Option(help="Fetch only this data set. Default: both.")
    ] = None,
    start: _From = None,
    no_load: _NoLoad = False,
) -> None:
    """Fetch Databento's price factors and corporate actions.

    Set DATABENTO_API_KEY to your API key.
    """
    fetch = call.book.fetch_databento
    dataset = cast("Dataset | None", only and only.value)
    _run(partial(fetch, into, symbols=symbols or None, only=dataset, start=start, load=not no_load))


def _run(fetch: Callable[..., Sequence["lotbook.LoadResult"]]) -> None:
    """Run a fetch with a display of its progress, and print what became of each file."""
    try:
        with showing_progress() as progress:
            results = fetch(progress=progress)
    except lotbook.LoadError as refusal:
        _show_results(refusal.results)
        raise Exit(REFUSED) from None
    _show_results(results)


def _show_results(results: Sequence["lotbook.LoadResult"]) -> None:
    for is_only_downloaded, run in groupby(results, lambda result: result.outcome == "downloaded"):
        if is_only_downloaded:
            print(*(printable(f"downloaded: {result.file}") for result in run), sep="\n")
        else:
            show_loads(list(run), dry_run=False)
    if all(result.outcome == "skipped" for result in results):
        print("nothing new")
