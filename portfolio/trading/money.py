"""Exact amounts."""

from decimal import Decimal
from fractions import Fraction

from portfolio.prices.currencies import is_minor_unit

PLACES = 18


def exact(number: float) -> Decimal:
    """The decimal that was written down, and not the binary fraction nearest to it."""
    return Decimal(repr(float(number)))


def to_decimal(amount: Fraction | Decimal, places: int = PLACES) -> Decimal:
    """Round to `places`, with no trailing zeros, however many digits that takes."""
    digits = round(Fraction(amount) * 10**places)
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return Decimal(f"{digits}e-{places}")


def in_major_unit(price: Decimal, unit: str | None) -> Fraction:
    return Fraction(price) / (100 if is_minor_unit(unit) else 1)
