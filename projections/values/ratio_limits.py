"""The limits beyond which a ratio or a price factor cannot come from a real corporate action."""

from decimal import Decimal
from fractions import Fraction

# Consolidations of a million to one have happened, so this leaves ample room.
_LARGEST_RATIO = 10**9

# The words that follow the name of such a ratio in a message.
BEYOND_ANY_ACTION = "is beyond a billion to one, which no real action is"


def is_absurd(ratio: Decimal | Fraction | None) -> bool:
    """Return whether a ratio is too large or too small. Zero is left for other checks."""
    if not ratio:
        return False
    return not Fraction(1, _LARGEST_RATIO) <= abs(Fraction(ratio)) <= _LARGEST_RATIO
