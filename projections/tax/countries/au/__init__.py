"""Capital gains tax (CGT) in Australia, for a resident investor.

Each lot keeps its own cost base, which is the Australian term for basis. A gain on a lot that was
held for 12 months may be discounted, and a lot acquired before 20 September 1985 ("pre-CGT") is
outside the tax. Both rules change on 1 July 2027. Section numbers refer to the Income Tax
Assessment Act 1997. docs/tax-au.md says what is covered.

- `rules` has the jurisdiction that the replay calls, which classifies each gain.
- `treatments` has the formulas for corporate actions.
- `franking` works out the credit for company tax that a dividend carries.
- `indexation` raises a cost base by inflation.
- `reform` has the deemed sale and the other rules from 1 July 2027.
- `netting` totals a tax year and gives the labels of the return.
"""
