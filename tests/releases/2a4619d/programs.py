"""What a user of this release could write, beyond the programs of earlier ones.

Each yields (case, result). They run among a copy of inputs/, and are as frozen as the results: see
../record.py.
"""

import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

COMMANDS = [
    *("init", "demo", "ingest", "backtest", "sweep", "solve", "frontier", "report", "compare"),
    *("rebalance", "schedule"),
]
FUNCTIONS = [
    "portfolio:run_backtest",
    "portfolio:solve",
    "portfolio:efficient_frontier",
    "portfolio:compare",
    "portfolio:Backtest.plot",
    "portfolio:Backtest.report",
    "storage.results:save_run",
    "storage.results:load_run",
    "flows.ingest:ingest_flow",
    "flows.rebalance:rebalance_flow",
]
DECISIONS = ["2005-06-20", "2005-08-01", "2005-09-12"]
NEXT_DECISION = "2005-10-24"

SOLVES = [
    *(f"model={model}" for model in ("min-variance", "max-sharpe", "mad", "evar", "cdar", "hrp")),
    *(f"model={model}" for model in ("risk-parity", "inverse-volatility", "max-diversification")),
    "model=hrp linkage=ward leaf_order=plain covariance=sample",
    "model=risk-parity max_weight=0.13",
    "model=mean-variance risk_aversion=20",
    "model=max-return max_volatility=0.18",
    "model=max-return max_tracking_error=0.15",
    "model=max-return mean=momentum momentum_months=2 momentum_skip=0 max_weight=0.25",
    "model=max-sharpe min_weight=-0.2 max_gross=1.6 risk_free_rate=0.02",
    "model=max-return min_weight=-0.4 max_weight=0.4 net_exposure=0 max_gross=2",
]
BACKTESTS = [
    "mix.toml",
    "mix.toml --set rebalance=never --set weights.S00002=-0.2 --set borrow_bps=50",
    "mix.toml --set rebalance=daily --set band=0.02",
    "mix.toml --set initial_capital=10000 --set contribution=500 --set annual_fee=0.002",
    "mix.toml --set currency=JPY --set currencies=USD",
    "mix.toml --set weights.S00002=0.1 --set deposit_rate=BILLS --set risk_free_rate=BILLS",
    "mix.toml --set benchmark={S00000=0.5,INDEX=0.5}",
    "--model fixed --set weights=targets.csv --set lag=0",
    "backtest.toml --model min-variance --set rebalance=quarterly --set expanding=true",
    "backtest.toml --model max-sharpe --set turnover_penalty=0.001",
    "backtest.toml --model mine.py:winners --set top=2",
    "backtest.toml --set select.model=[min-variance,hrp] --set select_by=sharpe",
    "views.toml",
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


def market():
    return pd.read_csv("market.csv", index_col="date", parse_dates=True)


def ingest_with_rates(cli):
    dates = market().index
    steps = np.arange(len(dates))
    pd.Series(100 + 5 * np.sin(steps / 30), dates, name="USDJPY").round(2).to_csv("yen.csv")
    pd.Series(2 + steps / 200, dates, name="BILLS").round(3).to_csv("bills.csv")
    done(cli, "ingest market.csv yen.csv")
    done(cli, "ingest bills.csv --rates --percent")


def write_closes_as_traded():
    Path("traded.csv").write_text(
        "Date,Close,Dividend,Split Ratio\n"
        "2005-03-01,100,0,1\n2005-03-02,99,2,1\n2005-03-03,50,0,2\n2005-03-04,51,0,1\n"
    )


def fill_store(cli, interrupt):
    ingest_with_rates(cli)
    write_closes_as_traded()
    dirty = market()["S00004"].rename("DIRTY")
    dirty.iloc[150] *= 10
    dirty.iloc[200] = 0
    dirty.round(3).to_csv("dirty.csv")
    Path("corrected.csv").write_text("date,BILLS\n2005-03-01,2.5\n")
    done(cli, "ingest traded.csv dirty.csv")
    done(cli, "ingest corrected.csv --rates --percent")
    # Only a download fills these two.
    with duckdb.connect("portfolio.duckdb") as con:
        con.execute("INSERT INTO adjustment_faults VALUES ('DIRTY', '2005-03-01', true, 'Made up')")
        con.execute("INSERT INTO unchecked_downloads VALUES ('DIRTY')")
    money = " ".join(settings("initial_capital=10000 contribution=100 risk_free_rate=BILLS"))
    done(cli, f"backtest backtest.toml --model cvar --symbols DIRTY,S00000,S00002 {money}")
    done(cli, "backtest backtest.toml --set select.model=[min-variance,hrp]")
    done(cli, "backtest backtest.toml --set max_universe=7")
    done(cli, "sweep sweep.toml --workers 1")
    for day in DECISIONS:
        done(cli, f"rebalance live.toml --as-of {day}")
    done(cli, f"rebalance live.toml --as-of {DECISIONS[-1]} --supersede --set lot_size=0.001")
    interrupt("backtest", "backtest.toml", "--solver", "ga", "--set", "hold=1", "--workers", "1")


def solves(cli):
    done(cli, "ingest market.csv")
    solve = ("solve", "backtest.toml", "--as-of", NEXT_DECISION, "--json")
    for keys in SOLVES:
        yield keys, cli(*solve, *settings(keys)).json
    yield answer(cli, "solve views.toml")


def backtests(cli):
    ingest_with_rates(cli)
    for arguments in BACKTESTS:
        yield answer(cli, f"backtest {arguments} --workers 1")
    yield "run_wealth", rows(cli, "FROM run_wealth ORDER BY date DESC LIMIT 2")
    yield "gains", rows(cli, "FROM gains WHERE run_id = 1 ORDER BY ALL LIMIT 4")
    yield answer(cli, "compare 9 10 11 --by sharpe")


def prices_in(cli):
    write_closes_as_traded()
    ingest_with_rates(cli)
    done(cli, "ingest traded.csv --symbol SPLIT")
    yield "prices", rows(cli, "FROM prices WHERE symbol = 'SPLIT' ORDER BY date")
    yield "corporate_actions", rows(cli, "FROM corporate_actions ORDER BY ALL")
    yield "rates", rows(cli, "FROM rates ORDER BY date LIMIT 2")


def rebalances(cli):
    done(cli, "ingest market.csv --currency EUR")
    done(cli, "init S00000=0.6 S00002=0.4 -o first.toml")
    first = f"rebalance first.toml --as-of {DECISIONS[0]} --set exchange=none"
    yield answer(cli, f"{first} --cash 10000 --set lot_size=1 --set fee_bps=0")
    added = "--holdings holdings.csv --cash 1000 --buy-only --supersede --trust-holdings"
    yield answer(cli, f"{first} {added} --set max_order_value=5000 --set max_run_turnover=1")


def python_api(cli):
    import portfolio
    from storage.results import load_run, save_run

    prices = market()
    prices.iloc[150, 1] *= 10
    keys = {"window": 60, "rebalance": "quarterly"}
    runs = {
        model: portfolio.run_backtest(prices, "INDEX", model=model, **keys)
        for model in ("min-variance", "risk-parity")
    }
    run = runs["risk-parity"]
    yield "summary", run.summary()
    yield "verdict", bool(run.verdict.headline and run.verdict.reasons)
    yield "raw_returns", run.raw_returns.max()
    yield "plot", type(run.plot("drawdown")).__name__
    yield "compare", portfolio.compare(runs, by="sharpe").summary()
    save_run(run, "research.duckdb", name="parity")
    yield "loaded", load_run("parity", "research.duckdb").summary()

    forecasts = pd.Series(np.linspace(0.0001, 0.0004, 8), prices.columns[:8])
    returns = prices.iloc[:, :8].pct_change().tail(60)
    best = portfolio.solve(returns, model="max-sharpe", expected_returns=forecasts)
    for name in ("weights", "risk_shares", "forecast_volatility"):
        yield f"Solution.{name}", {name: getattr(best, name)}


PROGRAMS = [solves, backtests, prices_in, rebalances, python_api]
