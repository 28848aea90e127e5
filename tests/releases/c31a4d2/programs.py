"""What a user of release c31a4d2 could write. Each program yields (case, result).

They run among a copy of inputs/, and are as frozen as the results: see ../record.py.
"""

import csv
import io
import json
import re
import runpy
from pathlib import Path
from unittest import mock

import duckdb
import numpy as np
import pandas as pd

COMMANDS = [
    *("", "demo", "ingest", "check", "backtest", "sweep", "solve", "models", "frontier"),
    *("reproduce", "runs", "runs name", "runs delete", "runs discard", "report", "compare"),
    *("rebalance", "schedule", "sql", "export"),
]
FUNCTIONS = [
    "portfolio:run_backtest",
    "portfolio:solve",
    "portfolio:efficient_frontier",
    "storage.sources.simulated:simulated_market",
    "storage.sources.sample:sample_market",
    "storage.results:daily_returns",
    "flows.ingest:ingest_flow",
    "flows.backtest:backtest_flow",
    "flows.backtest:sweep_flow",
    "flows.rebalance:rebalance_flow",
    "portfolio.models.base:Model.formulation",
    "portfolio.models.base:Model.objective",
    "portfolio.models.base:Model.promise",
    "portfolio.models.base:Model.figures",
    "portfolio.models.base:Model.bank_rates",
    "portfolio.models.base:TargetModel.target_rows",
    "portfolio.solvers.base:Solver.solve",
]
DECISIONS = ["2005-06-20", "2005-08-01", "2005-09-12"]
NEXT_DECISION = "2005-10-24"

BANK = "deposit_rate=0.01 loan_rate=0.04 max_loan=0.5"
# Another BLAS breaks ties between a GA's survivors differently, so only its first generation
# repeats on every machine. JADE has no such ties.
GA = "population=40 generations=1 crossover_rate=0.8 mutation_rate=0.2 elite_share=0.7 seed=3"
JADE = "population=12 generations=6 best_share=0.2 adaptation_rate=0.2"
MODELS = [
    *("max-ir", "mean-variance", "lpm", "cvar", "var", "min-shortfall", "max-target"),
    *("scenarios", "equal-weight", "min-tracking-error"),
]
SOLVES = [
    *(f"model={model}" for model in MODELS),
    "model=mean-variance target=0.9",
    "model=mean-variance target=50",
    "model=lpm order=1 threshold=0.05",
    "model=cvar confidence=0.9 target=0.9",
    "model=var confidence=0.97 time_limit=60",
    f"model=min-shortfall target=0.1 {BANK}",
    f"model=min-shortfall target=0.005 {BANK}",
    "model=max-target alpha=0.45 loan_rate=0.01 max_loan=1",
    "model=max-target distribution=student-t degrees_of_freedom=4 normality=report",
    "model=max-target distribution=distribution-free normality=off",
    "model=scenarios confidence=0.8 budget=0.9 min_possibility=0.1 normality_level=0.01",
    "solver=hessian",
    f"solver=ga runs=2 {GA}",
    f"solver=hessian-ga seeded=2 {GA}",
    f"solver=dynamic-ga rounds=2 admit_boundary=0.7 drop_boundary=0.2 {GA}",
    f"solver=jade {JADE}",
    f"model=min-shortfall solver=jade target=0.1 {BANK} {JADE}",
    "model=max-target solver=interior-point",
    "model=scenarios solver=parametric max_weight=0.4",
    "covariance=sample",
    "covariance=ewma mean=ewma half_life=20",
    "model=max-target mean=james-stein normality=off",
    "max_weight=0.2",
    "model=mean-variance bounds.S00001=[0.2,0.3]",
    "model=mean-variance sectors=sectors.csv sector_limits=0.35",
    "model=cvar sectors=sectors.csv sector_limits.banks=[0.5,0.6]",
    "model=mean-variance max_assets=3",
]
BACKTESTS = [
    *(f"model={model}" for model in MODELS if model != "var"),
    "model=var window=40",
    f"model=min-shortfall target=0.1 {BANK}",
    f"solver=ga {GA}",
    "model=mean-variance max_turnover=0.1",
    "lag=3 cost_bps=25 max_universe=5 periods_per_year=250 delisting_return=-0.3",
    "frequency=weekly window=20 hold=10",
    "frequency=monthly window=6 hold=2 model=mean-variance",
    *(
        f"model=mean-variance target=0.9 deposit_rate=0.02 fallback={fallback}"
        for fallback in ("hold", "equal-weight", "cash")
    ),
]


