"""Capital gains tax in the United Kingdom, for a resident individual or trust.

A taxpayer's shares of one class are a single pool at average cost, and a sale is matched with
certain nearby purchases before it is matched with the pool. Section numbers refer to the Taxation
of Chargeable Gains Act 1992. docs/tax-uk.md says what is covered.

- `rules` has the jurisdiction that the replay calls, which passes each trade to its pool.
- `treatments` has the formulas for corporate actions.
- `distributions` decides whether cash from a holding is a part disposal.
- `pool` matches each day's sales with purchases, and works out their cost.
- `netting` totals a tax year and gives the boxes of form SA108.
"""
