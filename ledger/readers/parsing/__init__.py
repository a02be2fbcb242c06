"""The machinery that turns a file's bytes into rows of dates, numbers and text.

Nothing here knows what a trade or a corporate action is. Every reader is built on these modules, so
all kinds of file accept the same encodings, dates and numbers, and report faults in the same way.
A file passes through them in roughly this order:

- `files` opens a file and decodes it. `containers` unpacks gzip, zstd and zip files, and
  `workbooks`, with `sheet_size` and `cell_signs`, turns a spreadsheet into text.
- `delimited` finds a table's header and splits its lines into cells.
- `table` works out how each column writes its dates and numbers, and collects the faults.
  `truncation_checks` looks for rows lost at either end.
- `row` reads single cells, with `dates`, `numbers` and `check_digits`.
- `json_lines` and `xml_file` present other formats as tables.
- `toml_file` and `toml_models` read policies, baskets and column mappings.
- `locales` holds the user's options for ambiguous files, and `limits` the size limits.

A function that parses one value does not know where the value came from. It refuses by raising
`ValueError(message, remedy)`, where the message completes a sentence about the value ("is not a
date"). The caller adds the file, line and column, and raises `InputError`.
"""
