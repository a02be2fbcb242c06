"""The levels of custom baskets, by Nasdaq's Custom Baskets methodology.

A basket is a custom index: a list of securities, each with a number of shares. Its level is its
market value over a divisor. When a corporate action changes the market value overnight, the divisor
changes in proportion, so that the level does not jump. Baskets use the same corporate actions as
lots do, but have their own formulas and know nothing of accounts or basis. docs/baskets.md gives
the rules, and `lotbook.queries.baskets` is the caller.

The calculation, in order of use:

- `membership` resolves the names in a basket's definition to securities.
- `daily_calculation` goes through the business days, and gives each a divisor and a level.
- `market` supplies the business days and exchange rates, and records missing prices and rates.
- `composition` holds the constituents, and applies the actions before each day's open.
- `constituent` has the state of one constituent, and the adjustment that an action makes to it.
- `checks` compares the actions with closes and price factors.

The treatment of each action that `composition` applies:

- `action_context` is the input of every treatment.
- `treatments` has the formulas for dividends, splits, spin-offs and rights. `successors` has those
  for takeovers and swaps, and `notices` those for events such as a suspension.
- `issue_prices` finds the opening price of a security that an action brings in.
- `payouts` classifies a payment as ordinary or special, using `dividend_marks` and
  `dividend_wording`, and finds the tax that is withheld from it.

The results:

- `reports` turns a calculation into rows, review findings and warnings.
- `intraday` gives levels during a day, from a file of quotes.
- `restatement` lists what has changed between two known-at points.
"""
