"""The `lotbook` command. It parses, calls Book and prints; it does no arithmetic."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from functools import cache

from typer.main import get_command

from ledger.domain.errors import BrokenInvariant, LotbookError
from lotbook.cli import audit, baskets, downloads, loads, price_factors, reports, server, tax
from lotbook.cli.app import app
from lotbook.cli.console import REFUSED, say

for group in (loads, downloads, reports, tax, audit, price_factors, baskets, server):
    app.add_typer(group.commands)


@cache
def _command() -> Callable[..., object]:
    return get_command(app)


def main() -> None:
    atexit.register(gc.freeze)  # the system takes memory back quicker than Python tidies it
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    try:
        _command()(prog_name="lotbook")
    except LotbookError as refusal:
        for line in str(refusal).splitlines():
            say(f"error: {line}")
        sys.exit(REFUSED)
    except BrokenInvariant as fault:
        say(f"error: {fault}. This is a fault in lotbook; the book is unharmed.")
        sys.exit(REFUSED)
