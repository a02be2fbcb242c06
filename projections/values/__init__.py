"""The small types that the other projections share.

Most of them carry a calculation's results to a report:

- `figures` defines `Figure`, a number that carries its formula and its currency.
- `findings` defines how a problem is raised for review, and `review_rows` turns it into a row.
- `selection` holds the account and the security that a report is limited to.
- `rows` defines the rows of every report, which are part of the public API.

Two modules hold rules that several checks use. `event_groups` says which event codes may describe
the same action, and `ratio_limits` says which ratios are too extreme to be real.
"""
