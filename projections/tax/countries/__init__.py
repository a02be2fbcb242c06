"""The tax rules of Australia (`au`), the United Kingdom (`uk`) and the United States (`us`).

There is one replay for all countries. A country changes its results in three places:

- `treatments` has the formulas for the corporate actions that its law taxes differently from EDI's
  methodology. A table selects one by action type and tax status: T for taxable, F for tax-free, and
  N for a payment that only adjusts the basis.
- `rules` has its `Jurisdiction`, which the replay calls at each purchase, sale and end of day.
- `netting` has its `Netting`, which totals a tax year and gives the figures for the return.

`common` holds what the three countries share. The two tables below select a country's classes by
the policy's `rules` key. The dates and thresholds that the law sets are in `ledger.domain.tables`.
"""

from ledger.domain.policy import RulesName
from projections.lots.jurisdiction import Jurisdiction
from projections.tax.countries.au.netting import AustralianNetting
from projections.tax.countries.au.rules import Australia
from projections.tax.countries.uk.netting import BritishNetting
from projections.tax.countries.uk.rules import UnitedKingdom
from projections.tax.countries.us.netting import AmericanNetting
from projections.tax.countries.us.rules import UnitedStates
from projections.tax.netting import Netting

JURISDICTIONS: dict[RulesName, type[Jurisdiction]] = {
    "edi": Jurisdiction,
    "au": Australia,
    "us": UnitedStates,
    "uk": UnitedKingdom,
}
NETTINGS: dict[RulesName, type[Netting]] = {
    "edi": Netting,
    "au": AustralianNetting,
    "us": AmericanNetting,
    "uk": BritishNetting,
}
