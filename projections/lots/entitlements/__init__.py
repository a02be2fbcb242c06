"""What corporate actions do to lots.

An action is applied to an account in two steps. It is first planned, which changes nothing and may
fail for lack of a figure. Only a complete plan is posted, so an action is applied whole or not at
all. The modules, in the order in which they are used:

- `ex_date`: the entry point. It lists and orders the day's actions for an account.
- `agenda`: an entry in that list, and the rules for making one.
- `elections`: matches the holder's elections with those actions.
- `receivables`: keeps the actions that the law counts on their pay date until that day.
- `later_actions`: adjusts prices and factors for the other actions of the same day.
- `planner`: calculates what one action would do to the account, which is a `plan`.
- `rounding`: turns a ratio into the number of units due.
- `take_up`: finds the price and the fees that were paid to take up an offer.
- `entitlement`: the input and the output of a formula, for one lot.
- `treatments`: the formulas of EDI's cost basis methodology.
- `cross_checks`: flags terms that disagree with prices or with other records.
- `posting`: writes a plan into the account, with the `new_lots` that it issues.
- `cash_in_lieu`: records dropped fractions, and later sets the cash against them.

Throughout, the stock is the security that is held and an issue is a security that is received.
"""
