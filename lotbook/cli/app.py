"""The Typer application, and the options that come before any command.

The value of --db is left in Typer's context, where `Invocation.book` finds it.
"""

from typing import Annotated

from typer import Context, Exit, Option, Typer

from lotbook.version import full_version

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lotbook {full_version()}")
        raise Exit


def _checked_location(text: str | None) -> str | None:
    # Otherwise the rest of an unquoted connection string would be shown, as an unknown command.
    if text and "=" in text:
        from lotbook.book import Book

        Book(text)
    return text


@app.callback()
def _before_any_command(
    context: Context,
    db: Annotated[
        str | None,
        Option(
            metavar="PATH|URL",
            callback=_checked_location,
            help="The book: an SQLite file or a PostgreSQL URL. Give it before the command. "
            "Default: $LOTBOOK_DB, else ./lotbook.db.",
        ),
    ] = None,
    version: Annotated[
        bool,
        Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Work out tax lots, cost basis and tax from trades and corporate actions.

    Start with `lotbook load FILE`, which creates the book. Then try `lotbook holdings`, `lotbook
    tax` and `lotbook review`. For a command's options, run `lotbook COMMAND --help`.
    """
    context.obj = db
