"""The warning about an unknown currency code in a price file or a broker's export.

A user cannot easily correct a vendor's or a broker's file, so it is loaded and not refused.
"""

from collections.abc import Iterable

from ledger.domain.currencies import is_known_currency


def warnings_about_currencies(codes_and_lines: Iterable[tuple[str | None, int]]) -> list[str]:
    """Return one warning for each unknown code, with the first line that has it."""
    first_lines: dict[str, int] = {}
    for code, line in codes_and_lines:
        if code and not is_known_currency(code):
            first_lines[code] = min(line, first_lines.get(code, line))
    return [
        f"{code} (line {line}) is not a currency code, so figures in it will need review"
        for code, line in first_lines.items()
    ]
