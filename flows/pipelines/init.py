"""A first strategy file: a few tickers, a model, and settings that suit them."""

import json
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path

from flows.strategy.file import parse_strategy
from flows.strategy.inputs import with_absolute_paths
from portfolio.errors import InputError, unknown_name
from portfolio.models.registry import MODELS
from portfolio.prices.venues import currency_of
from portfolio.words import some_of
from storage.database.connection import reading

_DEFAULT_MODEL = "risk-parity"
_USUAL_BENCHMARK = "SPY"
_COMMENT_AT = 30
_WIDTH = 80
# Three years where means are estimated or tails counted, and otherwise one.
_LONG_AIMS, _LONG_YEARS = ("ir", "sharpe", "return", "tail", "drawdown"), 3
_OBSERVATIONS_A_YEAR = {1: 252, 7: 52, 30: 12}  # by the days between prices
_FEWEST_RETURNS = 36
# These weigh every asset by their own rule, so a cap would only distort it.
_SPREADING = ("equal-weight", "risk-parity", "hrp", "inverse-volatility", "min-tracking-error")
_STARTING_VALUES = {
    "min-shortfall": {"target": 0.03},
    "max-target": {"alpha": 0.2},
}


def write_strategy(
    path: Path,
    tickers: Sequence[str],
    model: str | None,
    benchmark: str | None,
    files: Sequence[Path],
    db: Path,
    *,
    replace: bool = False,
) -> str:
    """Returns what it wrote, in a few words. Nothing is written unless it is a valid strategy."""
    if path.suffix != ".toml" or path.is_dir():
        raise InputError(f"Cannot write a strategy to {path}. Give a file name that ends in .toml.")
    if path.exists() and not replace:
        raise InputError(f"{path} exists. Name another with --output, or replace it with --force.")
    for file in files:
        if not file.exists():
            raise InputError(f"There is no file or folder {file}.")
    symbols, weights = _holdings(tickers)
    name = model or ("fixed" if weights else _DEFAULT_MODEL)
    if name not in MODELS:
        raise unknown_name("model", name, MODELS)
    if weights and name != "fixed":
        raise InputError(f"{name} chooses its own weights. Give tickers alone, or drop --model.")
    spacing = None if files else _stored_spacing(db, [*symbols, *filter(None, [benchmark])])
    from_yahoo = not files and spacing is None
    notes = []
    if benchmark is None and MODELS[name].benchmark_use != "none":
        if not from_yahoo or any(currency_of(symbol, {}) for symbol in symbols):
            raise InputError(f"{name} is measured against a benchmark. Name one with --benchmark.")
        benchmark, notes = _USUAL_BENCHMARK, [f"against {_USUAL_BENCHMARK}"]
    lines = [
        "# Run `portfolio backtest FILE --open`, and for orders `portfolio rebalance`.",
        "# Rates and weights are fractions. Remove a leading # to use a key.",
        "",
        *_prices(symbols, name, benchmark, [_from(path, file) for file in files], from_yahoo),
        "",
        *_model(name, symbols, weights, spacing or 1),
        "",
        *_trading(name, from_yahoo),
    ]
    text = "\n".join(lines) + "\n"
    parse_strategy(with_absolute_paths(tomllib.loads(text), path.parent))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    source = "Yahoo" if from_yahoo else some_of(list(map(str, files))) or "the store"
    return ", ".join([f"{name} on {some_of(symbols)}", *notes, f"with prices from {source}"])


def _holdings(tickers: Sequence[str]) -> tuple[list[str], dict[str, float]]:
    """A ticker may itself hold an equals sign, as GC=F does."""
    symbols: list[str] = []
    weights: dict[str, float] = {}
    for given in filter(None, (part.strip() for each in tickers for part in each.split(","))):
        symbol, _, share = given.rpartition("=")
        try:
            weight = float(share.removesuffix("%")) / (100 if share.endswith("%") else 1)
        except ValueError:
            symbol = ""
        if (symbol or given) in symbols:
            raise InputError(f"{symbol or given} is given twice. Keep one.")
        symbols.append(symbol or given)
        weights |= {symbol: weight} if symbol else {}
    if not symbols or len(weights) not in (0, len(symbols)):
        raise InputError("Give tickers, all with a weight or none: SPY AGG, or SPY=0.6 AGG=0.4.")
    if weights and not abs(sum(weights.values())) <= 3:
        raise InputError("Write weights as fractions, SPY=0.6, or with their sign, SPY=60%.")
    return symbols, weights


