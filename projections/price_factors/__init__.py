"""Price adjustment factors, which make prices comparable across corporate actions.

After a two-for-one split, every earlier price is multiplied by 0.5, so that the history shows no
false fall. These factors adjust prices only. They are not the allocation factors that share out a
lot's basis. `actions.golden_copy.factor_records` decides which vendors' records are in force, and
this package takes them from there:

- `factor` defines a `Factor`, which is a record in force on a listing.
- `checks` flags a record that is pending, implausible or marked with errors.
- `source_priority` keeps one factor for each event that several sources report.
- `table` runs those steps, and holds the factors that count for each listing.
- `report` lists them, for the `factors` command.
- `cumulative` multiplies them into the cumulative factor for each date.
- `back_adjust` applies that to a file of prices, and `closes` to the book's own closes.

`dilution` is separate. It calculates factors from an action's terms, by ASX's method.
"""
