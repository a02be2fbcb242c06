"""The lot engine: what trades and corporate actions do to an account's lots, and what is taxable.

`projections.replay` walks through the days and calls this package for each row of activity and each
corporate action. Nothing here reads a file or the database. The modules at this level hold the
state of a replay:

- `lot`: one state of a tax lot, linked to its earlier states.
- `position`: one account's lots in one security, and the choice of which lots a sale relieves.
- `relief_order` and `average_cost`: the order of each relief method, and the average method's pool.
- `held_lots`: a position's lots taken together, for an action that treats every unit alike.
- `history`: the record of a position's changes, from which past holdings are read.
- `tax_item`: one amount of income or one capital gain.
- `portfolio`: one account, with its positions, taxable items and review findings.
- `jurisdiction`: the hooks through which a country's law changes the default treatment.
- `evidence`: an index of the rows that show how a corporate action affected an account.
- `currency_conversion`: conversion of money into the account's currency.

The three subpackages change that state:

- `activity` applies what the holder did: purchases, sales, transfers and exercises.
- `entitlements` applies corporate actions, whether from a vendor or entered by hand.
- `broker_reported` matches a broker's rows about corporate actions with the actions that were
  applied, so that each is counted once.
"""
