"""Exact amounts."""

from decimal import Context, Decimal
from fractions import Fraction

from portfolio.prices.currencies import is_minor_unit

PLACES = 18
EXACT = Context(prec=150)
"""Wide enough that no sum or product of prices, quantities, rates and weights is rounded."""

Quantity = int | Decimal


def exact(number: float) -> Decimal:
    """The decimal that was written down, and not the binary fraction nearest to it."""
    return Decimal(repr(float(number)))


def to_decimal(amount: Fraction | Decimal, places: int = PLACES) -> Decimal:
    """Round to `places`, with no trailing zeros, however many digits that takes."""
    digits = round(Fraction(amount) * 10**places)
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return Decimal(f"{digits}e-{places}")


def as_quantity(shares: Quantity) -> Quantity:
    """An int if it is whole, so that files and JSON write it without a point."""
    return int(shares) if shares == int(shares) else to_decimal(Decimal(shares))


def written(amount: Quantity) -> str:
    """In plain digits, where `str` would write 1E-8."""
    return f"{to_decimal(Decimal(amount)):f}"


def in_major_unit(price: Decimal, unit: str | None) -> Decimal:
    return price.scaleb(-2, EXACT) if is_minor_unit(unit) else price
