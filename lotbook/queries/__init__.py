"""The queries that make `Book`'s reports. They fetch facts, and `projections` calculates.

Most queries start from these two modules:

- `context` checks a report's options and reads the part of the log that the report needs.
- `row_sources` supplies accounts' rows, from the read models if possible and else by a replay.

`closed_periods` supplies the figures that another version recorded at a close, and `sign_off` marks
the review items that have been accepted.

Each group of reports then has a module:

- `reports`: holdings, tax, review and the log.
- `tax_years`: the yearly tax reports, and the tax on a proposed sale.
- `audit`: explain, lineage, diff and reconcile.
- `verification`: the checks that the book is intact.
- `price_factors` and `adjusted_prices`: price factors, and prices adjusted by them.
- `baskets`: a basket's levels, constituents and divisor changes.
- `plots`: the charts of adjusted prices and of basket levels.
- `page_lookups` and `source_lines`: what the web pages show beyond `Book`'s reports.
"""
