"""Each country's rules. They replace treatments and steps of the one replay, and net its years."""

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
