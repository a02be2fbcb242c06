"""OFX's markup, of either version, as a tree.

ofxtools reads the tags. Its models are not used, as they move each time to UTC, and so some trades
to another day, and refuse a whole file for one element out of order.
"""

import re
from html import escape, unescape
from xml.etree.ElementTree import Element

from ofxtools.Parser import ParseError, TreeBuilder

from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.xml_file import Tree, refuse_entities

_CDATA = re.compile(r"<!\[CDATA\[(.{0,1000}?)\]\]>", re.DOTALL)
_END_TAG = re.compile(r"</([A-Z0-9._ ]+)>")


class _Builder(TreeBuilder):
    """Checks that each end tag is the open element's, which the library takes on trust."""

    def __init__(self, file: InputFile) -> None:
        super().__init__()
        self.tree = Tree(file)
        self.line = 1
        self._element = Element("")

    def start(self, tag: object, attributes: object) -> Element:
        if self.tree.lines and not self.tree.open:
            raise ParseError("out of place")
        self._element = self.tree.start(str(tag), {}, self.line)
        return self._element

    def data(self, text: str) -> None:
        self._element.text = unescape(text)

    def end(self, tag: object) -> Element:
        if self.tree.open[-1:] != [tag]:
            raise ParseError("out of place")
        self.tree.end(str(tag))
        return self._element


def parse_ofx(file: InputFile) -> Tree:
    refuse_entities(file)
    text, builder = _CDATA.sub(lambda found: escape(found[1]), file.text), _Builder(file)
    closed, at = set(_END_TAG.findall(text)), 0
    try:
        for found in builder.regex.finditer(text, text.index("<OFX>")):
            builder.line += text.count("\n", at, found.start())
            tag, at = found["tag"], found.start()
            # An empty value with no end tag would take in all that follows it.
            if tag.startswith("/") or tag in closed or (found["text"] or "").strip():
                builder.feed(found[0])
        if builder.tree.open or not builder.tree.lines:
            raise ParseError("cut short")
    except (ParseError, ValueError):
        raise file.refusal("is not whole OFX", "Download it again", builder.line) from None
    return builder.tree
