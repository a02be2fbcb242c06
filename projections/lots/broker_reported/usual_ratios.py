"""The ratios that companies choose for splits: n for 1, 1 for n, or both terms up to 10."""

import math
from decimal import Decimal
from fractions import Fraction

_SMALL = {Fraction(new, old) for new in range(1, 11) for old in range(1, 11)}


def is_usual_ratio(ratio: Fraction) -> bool:
    return 1 in (ratio.numerator, ratio.denominator) or ratio in _SMALL


def only_usual_ratio(held: Decimal, after: Decimal) -> Fraction | None:
    """Return the ratio that rounds the holding down to `after`, if just one usual ratio does."""
    low, high = Fraction(after) / Fraction(held), Fraction(after + 1) / Fraction(held)
    if not low:
        return None
    wholes = [Fraction(n) for n in (math.ceil(low), math.ceil(low) + 1)]
    parts = [Fraction(1, n) for n in (math.floor(1 / low), math.floor(1 / low) - 1) if n > 0]
    fitting = {ratio for ratio in (*_SMALL, *wholes, *parts) if low <= ratio < high}
    return fitting.pop() if len(fitting) == 1 else None
