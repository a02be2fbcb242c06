"""The read models: report rows stored in SQL tables, and kept up to date with the log.

Replaying a large book for every report would be slow, so each account's lots, tax rows, tax years
and review items are stored. After a load, only the holdings that the load could affect are
replayed. Everything here can be made again from the log. docs/read-models.md explains the design.

A refresh, which follows every command that records something, uses these modules:

- `refresh` runs the steps in one transaction.
- `tables` declares the tables, and `model_state` says what they were made from.
- `dependency_index` records which accounts and streams use which securities, and `indexing` adds
  events to it.
- `staleness` decides which stored rows are out of date, and for which dates the rest are valid.
- `holdings_reached` narrows a stale account to the holdings that a load could affect.
- `extracts` reads the part of the log that some accounts or securities need.
- `scheduling` cuts the work into `jobs`, which `workers` runs on this machine or `cluster` on Dask.
- `account_rows` makes a whole account group's rows. `additions` adds to them from a replay of a few
  holdings, with the help of `summaries`.
- `old_closes` checks the digests of the periods that release 0.1 closed.

The queries in `lotbook.queries` then use these:

- `stored_rows` reads the rows of a report from the tables, and `income_by_lot` divides a
  dividend's row among its lots.
- `lookups` makes small queries that save a replay.
- `comparison` checks every cell of the tables against the log, for `verify`.

`bulk_sql` has the SQL helpers that the other modules share.
"""
