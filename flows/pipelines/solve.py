"""The input of `solve` and `frontier`: a moments file, a returns file or the stored prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from flows.strategy.inputs import read_named_files
from portfolio.backtest.rules import Rules
from portfolio.errors import InputError
from portfolio.estimation.stated import StatedMoments
from portfolio.optimisation.case import Case, checked_previous
from portfolio.optimisation.inputs import case_from_moments, case_from_returns
from portfolio.settings import parse_date
from storage.sources import files
from storage.sources.files import ReadOptions

_HOLDING_RULES = (
    "lag",
    "cost_bps",
    "delisting_return",
    "fallback",
    "band",
    "borrow_bps",
    "annual_fee",
    "initial_capital",
    "contribution",
)
_UNDATED_RULES = ("deposit_rate", "loan_rate", "risk_free_rate", "suspect_prices")


@dataclass(frozen=True)
class Inputs:
    db: Path
    strategy: Path | None = None
    moments: Path | None = None
    returns: Path | None = None
    as_of: str | None = None
    previous: Path | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)


def load_case(inputs: Inputs, settings: Mapping[str, Any]) -> Case:
    sources = [path for path in (inputs.strategy, inputs.moments, inputs.returns) if path]
    if len(sources) > 1:
        raise InputError("Give only one of a strategy file, --moments and --returns.")
    if inputs.read_options != ReadOptions() and not inputs.returns:
        raise InputError("The options for reading a file have no effect without --returns.")
    previous = _read_previous(inputs.previous) if inputs.previous else None
    is_stored = "benchmark" in settings or ("scenarios" not in settings and inputs.db.exists())
    if inputs.strategy or (not sources and is_stored):
        return _stored_case(inputs, settings, previous)
    if not sources and "scenarios" not in settings:
        raise InputError(
            "Say what to solve on: --moments F.json, --returns F.csv, or --benchmark SYMBOL for "
            "the stored prices."
        )
    return _file_case(inputs, settings, previous)


def _read_previous(path: Path) -> "pd.Series[float] | None":
    content = files.read_json(path)
    if isinstance(content, dict) and isinstance(content.get("weights"), dict):
        content = content["weights"]
    return checked_previous([] if content is None else content)


def _file_case(inputs: Inputs, settings: Mapping[str, Any], previous: object) -> Case:
    keys = read_named_files({key: value for key, value in settings.items() if value is not None})
    dated = sorted(keys.keys() & Rules.model_fields.keys() - {*_UNDATED_RULES})
    if dated or inputs.as_of:
        option = dated[0] if dated else "--as-of"
        raise InputError(f"{option} is for stored prices: a file is used whole. Drop it.")
    benchmark, symbols = keys.pop("benchmark", None), keys.pop("symbols", None)
    if symbols is not None:
        listed = symbols if isinstance(symbols, list) else str(symbols).split(",")
        symbols = [str(symbol).strip() for symbol in listed]
    if inputs.returns:
        returns = files.read_returns(inputs.returns, inputs.read_options)
        return case_from_returns(returns, benchmark, keys, previous, symbols)
    stated = _read_moments(inputs.moments) if inputs.moments else None
    return case_from_moments(
        stated, None if benchmark is None else str(benchmark), keys, previous, symbols
    )


def _read_moments(path: Path) -> StatedMoments:
    content = files.read_json(path)
    try:
        return StatedMoments.parse(content if isinstance(content, dict) else {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored_case(
    inputs: Inputs, settings: Mapping[str, Any], previous: "pd.Series[float] | None"
) -> Case:
    from flows.pipelines.refresh import refresh_prices
    from flows.strategy.file import load_strategy
    from flows.strategy.prices import load_panel
    from portfolio.backtest.decision import case_on

    as_of = parse_date(inputs.as_of, "--as-of") if inputs.as_of else None
    strategy = load_strategy(inputs.strategy, settings)
    unused = {*_HOLDING_RULES, "deposit_rate"} - strategy.optimiser.config().keys()
    for key in sorted(settings.keys() & unused) if not strategy.members else ():
        raise InputError(f"{key} is about holding a portfolio, not choosing it. Drop it.")
    refresh_prices(strategy, inputs.db)
    return case_on(load_panel(strategy, inputs.db, as_of), strategy, previous)
