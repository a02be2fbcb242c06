"""Checks for problems that show only when several rows, records or accounts are compared.

A check changes no figure. It yields `ReviewFinding`s, which become review items and flags.

`DailyLoop` runs these before its first day, and handles each finding when its date comes:

- `duplicate_trades` finds a row that seems to have been loaded twice.
- `holder_notices` finds price factors and rescinds that call the actions into question. It also
  runs `factor_conflicts` and `unapplied_mergers`.
- `unused_manual_actions` finds manual actions on a security that nobody held.

`run_replay` runs these after the last day:

- `cancel_rows` finds cancel rows that name no row, or that disagree with their row.
- `end_of_replay` finds what is still open, such as an election that matched no action.
- `unused_policy` finds entries of the policy that matched nothing.
- `matching_gaps` finds actions that make the match of a sale with a later purchase uncertain.
"""
