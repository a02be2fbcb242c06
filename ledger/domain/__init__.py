"""The facts that a book can hold, the events that record them, and the rules for accepting them.

A *fact* is one thing that a file says, such as a purchase or a record of a split. It is stored in
an *event*, which is never changed or deleted. Events belong to *streams*, such as one account's. An
*aggregate* is a small object, rebuilt from one stream, that decides which event a new fact becomes.
A *load* is one file or one instruction, with all the events that it caused. Nothing here touches
the book or the user's files.

Start with the modules that define how anything is recorded:

- `events`: the base classes of all values and events.
- `loads` and `load_log`: the events that end a load, and the rules for which files are in force.
- `account` and `row_identity`: the aggregate that keeps a row of activity from counting twice.
- `security`: the aggregate that records what is published about a security.
- `closed_figures`: the event that records an account's figures when a period is closed.

These modules define the facts:

- `activity`: trades, transfers, elections and the rows that brokers report.
- `records`, `factors` and `announcements`: corporate actions and price factors, as sources give
  them. `databento_events` lists the events and fields of Databento's that lotbook knows.
- `prices` and `rates`: market data.
- `policy` and `taxpayers`: the user's choices, and whose tax each account falls under.
- `baskets`: the definition of an index of securities.
- `positions`, `dilution_terms` and `ticks`: input to a single report, which is never recorded.

The rest are shared helpers: `names`, `exchanges`, `edi_exchanges`, `currencies`, `decimals`,
`errors`, `caching`, and the dated rates and thresholds in `tables`.
"""
