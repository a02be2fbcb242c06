"""Writing reports as CSV, JSON or a workbook, and rounding them for people to read.

The command line and the web share these modules, so that a report looks the same in both.

- `columns` turns a report's rows into columns, the form in which it is formatted and written.
- `text` makes text from users' files safe for a terminal or a spreadsheet.
- `exact` writes CSV and JSON, which keep every digit.
- `display` rounds and formats cells for a table on a screen.
- `totals` adds up a report's figures.
- `workbook` writes an Excel workbook, and `sheets` lays out each of its sheets.
"""
