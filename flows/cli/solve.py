"""`portfolio solve` and `portfolio models`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli import options
from flows.cli.output import note, print_json, print_table, say
from portfolio.errors import PortfolioError, unknown_name

if TYPE_CHECKING:
    from portfolio.optimisation.case import Case
    from portfolio.optimisation.solution import Solution
    from portfolio.settings import Settings

commands = typer.Typer()

_TAIL = 0.25
_NOTES = ("reason", "note")
_SHOWN_APART = (*_NOTES, "forecast_note", "correction")
_IN_SAMPLE = frozenset(
    {"objective", "expected_return", "volatility", "annual_return", "annual_volatility"}
    | {"excess_return", "tracking_error", "value_at_risk", "shortfall_probability", "sharpe_ratio"}
)


@commands.command()
def solve(
    strategy: options.StrategyFile = None,
    model: options.Model = None,
    solver: options.Solver = None,
    moments: options.Moments = None,
    returns: options.Returns = None,
    benchmark: options.AnyBenchmark = None,
    as_of: options.AsOf = None,
    symbols: options.Symbols = None,
    previous: options.Previous = None,
    assignments: options.Assignments = None,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    percent: options.Percent = False,
    fractions: options.Fractions = False,
    as_json: options.Json = False,
    db: options.Db = options.DEFAULT_DB,
) -> None:
    """Choose one portfolio, from moments, returns or the stored prices."""
    from threadpoolctl import threadpool_limits

    from flows.pipelines.solve import Inputs, load_case
    from flows.strategy.inputs import with_flags
    from storage.sources.files import ReadOptions

    settings = with_flags(
        assignments, model=model, solver=solver, benchmark=benchmark, symbols=symbols
    )
    reading = ReadOptions(
        None, date_order, decimal, encoding, sheet=sheet, percent=percent, fractions=fractions
    )
    inputs = Inputs(db, strategy, moments, returns, as_of, previous, reading)
    case = load_case(inputs, settings)
    with threadpool_limits(1):  # as in a backtest, so that the rounding is the same
        solution = case.solve()
        result = _result(case, solution)
    if as_json:
        print_json(result)
    else:
        _print_result(result, in_sample=case.market.returns is not None)
    if solution.status == "failed":
        raise PortfolioError(solution.reason)
    for key in _NOTES:
        if result.get(key):
            note(result[key])
    if solution.forecast_note and case.market.returns is not None:
        note(solution.forecast_note)


def _result(case: "Case", solution: "Solution") -> dict[str, Any]:
    return {
        "model": case.optimiser.model.name,
        "solver": case.optimiser.solver.name,
        "status": solution.status,
        "forecast_volatility": solution.forecast_volatility,
        "forecast_tracking_error": solution.forecast_tracking_error,
        "forecast_promise": solution.forecast_promise and asdict(solution.forecast_promise),
        "forecast_note": solution.forecast_note,
        "objective": solution.objective,
        "expected_return": solution.expected_return,
        "volatility": solution.volatility,
        "bank": solution.bank,
        "gap": solution.gap,
        "reason": solution.reason,
        "weights": solution.weights.to_dict(),
        "risk_shares": solution.risk_shares.to_dict(),
        "correction": solution.correction,
        "warnings": [{"kind": each.kind, "message": each.message} for each in solution.warnings],
        "promise": solution.promise and asdict(solution.promise),
        **solution.figures,
    }


def _print_result(result: dict[str, Any], in_sample: bool) -> None:
    rows = []
    for key, value in result.items():
        if key == "forecast_promise" and value:
            rows += _promise_rows(**value)
        elif isinstance(value, str | int | float) and key not in _SHOWN_APART:
            rows.append((f"{key} (in sample)" if in_sample and key in _IN_SAMPLE else key, value))
    print_table(("figure", "value"), rows)
    if held := _largest_first(result["weights"]):
        say("")
        shares = result["risk_shares"]
        holdings = [(name, weight, shares.get(name)) for name, weight in held]
        print_table(("symbol", "weight", "risk_share"), holdings)
    for heading in ("sector", "group"):
        if held := _largest_first(result.get(f"{heading}_weights", {})):
            say("")
            print_table((heading, "weight"), held)
    if scenarios := result.get("scenarios"):
        say("")
        print_table(list(scenarios[0]), [list(row.values()) for row in scenarios])


def _promise_rows(
    target: float, probability: float, horizon: int, tail_loss: float | None
) -> list[tuple[str, Any]]:
    if horizon > 1 or probability >= _TAIL:
        return [("forecast_target", target), ("forecast_shortfall_probability", probability)]
    rows = [("forecast_value_at_risk", -target), ("forecast_breach_probability", probability)]
    return rows if tail_loss is None else [*rows, ("forecast_tail_loss", tail_loss)]


def _largest_first(weights: dict[str, float]) -> list[tuple[str, float]]:
    return sorted((row for row in weights.items() if row[1] != 0), key=lambda row: -row[1])


@commands.command()
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model or solver to describe.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the models and solvers, or one's parameters."""
    entries = _catalogue()
    if name is not None and name not in entries:
        raise unknown_name("model or solver", name, entries)
    if as_json:
        print_json(list(entries.values()) if name is None else entries[name])
    elif name is None:
        _print_catalogue(list(entries.values()))
    else:
        say(f"{name}: {entries[name]['summary']}")
        rows = [list(parameter.values()) for parameter in entries[name]["parameters"]]
        if rows:
            print_table(("parameter", "default", "meaning"), rows)


def _catalogue() -> dict[str, dict[str, Any]]:
    from portfolio.models.registry import MODELS
    from portfolio.solvers.registry import SOLVERS, solvers_of

    entries = {
        name: _entry("model", name, model.summary, model) | {"solvers": solvers_of(name)}
        for name, model in MODELS.items()
    }
    for name, solver in SOLVERS.items():
        honoured = sorted(solver.honours - {"sectors"})
        entries[name] = _entry("solver", name, solver.summary, solver) | {"constraints": honoured}
    return entries


def _entry(kind: str, name: str, summary: str, settings: "type[Settings]") -> dict[str, Any]:
    parameters = [
        {
            "name": key,
            "default": None if field.is_required() else field.default,
            "meaning": field.description,
        }
        for key, field in settings.model_fields.items()
    ]
    return {"kind": kind, "name": name, "summary": summary, "parameters": parameters}


def _print_catalogue(entries: list[dict[str, Any]]) -> None:
    for kind, listed in (("model", "solvers"), ("solver", "constraints")):
        rows = [
            (entry["name"], entry["summary"], ", ".join(entry[listed]) or None)
            for entry in entries
            if entry["kind"] == kind
        ]
        print_table((kind, "what it finds" if kind == "model" else "method", listed), rows)
        say("")
    say("`portfolio models NAME` lists the parameters of a model or solver.")
