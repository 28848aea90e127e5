"""The input of `solve` and `frontier`: a moments file, a returns file or the stored prices."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flows.strategy.inputs import read_named_files
from portfolio.backtest.strategy import Rules
from portfolio.errors import InputError
from portfolio.estimation.stated import StatedMoments
from portfolio.optimisation.case import Case, checked_previous, note_exclusions
from portfolio.optimisation.inputs import case_from_moments, case_from_returns
from portfolio.settings import parse_date
from storage.sources import files
from storage.sources.files import ReadOptions

log = logging.getLogger(__name__)

_HOLDING_RULES = ("lag", "cost_bps", "delisting_return", "fallback")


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
    if inputs.strategy or (not sources and "benchmark" in settings):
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
    dated = sorted(keys.keys() & Rules.model_fields.keys() - {"deposit_rate"})
    if dated or inputs.as_of:
        option = dated[0] if dated else "--as-of"
        raise InputError(f"{option} is for stored prices: a file is used whole. Drop it.")
    benchmark, symbols = keys.pop("benchmark", None), keys.pop("symbols", None)
    benchmark = None if benchmark is None else str(benchmark)
    if symbols is not None:
        listed = symbols if isinstance(symbols, list) else str(symbols).split(",")
        symbols = [str(symbol).strip() for symbol in listed]
    if inputs.returns:
        returns = files.read_returns(inputs.returns, inputs.read_options)
        return case_from_returns(returns, benchmark, keys, previous, symbols)
    stated = _read_moments(inputs.moments) if inputs.moments else None
    return case_from_moments(stated, benchmark, keys, previous, symbols)


def _read_moments(path: Path) -> StatedMoments:
    content = files.read_json(path)
    try:
        return StatedMoments.parse(content if isinstance(content, dict) else {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored_case(
    inputs: Inputs, settings: Mapping[str, Any], previous: "pd.Series[float] | None"
) -> Case:
    """The window, the screen and the seed that a backtest would have on that day."""
    from flows.pipelines.refresh import refresh_prices
    from flows.strategy.file import load_strategy
    from flows.strategy.prices import load_panel
    from portfolio.backtest.checks import check_window, findings_in_force, suspect_caveats
    from portfolio.backtest.decision import case_of
    from portfolio.backtest.window import cut_window

    as_of = parse_date(inputs.as_of, "--as-of") if inputs.as_of else None
    strategy = load_strategy(inputs.strategy, settings)
    unused = {*_HOLDING_RULES, "deposit_rate"} - strategy.optimiser.config().keys()
    for key in sorted(settings.keys() & unused):
        raise InputError(f"{key} is about holding a portfolio, not choosing it. Drop it.")
    refresh_prices(strategy, inputs.db)
    panel = load_panel(strategy, inputs.db, as_of)
    strategy.optimiser.check_universe(panel.symbols)
    window = cut_window(panel, strategy, len(panel.dates) - 1)
    # No weights are chosen yet, so any eligible asset may be held.
    offered = pd.Series(0.0, index=list(window.market.symbols))
    suspects = check_window(findings_in_force(panel, strategy.rules), window, offered)
    for caveat in suspect_caveats(suspects, strategy.rules):
        log.warning("Warning: %s", caveat.message)
    excluded = window.estimates["excluded"].dropna().to_dict()
    note_exclusions({str(symbol): why for symbol, why in excluded.items()}, len(panel.symbols))
    context = {
        "train_start": f"{window.train_start:%Y-%m-%d}",
        "train_end": f"{window.train_end:%Y-%m-%d}",
        "excluded": excluded,
        "shapiro_p": window.estimates["shapiro_p"].dropna().to_dict(),
    }
    return replace(case_of(panel, strategy, window, None), previous=previous, context=context)