def _stored_spacing(db: Path, symbols: list[str]) -> int | None:
    """The days between prices, if the store has every symbol from somewhere other than Yahoo."""
    if not db.exists():
        return None
    query = """SELECT (max(date) - min(date)) / count(*) FROM prices JOIN symbols USING (symbol)
        WHERE symbols.source <> 'Yahoo' AND list_contains(?, symbol) GROUP BY symbol"""
    with reading(db) as con:
        gaps = [gap for (gap,) in con.execute(query, [list(set(symbols))]).fetchall()]
    if len(gaps) < len(set(symbols)):
        return None
    return min(_OBSERVATIONS_A_YEAR, key=lambda days: abs(days - max(gaps)))


def _from(strategy: Path, file: Path) -> str:
    """Paths in a strategy file are relative to it."""
    return (file if file.is_absolute() else Path(os.path.relpath(file, strategy.parent))).as_posix()


def _written(value: object) -> str:
    """As TOML, which unlike JSON allows no raw DEL."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_written(k)} = {v:.10g}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(key: str, value: object, comment: str, *, used: bool = True) -> str:
    setting = f"{'' if used else '# '}{key} = {_written(value)}"
    beside = f"{setting:<{_COMMENT_AT - 2}}  # {comment}"
    return beside if len(beside) <= _WIDTH else f"# {comment[0].upper()}{comment[1:]}\n{setting}"


def _prices(
    symbols: list[str], model: str, benchmark: str | None, files: list[str], from_yahoo: bool
) -> list[str]:
    lines = [_line("symbols", symbols, "what it may hold")] * (model != "fixed")
    if files:
        lines.append(_line("files", files, "read before each run"))
    else:
        lines.append(_line("yahoo", True, "download prices before each run", used=from_yahoo))
    shown = benchmark or _USUAL_BENCHMARK
    lines.append(_line("benchmark", shown, "to measure against", used=bool(benchmark)))
    # Yahoo gives a ticker with no exchange's suffix in dollars.
    codes = [currency_of(symbol, {}) or "USD" for symbol in [*symbols, *filter(None, [benchmark])]]
    mixed = from_yahoo and len(set(codes)) > 1
    return [
        *lines,
        _line("currency", codes[0], "the account's; prices are converted", used=mixed),
        _line("start", "2010-01-01", "by default, the first price", used=False),
    ]


def _model(name: str, symbols: list[str], weights: dict[str, float], spacing: int) -> list[str]:
    model, count = MODELS[name], len(symbols)
    lines = [_line("model", name, model.summary)]
    if name == "fixed":
        shares = weights or dict.fromkeys(symbols, 1 / count)
        return [*lines, _line("weights", shares, "what they leave of 1 is cash")]
    for key, value in _STARTING_VALUES.get(name, {}).items():
        lines.append(_line(key, value, model.model_fields[key].description or "required"))
    years = _LONG_YEARS if model.aim in _LONG_AIMS and not model.normal_theory else 1
    window = max(years * _OBSERVATIONS_A_YEAR[spacing], _FEWEST_RETURNS)
    if name != "equal-weight":
        lines.append(_line("window", window, "past returns that each decision sees"))
    if model.normal_theory:
        lines.append(_line("normality", "report", "most real returns would fail a filter"))
    if name not in _SPREADING and "max_weight" not in model.refuses and count > 2:
        cap = max(round(2 / count, 2), 0.1)
        lines.append(_line("max_weight", cap, "or the optimum piles into one or two"))
    return lines


def _trading(model: str, from_yahoo: bool) -> list[str]:
    rate = (
        ("^IRX", "US Treasury bills, or a number") if from_yahoo else (0.02, "or a stored series")
    )
    return [
        _line(
            "rebalance", "quarterly" if model == "fixed" else "monthly", "daily to yearly, or never"
        ),
        _line("cost_bps", 10, "of the value traded"),
        _line("band", 0.05, "trade only once a weight is this far off", used=False),
        _line("risk_free_rate", *rate, used=False),
        _line("initial_capital", 10_000, "to see the account in money", used=False),
        _line("contribution", 500, "monthly; negative to withdraw", used=False),
    ]
