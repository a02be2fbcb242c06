"""The calculating half of lotbook: it derives every figure from the events in a book.

A *projection* is a result that is calculated from events and can always be calculated again. The
code here does no I/O of its own: `lotbook` gives it events, and it returns rows. Because nothing is
updated in place, a late or corrected record changes every figure that depends on it.

A report on lots or tax uses these packages, in this order:

- `log` selects the facts that are in force at a known-at point.
- `securities` works out which names mean the same security, and when.
- `actions` turns the sources' records into one agreed set of corporate actions.
- `reference` looks up prices, exchange rates and the policy.
- `replay` goes through the days, applying actions and activity to each account. Start reading at
  `projections.replay.replay`.
- `lots` holds the lots, and the rules by which a trade or an action changes them.
- `tax` applies each country's law, and nets each tax year.
- `reports` and `audit` turn a finished replay into rows.

`price_factors` and `baskets` use the same securities and actions to adjust prices and to calculate
indices. `values` has the types that all these packages share.
"""
