"""The recording half of lotbook: it reads files and stores their facts as immutable events.

Nothing here calculates a lot or a tax figure. The `projections` package derives those from the
events. A file passes through these packages:

- `readers` parses and checks the file, and produces a `Submission` of facts.
- `domain` defines the facts, the events that carry them, and the aggregates that accept them.
- `store` appends the events to the book's log, in SQLite or PostgreSQL, as one numbered load.
"""