def settings(keys):
    return [word for key in keys.split() for word in ("--set", key)]


def done(cli, command):
    finished = cli(*command.split())
    assert finished.code == 0, f"{command}: {finished.err}"
    return finished.out


def answer(cli, command):
    """A case named after its command."""
    return command, json.loads(done(cli, f"{command} --json"))


def rows(cli, query):
    return cli("sql", query, "--json").json


def table(text):
    return pd.read_csv(io.StringIO(text))


def market():
    prices = pd.read_csv("market.csv", index_col="date", parse_dates=True)
    return prices.drop(columns="INDEX"), prices["INDEX"]


def write_suspect_prices():
    """One finding of each common kind, under a symbol that no strategy reads."""
    prices = market()[0]["S00004"].head(120).rename("DIRTY")
    prices.iloc[70] *= 3
    prices.iloc[80] = 0
    prices.iloc[85:97] = prices.iloc[85]
    prices.iloc[110:] /= 2
    prices.round(3).to_csv("dirty.csv")


def fill_store(cli, interrupt):
    write_suspect_prices()
    done(cli, "ingest market.csv dirty.csv --currency EUR")
    done(cli, "backtest backtest.toml --model cvar")
    done(cli, f"backtest backtest.toml --model min-shortfall {' '.join(settings(BANK))}")
    done(cli, "runs name 1 baseline")
    done(cli, "sweep sweep.toml --workers 1")
    for day in DECISIONS:
        done(cli, f"rebalance live.toml --as-of {day}")
    interrupt("backtest", "backtest.toml", "--solver", "ga", "--set", "hold=1", "--workers", "1")


def solves_on_stored_prices(cli):
    done(cli, "ingest market.csv")
    solve = ("solve", "--benchmark", "INDEX", "--as-of", "2005-10-24", "--json")
    for keys in SOLVES:
        yield keys, cli(*solve, *settings(keys)).json
    for solver in ("ga", "hessian-ga", "dynamic-ga"):
        longer = cli(*solve, *settings(f"solver={solver} population=30 generations=60")).json
        yield f"{solver} comes within 5% of the optimum", longer["gap"] < 0.05
    turnover = "--previous previous.json --set max_turnover=0.4"
    yield answer(cli, f"solve backtest.toml --as-of 2005-10-24 {turnover}")
    yield answer(cli, "solve --benchmark INDEX --symbols S00003,S00001 --model mean-variance")
    yield answer(cli, "solve live-keys.toml --model equal-weight")


