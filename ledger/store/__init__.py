"""The event store, which appends events to a book's log and reads them back.

The log is one table of events in SQLite or PostgreSQL. Rows are only ever added, and each carries a
hash that covers all the rows before it. The store is built on the eventsourcing library.

To open a book:

- `location` parses the path or URL.
- `opening` connects to it and returns a `Ledger`.
- `database` manages transactions, with `sqlite` and `postgres` for what differs between the two.
  `schema` defines the tables, and `cells` converts rows for them.
- `application` defines `Ledger`, through which events are read. `stored_trades` chooses among
  them before they are decoded.

To record a load:

- `command_handler` takes a file or an instruction, and records it in one transaction.
- `file_import` turns a file's facts into events, and `rereading` finds what a new reading of
  a file changes.
- `mapper` turns each event into JSON.
- `recorder` appends the rows, with the hashes that `chain` defines.

To look after a book, `inspection` checks the hash chain and `backup` copies the log.
"""
