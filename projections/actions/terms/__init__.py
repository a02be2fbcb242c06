"""Reading the terms of one corporate action from its records.

`builder` makes an `Action` from a `RecordSet`. It uses the other modules in this order:

- `leg_roles` decides whether each record describes the stock, an issue or cash.
- `ratios` recovers the exact ratio behind a rounded one.
- `unused_fields` flags figures that contradict the event, or that its formula would ignore.
- `valuation` takes market values from the book's prices, if the source gives none.
- `basis_allocation` settles the share of the stock's basis that each leg takes.
"""
