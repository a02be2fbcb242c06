"""The replay: applying every row of activity and every corporate action, in date order.

lotbook stores facts, not balances. Lots, taxable items and review findings are all worked out here
by replaying the facts that were in force at a known-at point. The rules for each step are in
`projections.lots` and `projections.tax`, and this package calls them. Its modules are used in this
order:

- `known_at` holds the event log up to a known-at point, and gives the facts in force.
- `replay` has `run_replay`, the entry point, and `Replay`, its result.
- `daily_loop` makes one pass through the days.
- `accounts` opens each account and its taxpayer when they are first needed.
- `checks` looks for problems that no single row or action shows.
- `flag_propagation` carries each finding to the figures that it could change.
"""
