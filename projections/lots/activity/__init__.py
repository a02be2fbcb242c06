"""What the holder's own rows of activity do to lots: purchases, sales, transfers and exercises.

`DailyLoop` calls the first three of these modules, and `handlers` relies on the rest:

- `confirmations`: finds the rows that a person has checked.
- `same_day_order`: puts each day's rows in the order in which they are applied.
- `handlers`: the entry point for one row, which chooses the handler for its type.
- `row_context`: the state that the handlers share. It uses `security_lookup` to find the row's
  security, and `amounts` to convert the row's money.
- `trades`, `transfers` and `exercises`: the handlers.
- `relief`: chooses the lots that a handler takes.

Elections take effect with their actions, in `projections.lots.entitlements`. Rows that report a
corporate action go to `projections.lots.broker_reported`.
"""
