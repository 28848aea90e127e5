"""The terms on which an account trades: prices, costs and restrictions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from portfolio.trading.money import EXACT, Quantity, in_major_unit

_FLOAT_ERROR = 1e-12


@dataclass(frozen=True)
class Quote:
    price: Decimal
    lot: Quantity = 1
    currency: str | None = None
    """The unit of `price`, which may be pence and the like."""
    exchange_rate: Decimal = Decimal(1)
    """What one major unit of that currency is worth in the currency of the cash."""

    @property
    def share_value(self) -> Decimal:
        """In the currency of the cash."""
        return EXACT.multiply(in_major_unit(self.price, self.currency), self.exchange_rate)


@dataclass(frozen=True)
class Costs:
    fee_bps: Decimal = Decimal(0)
    min_fee: Decimal = Decimal(0)
    min_trade: Decimal = Decimal(0)

    def fee(self, value: Decimal) -> Decimal:
        return max(abs(value) * self.fee_bps / 10_000, self.min_fee) if value else Decimal(0)


@dataclass(frozen=True)
class Cap:
    """Σ coefficient * weight <= most, after the orders. A coefficient of -1 caps a short."""

    name: str
    coefficients: Mapping[str, float]
    most: float

    def exposure(self, weights: Mapping[str, float]) -> float:
        return sum(each * weights.get(symbol, 0.0) for symbol, each in self.coefficients.items())

    def is_broken(self, weights: Mapping[str, float]) -> bool:
        return self.exposure(weights) > self.most + _FLOAT_ERROR


@dataclass(frozen=True)
class Restrictions:
    caps: Sequence[Cap] = ()
    max_turnover: float | None = None
    """Purchases plus sales, as a share of wealth."""
    buy_only: bool = False
    frozen: Collection[str] = ()
    """Symbols that count towards wealth and are not traded."""
