"""Tax law: each country's rules for the replay, and the netting of taxable items by tax year.

The replay leaves each account with a list of `TaxItem`s, which are its income, gains and losses.
This package supplies the law that shapes those items, and then adds them up into the figures of a
tax summary or a tax return. In order of use:

- `countries` holds the rules of Australia, the UK and the US, which the replay calls as it runs.
- `years` sorts one taxpayer's items into tax years once the replay has run.
- `subtotals` holds the sums of one year's items.
- `netting` sets one year's losses against its gains. Each country extends it.
"""
