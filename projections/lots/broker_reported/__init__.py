"""Corporate actions as an account's own rows report them, each counted only once.

A broker's export lists dividends, splits and mergers. A vendor's feed or a manual action may record
the same events. If the action was applied to the account, the row is only checked against it. If
not, the row is turned into an action and applied. The modules, in the order in which they are used:

- `matching`: the entry point, which defers the rows and later dispatches each one.
- `reversals`: removes reversed rows, and adds the dividends that reinvestments imply.
- `processing_dates`: chooses the day on which each row is matched.
- `split_notices`: flags the accounts that lack a split which another account's broker reported.
- `applied_actions`: the record of the actions that rows are matched with.
- `reported_row`: one row in its account, and the means to apply it as an action.
- `payments` and `capital_returns`: dividends, reinvestments and returns of capital.
- `reorganisations`, `split_rows` and `usual_ratios`: mergers, renamings and splits.
- `unresolved_rows`: rows that the reader of the export could not interpret.
"""
