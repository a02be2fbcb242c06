"""The `lotbook` command. It parses arguments, calls `Book` and prints; it does no arithmetic.

- `app` is the program, with the options that come before a command.
- `options` declares the flags that commands share, and `invocation` adds them to a command.
- `loads`, `downloads`, `reports`, `tax`, `audit`, `price_factors`, `baskets` and `server` hold the
  commands. A command's docstring is its help, and its first line must fit the list of commands.
- `output` writes a report, using `table`, `drawings` or `lotbook.writers`. `frames` writes adjusted
  prices, and `receipts` prints the outcome of a load.
- `console` writes to standard error, and has the exit codes.

To keep `--help` quick, these modules import SQLAlchemy, pydantic and polars only when a command
runs.
"""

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
from lotbook.cli.console import REFUSED, print_to_stderr
from lotbook.garbage_collection import collect_rarely

for group in (loads, downloads, reports, tax, audit, price_factors, baskets, server):
    app.add_typer(group.commands)


@cache
def _command() -> Callable[..., object]:
    return get_command(app)


def main() -> None:
    """Run the command in `sys.argv`. A refusal is printed as an error, with exit code 2."""
    collect_rarely()
    atexit.register(gc.freeze)  # The system reclaims memory faster than a last collection would.
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The terminal's encoding may lack some of the letters in a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _command()(prog_name="lotbook")
    except LotbookError as refusal:
        for line in str(refusal).splitlines():
            print_to_stderr(f"error: {line}")
        sys.exit(REFUSED)
    except BrokenInvariant as fault:
        print_to_stderr(f"error: {fault}. This is a fault in lotbook; the book is unharmed.")
        sys.exit(REFUSED)
