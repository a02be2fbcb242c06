"""Parsing the markup of an OFX file into a tree of elements.

OFX 1 is SGML, in which an element that holds a value needs no end tag: `<UNITS>100<TOTAL>-2000`.
OFX 2 is XML, and closes every element. In both, an element that holds other elements is closed, and
no element has attributes. So one tokeniser reads either version. `ofx.py` interprets the tree.
"""

import re
from html import escape, unescape

from ledger.domain.errors import InputError
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.xml_file import XmlTree, refuse_entities

# A section that is never closed runs to the end of the file, which keeps the search linear.
_CDATA_OR_COMMENT = re.compile(
    r"<!\[CDATA\[(?P<literal>.*?)(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)", re.DOTALL
)
# A < that opens no tag is part of the text, as in a memo that says "price < 13".
_TAG_AND_TEXT = re.compile(
    r"<(?P<slash>/?)(?P<name>[A-Z0-9._ ]+)>(?P<text>[^<]*(?:<(?![^<>]*>)[^<]*)*)"
)
_END_TAG = re.compile(r"</([A-Z0-9._ ]+)>")


def parse_ofx(file: InputFile) -> XmlTree:
    """Return the file's elements with their lines, or refuse a file whose tags do not nest."""
    refuse_entities(file)
    markup = _CDATA_OR_COMMENT.sub(_as_plain_text, file.text)
    if (root := markup.find("<OFX>")) < 0:
        raise _not_whole(file, 1)
    ever_closed = set(_END_TAG.findall(markup))
    tree, line, position = XmlTree(file), 1, 0
    last_value: str | None = None  # the name of the value just read, whose end tag is optional
    for tag in _TAG_AND_TEXT.finditer(markup, root):
        line += markup.count("\n", position, tag.start())
        position, name, text = tag.start(), tag["name"], tag["text"].strip()
        if tag["slash"]:
            if text or name not in (last_value, *tree.open[-1:]):
                raise _not_whole(file, line)
            if name != last_value:
                tree.end(name)
        # An empty value that is never closed is left out, or it would enclose all that follows.
        elif text or name in ever_closed:
            if (tree.lines and not tree.open) or _is_misplaced(name, tree.open):
                raise _not_whole(file, line)
            element = tree.start(name, {}, line)
            if text:
                element.text = unescape(text)
                tree.end(name)
        # An end tag must follow its value directly, or an unknown tag would cut it short.
        last_value = name if text and markup.startswith("</", tag.end()) else None
    if tree.open or not tree.lines:
        raise _not_whole(file, line)
    return tree


def _is_misplaced(name: str, parents: list[str]) -> bool:
    """Return whether this element starts a transaction that is not directly in the list of them.

    Every transaction has one INVTRAN, which a trade wraps in INVBUY or INVSELL. The reader looks
    only in the list, so a transaction anywhere else would be lost without a word.
    """
    if name != "INVTRAN":
        return False
    outer = [parent for parent in parents if parent not in ("INVBUY", "INVSELL")]
    return outer[-2:-1] != ["INVTRANLIST"]


def _as_plain_text(section: re.Match[str]) -> str:
    """Return a CDATA section as escaped text, or a comment as nothing but its line breaks."""
    if section["literal"] is not None:
        return escape(section["literal"])
    return "\n" * section[0].count("\n")


def _not_whole(file: InputFile, line: int) -> InputError:
    return file.refusal("is not whole OFX", "Download it again", line)
