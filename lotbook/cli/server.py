"""The `serve` command, which starts the audit desk. Its libraries are an optional extra."""

from typing import Annotated

from typer import Option, Typer

from ledger.domain.errors import LotbookError
from lotbook.cli.invocation import Invocation, shared_flags

commands = Typer()


@commands.command()
@shared_flags()
def serve(
    call: Invocation,
    host: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="The address to listen on. Unless it is a loopback address, "
            "set $LOTBOOK_TOKEN, which users then sign in with.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        Option(metavar="N", min=0, max=65535, help="The port to listen on. 0 picks a free one."),
    ] = 8000,
    read_only: Annotated[
        bool, Option("--read-only", help="Refuse uploads and every other change to the book.")
    ] = False,
    allow_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Another host name to accept, such as a proxy's. "
            "Needs $LOTBOOK_TOKEN. May be repeated.",
        ),
    ] = None,
) -> None:
    """Serve the audit desk: web pages and an HTTP API."""
    try:
        import python_multipart  # noqa: F401  (if it is missing, FastAPI gives a traceback)

        from lotbook.web.server import WebServer
    except ModuleNotFoundError:
        raise LotbookError("serve needs the extra named web: pip install '.[web]'") from None
    server = WebServer(call.book, host, port, read_only=read_only, names=allow_host or ())
    mode = " (read-only)" if read_only else ""
    print(f"serving at {server.url}{mode}; Ctrl-C stops it", flush=True)
    server.run()
