"""Limits on the size of input.

Each is far above real use. They stop a damaged or hostile file from exhausting time or memory.
"""

FILE_BYTES = 2**30  # before or after unpacking
PACKED_FILES = 10_000  # in one zip
LINE_CHARACTERS = 100_000  # for tables only, since XML may be all on one line
SHEET_CELLS = 50_000_000
SPARSE_CELLS = 5_000_000  # in a workbook with more than this many cells for each that has a value:
CELLS_FOR_EACH_VALUE = 50
WHOLE_DIGITS = 18  # before a number's decimal mark
PLACES = 30  # after it
XML_DEPTH = 40
TOML_BYTES = 10 * 2**20