def solves_on_files(cli):
    prices, benchmark = market()
    returns = prices.join(benchmark).pct_change().tail(60)
    returns.to_csv("returns.csv")
    (100 * returns).to_csv("percent.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    moments = "solve --moments four-assets.json"
    bank = " ".join(settings("target=0.06 deposit_rate=0.03 loan_rate=0.05 max_loan=2"))
    yield answer(cli, f"{moments} --model min-shortfall {bank}")
    yield answer(cli, f"{moments} --solver hessian")
    scenarios = " ".join(settings("scenarios=scenarios.json confidence=0.8 max_weight=0.4"))
    yield answer(cli, f"solve --model scenarios {scenarios}")
    yield answer(cli, "solve --returns returns.csv --fractions --benchmark INDEX")
    options = "--percent --decimal , --date-order dmy --encoding utf-8"
    yield answer(cli, f"solve --returns percent.csv {options} --model cvar")


def frontiers(cli):
    done(cli, "ingest market.csv")
    for model in ("mean-variance", "cvar", "max-ir", "min-shortfall"):
        yield answer(cli, f"frontier backtest.toml --as-of 2005-10-24 --model {model} --points 3")
    moments = "frontier --moments four-assets.json"
    loans = "--set loan_rate=[0.01,0.04] --set max_loan=1"
    yield answer(cli, f"{moments} --model max-target {loans} --points 2 --chart loans.html")
    yield "chart", Path("loans.html").exists()
    yield answer(cli, "frontier --model scenarios --set scenarios=scenarios.json --points 2")
    targets = "--set target=[0.06,0.068,0.078]"
    yield "csv", table(done(cli, f"{moments} --model mean-variance {targets} --csv"))


def backtests(cli):
    yield answer(cli, "backtest from-files.toml")
    for keys in BACKTESTS:
        yield keys, cli("backtest", "backtest.toml", *settings(keys), "--workers", 1, "--json").json
    flags = "--benchmark INDEX --symbols S00000,S00003,S00006 --model max-ir --solver hessian"
    yield answer(cli, f"backtest {flags} --start 2005-02-01 --end 2005-09-30")


def stored_runs(cli):
    from storage.results import daily_returns

    done(cli, "ingest market.csv")
    done(cli, "backtest backtest.toml --model cvar")
    done(cli, "backtest backtest.toml --model mean-variance --set target=0.9 --set max_universe=7")
    yield answer(cli, "sweep sweep.toml --workers 1")
    for day in DECISIONS[:2]:
        done(cli, f"rebalance live.toml --as-of {day}")

    documented = re.findall(r"-- (.*)\n([^;]*);", Path("queries.sql").read_text("utf-8"))
    (_, comments), *others = documented
    yield "comments", {row["column_name"]: bool(row["comment"]) for row in rows(cli, comments)}
    for question, query in others:
        # Not every query fixes its order, so sort by what is exact.
        found = rows(cli, query)
        found.sort(key=lambda row: [str(v) for v in row.values() if isinstance(v, int | str)])
        yield question, found
    for name in ("periods", "weights", "estimates", "run_promises", "run_significance"):
        yield name, rows(cli, f"FROM {name} WHERE run_id = 1 ORDER BY ALL")
    yield "run_growth", rows(cli, "FROM run_growth WHERE run_id = 1 ORDER BY date DESC LIMIT 3")

    yield answer(cli, "report 1 --output first.html")
    yield answer(cli, "compare 1 2 -o both.html")
    yield answer(cli, "compare --sweep 1")
    done(cli, "runs name 1 baseline")
    yield "returns by name", daily_returns("baseline", Path("portfolio.duckdb"), "benchmark").tail()
    yield "latest returns", daily_returns().tail()
    for command in ("runs delete 2", "runs delete --sweep 1", "runs discard"):
        done(cli, command)
    yield answer(cli, "runs")


def rebalances(cli):
    done(cli, "ingest market.csv --currency EUR")
    first = f"rebalance live.toml --as-of {DECISIONS[0]}"
    fees = " ".join(settings("fee_bps=5 min_fee=10 min_trade=1000 lot_sizes.S00002=500"))
    yield answer(cli, f"{first} --dry-run --holdings holdings.csv --cash 58760 {fees}")
    yield answer(cli, f"{first} --set orders_folder=placed")
    yield "orders file", pd.read_csv(f"placed/live-{DECISIONS[0]}.csv")
    yield answer(cli, first)
    yield answer(cli, "rebalance live.toml --as-of 2005-06-27")
    for name in ("decision_weights", "decision_positions", "decision_orders", "decision_outcomes"):
        yield name, rows(cli, f"FROM {name} ORDER BY ALL")
    yield "decision_returns", rows(cli, "FROM decision_returns ORDER BY date")

    monthly = "rebalance backtest.toml --set rebalance=monthly --set max_turnover=0.3 --as-of"
    for day in ("2005-08-15", "2005-08-30", "2005-08-31", "2005-09-02 --force"):
        yield answer(cli, f"{monthly} {day}")


def prices_in_and_out(cli):
    Path("dax.csv").write_text("Datum;Schluss\n01.02.2024;18.041\n02.02.2024;18.102\n")
    Path("two.csv").write_bytes("Date,Kč,Eur\n2024-02-01,25,1\n2024-02-02,26,2\n".encode("cp1250"))
    Path("fund.csv").write_text("Date,FUND\n2024-01-31,1.5\n2024-02-29,-0.5\n2024-03-31,0.25\n")
    sheet = pd.DataFrame({"Date": ["2024-02-01", "2024-02-02"], "BOOK": [10.5, 10.75]})
    sheet.to_excel("book.xlsx", sheet_name="closes", index=False)
    dax = "ingest dax.csv --symbol DAX --date-order dmy"
    yield answer(cli, f"{dax} --decimal , --dry-run")
    yield answer(cli, f"{dax} --decimal .")
    yield answer(cli, f"{dax} --decimal , --currency EUR --replace")
    yield answer(cli, "ingest two.csv --encoding cp1250 --price-column Kč")
    yield answer(cli, "ingest fund.csv --returns --percent")
    yield answer(cli, "ingest fund.csv --returns --fractions --symbol LEVERED")
    yield answer(cli, "ingest book.xlsx --sheet closes")
    for name in ("prices", "price_coverage"):
        yield name, rows(cli, f"FROM {name} ORDER BY ALL")
    yield (
        "sql --csv",
        table(cli("sql", "FROM prices WHERE symbol = 'DAX' ORDER BY date", "--csv").out),
    )

    yield answer(cli, "export copy.duckdb")
    with duckdb.connect("copy.duckdb", read_only=True) as con:
        yield "copy", con.execute("SELECT count(*), sum(adj_close) FROM prices").fetchall()
    yield answer(cli, "export sheets --format csv --table prices --table symbols")
    with Path("sheets/prices.csv").open(encoding="utf-8-sig") as lines:
        yield "csv", sorted({row["symbol"] for row in csv.DictReader(lines)})
    done(cli, "export all.parquet --table prices")
    yield answer(cli, "export all.parquet --table prices --force")
    yield "parquet", pd.read_parquet("all.parquet")["adj_close"].sum()

    write_suspect_prices()
    done(cli, "ingest dirty.csv --db dirty.duckdb")
    yield answer(cli, "check --db dirty.duckdb")
    yield answer(cli, "check DIRTY --kind spike --kind jump --db dirty.duckdb")


def exit_codes(cli):
    Path("notes.txt").write_text("not a store")
    for command in (
        "--version",
        "ingest market.csv",
        "ingest missing.csv",
        "backtest backtest.toml --set max_wieght=0.1",
        "backtest backtest.toml --model nonesuch",
        "backtest backtest.toml --benchmark NONESUCH",
        "backtest backtest.toml --model cvar --set target=50 --set fallback=stop",
        "solve backtest.toml --model cvar --set target=50",
        "solve --moments four-assets.json --model cvar",
        "report 99",
        "runs --db notes.txt",
        "runs --nonesuch",
        "rebalance live.toml --as-of 2006-06-01",
    ):
        yield command, cli(*command.split()).code
    yield "sql that writes", cli("sql", "DELETE FROM prices").code


def catalogue(cli):
    for entry in cli("models", "--json").json:
        defaults = {each["name"]: each["default"] for each in entry["parameters"]}
        solvers = dict.fromkeys(entry.get("solvers", ()), True)
        yield f"{entry['kind']} {entry['name']}", {"defaults": defaults, "solvers": solvers}
    yield "one model", cli("models", "cvar", "--json").json["name"]


def solution_fields(solution):
    names = "status reason weights bank objective expected_return volatility gap promise figures"
    return {name: getattr(solution, name) for name in names.split()}


def python_api(cli):
    import portfolio
    from storage.sources.simulated import simulated_market

    prices, benchmark = simulated_market(assets=10, days=300, seed=1, edge=0.001, churn=0)
    yield "simulated", prices.join(benchmark).iloc[[0, -1]].reset_index()
    yield "listed days", simulated_market(10, 300, 1)[0].count()

    run = portfolio.run_backtest(prices, benchmark, model="cvar", hold=100, max_weight=0.2)
    for name in ("state", "information_ratio", "config", "fingerprint", "warnings"):
        yield f"Backtest.{name}", {name: getattr(run, name)}
    yield "warning fields", all(each.kind and each.message for each in run.warnings)
    yield "Backtest.periods", run.periods
    yield "Backtest.weights", run.weights
    yield "Backtest.estimates", run.estimates.head(10)
    yield "Backtest.returns", run.returns.tail(3)
    members = pd.DataFrame({"symbol": prices.columns[:4], "start": pd.NaT, "end": pd.NaT})
    narrowed = portfolio.run_backtest(prices.join(benchmark), "INDEX", membership=members)
    yield "membership", narrowed.information_ratio

    returns = prices.pct_change().tail(100)
    best = portfolio.solve(returns, model="mean-variance")
    yield "solve", solution_fields(best)
    relative = portfolio.solve(
        returns, benchmark.pct_change().tail(100), previous=best.weights, max_turnover=0.5
    )
    yield "solve from previous", solution_fields(relative)
    yield "frontier", portfolio.efficient_frontier(returns, model="mean-variance", points=3)
    mean = pd.Series({"bonds": 0.03, "stocks": 0.08})
    covariance = pd.DataFrame([[0.0025, 0.001], [0.001, 0.04]], mean.index, mean.index)
    given = portfolio.solve(mean=mean, covariance=covariance, model="max-target", alpha=0.4)
    yield "solve from moments", solution_fields(given)

    yield "types", [isinstance(run, portfolio.Backtest), isinstance(best, portfolio.Solution)]
    try:
        portfolio.solve(returns, model="nonesuch")
    except portfolio.InputError as error:
        yield "error", [isinstance(error, ValueError), isinstance(error, portfolio.PortfolioError)]


def added_model(cli):
    import portfolio
    from portfolio.models.answer import Answer
    from portfolio.models.base import Model
    from portfolio.models.registry import MODELS
    from portfolio.solvers.base import Solver
    from portfolio.solvers.registry import SOLVERS

    class FirstAssets(Solver):
        name = "first-assets"
        summary = "equal shares of the first few"
        honours = frozenset({"max_weight"})
        count: int = 2

        def solve(self, problem, seed):
            chosen = np.arange(problem.market.history.shape[1]) < self.count
            return Answer(chosen / self.count)

    class Hurdle(Model):
        name = "hurdle"
        summary = "the mean return over a hurdle"
        rates = ("hurdle",)
        hurdle: float = 0.0

        def formulation(self, problem):
            return FirstAssets(count=4).solve(problem, 0)

        def objective(self, market, weights):
            return float((market.history @ weights).mean() - self.hurdle)

    yield "solvers", issubclass(SOLVERS["exact"], Solver)
    worst_loss = runpy.run_path(str(Path(__file__).with_name("worst_loss.py")))["WorstLoss"]
    done(cli, "ingest market.csv")
    # Stands in for the line that a user adds to the registry.
    with mock.patch.dict(MODELS, {model.name: model for model in (worst_loss, Hurdle)}):
        solve = "solve backtest.toml --as-of 2005-10-24"
        yield answer(cli, f"{solve} --model worst-loss --set target=0.9 --set max_weight=0.4")
        yield answer(cli, f"{solve} --model hurdle --set hurdle=0.1")
        yield answer(cli, "backtest backtest.toml --model worst-loss")
        returns = market()[0].pct_change().tail(60)
        yield "frontier", portfolio.efficient_frontier(returns, model="worst-loss", points=3)


PROGRAMS = [
    solves_on_stored_prices,
    solves_on_files,
    frontiers,
    backtests,
    stored_runs,
    rebalances,
    prices_in_and_out,
    exit_codes,
    catalogue,
    python_api,
    added_model,
]
