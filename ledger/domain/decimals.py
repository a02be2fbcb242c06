"""The precision and rounding of every figure.

lotbook calculates in its own decimal context, so a caller's settings cannot change a result.
Products and quotients are rounded to 24 places, called the *working grid*. Sums and differences of
such figures are exact, which is how basis is conserved when it is divided among lots. Reports round
figures to 12 places.
"""

from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal

# Wide enough that figures on the working grid add and subtract exactly.
CONTEXT = Context(prec=90, rounding=ROUND_HALF_EVEN)

ZERO = Decimal(0)
ONE = Decimal(1)

_WORKING_GRID = Decimal("1e-24")
_REPORTING_GRID = Decimal("1e-12")


def to_working_places(value: Decimal) -> Decimal:
    """Round a product or a quotient to the working grid of 24 decimal places."""
    return value.quantize(_WORKING_GRID, None, CONTEXT)


def reported(value: Decimal) -> Decimal:
    """Round a figure for a report: to twelve decimal places, without trailing zeros."""
    if not value:
        return ZERO
    figure = value.quantize(_REPORTING_GRID, None, CONTEXT)
    if figure != (whole := figure.to_integral_value()):
        return figure.normalize(CONTEXT)
    return whole or ZERO


def in_cents(value: Decimal) -> Decimal:
    """Round to two decimal places, with halves away from zero, as a tax return does."""
    return value.quantize(Decimal("0.01"), ROUND_HALF_UP, CONTEXT)


def plain(value: Decimal) -> str:
    """Return the digits with no exponent or trailing zeros, so equal values give the same text."""
    return f"{value.normalize(CONTEXT):f}" if value else "0"


def figure_text(value: Decimal) -> str:
    """Return a figure as text for a message or a formula, rounded as it would be in a report."""
    return plain(reported(value))
