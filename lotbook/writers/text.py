"""Making text from users' and vendors' files safe to show.

A name or a comment could hold an escape code that controls a terminal, a mark that reverses the
direction of a line, or a formula that a spreadsheet would run. The writers and the command line
pass such text through these functions.
"""

import re

# Control codes, line separators, and the marks that change the direction of writing.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
# A spreadsheet in an East Asian locale also starts a formula at the full-width signs.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def printable(text: str) -> str:
    """Return the text on one line, with each control character replaced by a space."""
    return text if text.isprintable() else _CONTROL.sub(" ", text)


def printable_lines(text: str) -> str:
    """Return the text with its line breaks kept and other control characters replaced."""
    return text if text.isprintable() else "\n".join(map(printable, text.split("\n")))


def escape_formula(text: str) -> str:
    """Return the text for a CSV cell, after an apostrophe if it starts like a formula."""
    text = printable_lines(text)
    return f"'{text}" if _FORMULA.match(text) else text
