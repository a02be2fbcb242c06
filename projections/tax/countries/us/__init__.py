"""Federal income tax in the United States, on an investor's stock.

Each lot keeps its own basis and holding period. A gain is short-term or long-term, and a loss is
disallowed if the shares are replaced within 30 days. Section numbers refer to the Internal Revenue
Code. docs/tax-us.md says what is covered.

- `rules` has the jurisdiction that the replay calls, which gives each disposal its term.
- `treatments` has the formulas for corporate actions.
- `wash_sales` moves a disallowed loss into the basis of the replacement shares.
- `successors` follows a security through a merger or a conversion, for `wash_sales`.
- `netting` totals a tax year and gives the lines of Schedule D.
- `form_8949` turns each disposal into a row of that form.
"""
