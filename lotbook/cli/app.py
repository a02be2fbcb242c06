"""The program, and the options that come before any command."""

from typing import Annotated

from typer import Context, Exit, Option, Typer

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lotbook {version('lotbook')}")
        raise Exit


@app.callback()
def _before_any_command(
    context: Context,
    db: Annotated[
        str | None,
        Option(metavar="PATH|URL", help="The book. Default: $LOTBOOK_DB, else ./lotbook.db."),
    ] = None,
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """An event-sourced cost-basis ledger: corporate actions and trades in, lots and tax out."""
    context.obj = db
