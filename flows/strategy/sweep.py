"""A strategy file's `[sweep]` table, expanded into one strategy for each combination."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flows.strategy.file import StrategyFile, parse_strategy, read_keys
from portfolio.backtest.strategy import shared_keys
from portfolio.errors import InputError
from portfolio.optimisation.grid import expand_grid


def load_grid(path: Path | None, overrides: Mapping[str, Any] | None = None) -> list[StrategyFile]:
    """Every member, validated, and each only once."""
    base = read_keys(path, overrides)
    grid = base.pop("sweep", None)
    expanded = expand_grid(base, grid, shared_keys())
    for key, value in (overrides or {}).items():
        if key in grid and value is not None:
            raise InputError(f"{key} is swept, so one value has no effect. Set sweep.{key}=[...].")
    members: dict[str, StrategyFile] = {}
    for label, values in expanded.items():
        strategy = parse_strategy(values)
        named = replace(strategy, name=f"{strategy.name}: {label}" if strategy.name else label)
        members.setdefault(json.dumps(strategy.full_config(), sort_keys=True), named)
    return list(members.values())
