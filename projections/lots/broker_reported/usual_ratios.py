"""The ratios that companies choose for splits: n for 1, 1 for n, or both terms up to 10.

A broker's split row may give only the units before and after, with a fraction dropped. `split_rows`
uses these ratios to recover the terms, and to notice a ratio that is implausible.
"""

import math
from decimal import Decimal
from fractions import Fraction

_SMALL_RATIOS = {Fraction(new, old) for new in range(1, 11) for old in range(1, 11)}


def is_usual_ratio(ratio: Fraction) -> bool:
    """Return whether a company would be likely to choose this ratio for a split."""
    return 1 in (ratio.numerator, ratio.denominator) or ratio in _SMALL_RATIOS


def only_usual_ratio(held: Decimal, after: Decimal) -> Fraction | None:
    """Return the ratio that rounds the holding down to `after`, if just one usual ratio does.

    For example, if 105 shares became 10, the ratio must be 1 for 10.
    """
    low, high = Fraction(after) / Fraction(held), Fraction(after + 1) / Fraction(held)
    if not low:
        return None
    n_for_one = [Fraction(n) for n in (math.ceil(low), math.ceil(low) + 1)]
    one_for_n = [Fraction(1, n) for n in (math.floor(1 / low), math.floor(1 / low) - 1) if n > 0]
    candidates = {
        ratio for ratio in (*_SMALL_RATIOS, *n_for_one, *one_for_n) if low <= ratio < high
    }
    return candidates.pop() if len(candidates) == 1 else None
