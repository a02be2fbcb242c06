"""The readers, which turn input files into the facts that a book records.

A reader checks a file and returns a `Submission`: the file's kind, name and digest, and its facts
with their line numbers. `ledger.store` records the submission as one load, or records nothing if
any row is faulty. Readers never look at the book, so whether a sale has units to sell is decided
later, in `projections`.

`load` starts at `kinds`, which recognises a file and passes it to one of these:

- `activity`: trades, transfers and elections in lotbook's own columns.
- `manual_actions`: corporate actions entered by hand.
- `prices` and `rates`: daily prices and exchange rates.
- `policy`, with `tax_settings`, and `basket`: the two kinds of TOML file.
- `vendors`: the files of EDI, Databento, ASX and central banks.
- `brokers`: brokers' exports.

Four readers serve commands that use a file without recording it:

- `positions`: a custodian's holdings, for `reconcile`.
- `terms`: the terms of corporate actions, for `dilution`.
- `ticks`: intraday quotes, for a basket's level during the day.
- `price_frames`: price histories of any size, for `adjust`.

All of them are built on `parsing`. `unknown_currencies` has a warning that `prices` and `brokers`
share.
"""
