"""The strategy keys that only `rebalance` and `schedule` read."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from portfolio.errors import InputError, unknown_name
from portfolio.settings import Settings

Lot = Annotated[Decimal, Field(gt=0, lt=10**18, decimal_places=18)]
Money = Annotated[Decimal, Field(gt=-(10**18), lt=10**18, decimal_places=18)]

NO_EXCHANGE = "none"


class LiveSettings(Settings):
    cron: str | None = None
    timezone: str | None = None
    """Of `cron`. By default the exchange's."""
    exchange: str | None = None
    """A calendar's code, such as XTKS, or "none". By default it is inferred from the symbols."""
    max_price_age: int | None = Field(default=None, ge=0, le=366)
    """Calendar days by which the newest prices may trail the as-of date."""
    holdings: Path | None = None
    cash: Money | None = None
    lot_size: Lot | None = None
    lot_sizes: dict[str, Lot] = Field(default_factory=dict)
    fee_bps: Money | None = Field(default=None, ge=0, lt=10_000)
    """By default the backtest's `cost_bps`."""
    min_fee: Money = Field(default=Decimal(0), ge=0)
    min_trade: Money = Field(default=Decimal(0), ge=0)
    buy_only: bool = False
    broker_codes: dict[str, str] = Field(default_factory=dict)
    """The holdings file's code -> our symbol."""
    leave_alone: tuple[str, ...] = ()
    max_order_value: Money | None = Field(default=None, gt=0)
    max_run_turnover: float | None = Field(default=None, gt=0)
    orders_folder: Path = Path("orders")
    webhook: SecretStr | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                zones = sorted(available_timezones())
                of_city = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
                raise unknown_name("timezone", name, of_city or zones) from None
        return name

    @field_validator("lot_sizes", "broker_codes", mode="before")
    @classmethod
    def _quoted_symbols(cls, table: object, info: ValidationInfo) -> object:
        if not isinstance(table, dict):
            return table
        if any(isinstance(value, dict) for value in table.values()):
            raise InputError(f'In {info.field_name}, quote a symbol that has a dot: "1306.T" = ...')
        return {code: str(value) if type(value) is int else value for code, value in table.items()}

    @field_validator("leave_alone", mode="before")
    @classmethod
    def _one_or_many(cls, symbols: object) -> object:
        if isinstance(symbols, str | int):
            return [symbol.strip() for symbol in str(symbols).split(",") if symbol.strip()]
        return [str(symbol) for symbol in symbols] if isinstance(symbols, list) else symbols

    @property
    def untraded(self) -> frozenset[str]:
        """`leave_alone` in our symbols."""
        return frozenset(self.broker_codes.get(code, code) for code in self.leave_alone)

    @field_validator("webhook", mode="before")
    @classmethod
    def _web_address(cls, address: object) -> object:
        # Checked before pydantic's own rules, whose errors would quote the secret.
        return address if address is None else checked_webhook(address)

    def relative_to(self, folder: Path) -> Self:
        """These settings with their paths made absolute, starting from `folder`."""
        paths = {"holdings": self.holdings, "orders_folder": self.orders_folder}
        return self.model_copy(
            update={
                key: (folder / path.expanduser()).resolve()
                for key, path in paths.items()
                if path is not None
            }
        )

    def order_config(self) -> dict[str, Any]:
        """The keys that shape the orders, as JSON values. Never the webhook."""
        keys = {"fee_bps", "min_fee", "min_trade", "buy_only", "broker_codes", "leave_alone"}
        lots = {symbol: _as_number(lot) for symbol, lot in self.lot_sizes.items()}
        sizes = {"lot_size": self.lot_size and _as_number(self.lot_size), "lot_sizes": lots}
        return sizes | self.model_dump(mode="json", include=keys)


def _as_number(lot: Decimal) -> float:
    return int(lot) if lot == int(lot) else float(lot)


def checked_webhook(address: object) -> SecretStr:
    text = address.get_secret_value() if isinstance(address, SecretStr) else address
    try:
        parts = urlsplit(text) if isinstance(text, str) else None
    except ValueError:
        parts = None
    if parts is None or parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("The webhook must be an address that starts with https:// or http://.")
    return SecretStr(str(text))
