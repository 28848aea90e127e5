"""What a rebalance is asked to do."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from flows.live.holdings import Statement, read_statement
from flows.live.webhook import announcing_failure, webhook_of
from flows.strategy.file import StrategyFile, load_strategy, read_keys
from flows.strategy.live import LiveSettings
from portfolio.errors import InputError


@dataclass(frozen=True, eq=False)
class Rebalance:
    strategy: StrategyFile
    db: Path
    as_of: dt.date | None = None
    moment: dt.datetime = field(default_factory=lambda: dt.datetime.now(dt.UTC))
    """The present. With no `as_of`, the run is about the last session that had closed by then."""
    force: bool = False
    dry_run: bool = False
    supersede: bool = False
    """Replace the decision that is stored for the date."""
    trust_holdings: bool = False
    """Go on where a split leaves a quantity in doubt."""

    @property
    def name(self) -> str:
        return str(self.strategy.name)

    @cached_property
    def statement(self) -> Statement | None:
        return read_statement(self.strategy.live)

    @property
    def holdings(self) -> dict[str, Decimal]:
        """Without those that are left alone."""
        return self.statement.quantities if self.statement else {}

    def config(self) -> dict[str, Any]:
        return self.strategy.full_config() | self.strategy.live.order_config()


def load_live_strategy(
    path: Path, overrides: Mapping[str, Any] | None = None, *, announce: bool = False
) -> StrategyFile:
    """With `announce`, a strategy that no longer loads is reported to the webhook."""
    if "webhook" in (overrides or {}):
        raise InputError("The webhook is a secret. Put it in the file or in PORTFOLIO_WEBHOOK.")
    with announcing_failure(webhook_of(LiveSettings()) if announce else None, path.stem):
        keys = read_keys(path, overrides)
    webhook = webhook_of(LiveSettings.parse({"webhook": keys.get("webhook")}))
    # Beside the strategy file, so that it is the same folder from wherever a run is started.
    defaults = {
        "name": keys.get("name", path.stem),
        "orders_folder": keys.get("orders_folder", str(path.resolve().parent / "orders")),
    }
    with announcing_failure(webhook if announce else None, str(defaults["name"])):
        return load_strategy(path, {**(overrides or {}), **defaults})
