"""The entry point for `python -m lotbook`, which is the same as the `lotbook` command."""

from lotbook.cli import main

main()
