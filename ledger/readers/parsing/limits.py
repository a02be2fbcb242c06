"""How large an input may be. Each is far above real use, and keeps a bad file from taking hours."""

FILE_BYTES = 2**30  # packed or unpacked
PACKED_FILES = 10_000
LINE_CHARACTERS = 100_000  # of a table; XML may be all on one line
SHEET_CELLS = 50_000_000
WHOLE_DIGITS = 18
PLACES = 30
XML_DEPTH = 40
TOML_BYTES = 10 * 2**20
