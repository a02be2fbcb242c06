"""Turning a replay into the rows of the everyday reports: holdings, tax, tax years and review.

A replay is a graph of live objects. This package flattens it into plain rows, which can be either
reported at once or stored by `lotbook.read_models`. `source` defines those rows and the `RowSource`
protocol, through which a report reads them without knowing whether they were stored.

These modules make the rows:

- `from_replay` is the `RowSource` that runs a replay, and calls the next five modules.
- `review_impact` works out which of an account's figures each review item could change.
- `lot_rows`, `tax_rows` and `year_rows` make the rows of lots, taxable items and tax years.
- `unheld_securities` finds the review items about securities that no account holds.
- `validity` works out the other dates for which the rows are valid, so that they can be stored.
- `closed_rows` makes the rows that a close records, and reads them back.

These modules turn the rows into a report:

- `tax_period` converts `--from`, `--to` and `--year` into each account's range of dates.
- `holdings` rounds the lots, and chooses the review items to show beside holdings or tax.
- `market_value` values the lots at the last close.
- `tax_summary` chooses the tax years that a yearly report shows.

`what_if` is separate. It replays a proposed sale under each relief method.
"""
