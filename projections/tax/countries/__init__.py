"""Each country's rules. They replace treatments and steps of the one replay, and net its years."""

from ledger.domain.policy import RulesName
from projections.lots.jurisdiction import Rules
from projections.tax.countries.au.netting import AustralianNetting
from projections.tax.countries.au.rules import AustralianRules
from projections.tax.countries.uk.netting import BritishNetting
from projections.tax.countries.uk.rules import BritishRules
from projections.tax.countries.us.netting import AmericanNetting
from projections.tax.countries.us.rules import AmericanRules
from projections.tax.netting import Netting

RULES: dict[RulesName, type[Rules]] = {
    "edi": Rules,
    "au": AustralianRules,
    "us": AmericanRules,
    "uk": BritishRules,
}
NETTINGS: dict[RulesName, type[Netting]] = {
    "edi": Netting,
    "au": AustralianNetting,
    "us": AmericanNetting,
    "uk": BritishNetting,
}
