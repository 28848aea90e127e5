"""`portfolio frontier`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options
from flows.cli.output import note, print_csv, print_json, print_table, progress_bar, say
from portfolio.errors import InputError
from portfolio.units import Clock

if TYPE_CHECKING:
    import pandas as pd

    from portfolio.optimisation.case import Case
    from portfolio.optimisation.frontier import Frontier

commands = typer.Typer()


@commands.command()
def frontier(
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
    points: Annotated[int | None, typer.Option(help="On each curve; 20 if not given.")] = None,
    chart: Annotated[Path | None, typer.Option(metavar="F.html", help="Write a chart.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    percent: options.Percent = False,
    fractions: options.Fractions = False,
    as_json: options.Json = False,
    db: options.Db = options.DEFAULT_DB,
) -> None:
    """Trace a model's efficient frontier. A list, as in --set max_loan=[1,2], adds curves."""
    from flows.pipelines.solve import Inputs, load_case
    from flows.strategy.inputs import with_flags
    from portfolio.optimisation.frontier import split_grid, trace_frontier
    from storage.sources.files import ReadOptions

    if as_csv and as_json:
        raise InputError("Give either --csv or --json.")
    settings = with_flags(
        assignments, model=model, solver=solver, benchmark=benchmark, symbols=symbols
    )
    reading = ReadOptions(
        None, date_order, decimal, encoding, sheet=sheet, percent=percent, fractions=fractions
    )
    inputs = Inputs(db, strategy, moments, returns, as_of, previous, reading)
    first, grid = split_grid(settings)
    case = load_case(inputs, first)
    with progress_bar("Frontier") as progress:
        traced = trace_frontier(case, grid, points, progress)
    if chart:
        _write_chart(chart, case, traced)
    if "note" in case.context:
        note(case.context["note"])
    if as_json:
        print_json(traced.table.to_dict("records"))
        return
    table = traced.table.drop(columns="weights")
    if not as_csv:
        table = _without_idle_columns(table)
    if not as_csv and case.market.clock != Clock():
        table = _per_year(table, case)
        say("In sample. Returns and risks are a year, and the objective is in the model's unit.")
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    (print_csv if as_csv else print_table)(list(table.columns), rows)


def _without_idle_columns(table: "pd.DataFrame") -> "pd.DataFrame":
    """So that it fits a terminal."""
    idle = {"curve": table["curve"].nunique() == 1, "bank": not table["bank"].any()}
    return table.drop(columns=[name for name, unused in idle.items() if unused])


def _per_year(table: "pd.DataFrame", case: "Case") -> "pd.DataFrame":
    """As `target` is."""
    clock = case.market.clock
    horizon = case.optimiser.model.horizon(clock)
    year = clock.per_year(1.0, horizon)
    powers = {"expected_return": 1.0, "excess_return": 1.0}
    powers |= dict.fromkeys(("volatility", "tracking_error", "information_ratio"), 0.5)
    scaled = {name: table[name] * year**power for name, power in powers.items() if name in table}
    return table.assign(**scaled)


def _write_chart(path: Path, case: "Case", traced: "Frontier") -> None:
    from portfolio.report.charts import write_line_chart

    model = case.optimiser.model
    lines = {
        str(label): (curve[traced.x], curve[traced.y])
        for label, curve in traced.table.groupby("curve", sort=False)
    }
    x_label, y_label = (
        model.measure if column == "objective" else column.replace("_", " ")
        for column in (traced.x, traced.y)
    )
    write_line_chart(path, f"Frontier of {model.name}", x_label, y_label, lines)
    note(f"Wrote {path}.")
