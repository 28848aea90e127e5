"""A user's model and forecasts, named by a strategy file and run by the commands."""

import hashlib
import sys
from pathlib import Path

import pytest

from flows.strategy.file import load_strategy
from flows.strategy.sweep import load_grid
from portfolio import InputError
from storage.sources.simulated import simulated_market
from tests.markets import ingest

EXAMPLES = Path(__file__).parents[3] / "examples"
PRICES, INDEX = simulated_market(6, 330, seed=2, churn=0)
MINE = """
from portfolio.models.answer import Answer
from portfolio.models.base import Model
from sizing import evenly

def winners(returns, top: int = 2):
    print("debugging")
    return evenly(returns.sum().nlargest(top).index)

def broken(returns):
    return returns["GDL"]

class Calmest(Model):
    rank: int = 0

    def formulation(self, problem):
        variances = problem.market.covariance.variances
        return Answer(1.0 * (variances == sorted(variances)[self.rank]))
"""
SIZING = "def evenly(symbols):\n    return dict.fromkeys(symbols, 1 / len(symbols))\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Not the folder that commands run in."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    (folder := tmp_path / "research").mkdir()
    (folder / "mine.py").write_text(MINE)
    (folder / "sizing.py").write_text(SIZING)
    (folder / "s.toml").write_text(
        'benchmark = "INDEX"\nmodel = "mine.py:winners"\nwindow = 60\nhold = 90\n'
    )
    yield folder
    for name in ("sizing", "mine"):
        sys.modules.pop(name, None)


@pytest.fixture
def stored(cli):
    ingest(cli, PRICES, INDEX)
    return cli


def weights(cli, runs):
    query = f"SELECT period, symbol, weight FROM weights WHERE run_id IN ({runs}) ORDER BY ALL"
    return cli("sql", query, "--json").json


def digest(path):
    return load_strategy(path).config()["model_hash"]


def test_solve_holds_what_the_function_says(stored, folder):
    found = stored("solve", folder / "s.toml", "--set", "top=1", "--json").json
    best = PRICES.pct_change().iloc[-60:].sum().idxmax()
    assert {symbol: held for symbol, held in found["weights"].items() if held} == {best: 1}


def test_an_error_shows_the_users_line(stored, folder):
    done = stored("backtest", folder / "s.toml", "--model", "research/mine.py:broken")
    assert done.code == 2
    assert """mine.py, line 11, `return returns["GDL"]`: KeyError: 'GDL'""" in done.err
    assert stored("sql", "FROM runs", "--json").json == []


def test_a_sweep_on_workers_equals_one_in_this_process(stored, folder):
    models = '["mine.py:winners", "mine.py:Calmest", "equal-weight"]'
    with (folder / "s.toml").open("a") as file:
        file.write(f"[sweep]\nmodel = {models}\ntop = [1, 3]\nrank = [1]\n")
    assert [member.name for member in load_grid(folder / "s.toml")] == [
        "s: mine.py:winners top=1",
        "s: mine.py:winners top=3",
        "s: mine.py:Calmest rank=1",
        "s: equal-weight",
    ]
    for workers in (1, 2):
        assert stored("sweep", folder / "s.toml", "--workers", workers).code == 0
    assert weights(stored, "1, 2, 3, 4") == weights(stored, "5, 6, 7, 8") != []


def test_editing_the_file_or_its_neighbour_changes_the_hash_and_the_code(stored, folder):
    before = digest(folder / "s.toml")
    (folder / "sizing.py").write_text(SIZING.replace("1 /", "0.5 /"))
    assert digest(folder / "s.toml") != before
    assert stored("solve", folder / "s.toml", "--json").json["bank"] == 0.5
    (folder / "mine.py").write_bytes(alone := b"def winners(returns):\n    return {}\n")
    assert digest(folder / "s.toml") == hashlib.sha256(alone).hexdigest()


def test_a_module_can_be_named(folder):
    sys.path.append(str(folder))
    config = load_strategy(folder / "s.toml", {"model": "mine:winners"}).config()
    assert (config["model"], config["model_hash"]) == ("mine:winners", digest(folder / "s.toml"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("mine.py:winers", "Did you mean 'winners'"),
        ("mine.py", "PATH.py:NAME"),
        ("yours.py:winners", "There is no file"),
        ("yours:winners", "name its file, as in yours.py:winners"),
        ("typo.py:winners", r"typo.py, line 1, `def winners\(returns\)`: SyntaxError"),
    ],
)
def test_a_bad_reference_is_named(folder, monkeypatch, model, message):
    monkeypatch.chdir(folder)
    (folder / "typo.py").write_text("def winners(returns)\n")
    with pytest.raises(InputError, match=message):
        load_strategy(folder / "s.toml", {"model": model})


def test_it_trades_live_and_the_store_never_runs_it_again(stored, folder):
    def rebalance(row, *options):
        day = PRICES.index[row].date()
        return stored("rebalance", folder / "s.toml", "--as-of", day, "--json", *options)

    best = PRICES.pct_change().iloc[41:101].sum().nlargest(2).index
    assert rebalance(100).json["weights"] == dict.fromkeys(best, 0.5)
    assert stored("backtest", folder / "s.toml").code == 0
    (folder / "mine.py").write_text("raise SystemExit('run from the store')")
    later = rebalance(200, "--set", "model=equal-weight")
    assert later.code == 0, later.err
    assert len(stored("sql", "FROM decision_returns", "--json").json) == 99
    assert stored("report", 1).code == 0


def test_forecasts_come_from_a_file_and_go_only_to_models_that_use_them(stored, folder):
    first, second = PRICES.columns[:2]
    (folder / "f.csv").write_text(
        f"date,symbol,forecast\n2000-01-03,{first},5%\n{PRICES.index[100].date()},{second},9%\n"
    )
    with (folder / "s.toml").open("a") as file:
        file.write('expected_returns = "f.csv"\n[sweep]\nmodel = ["max-return", "hrp"]\n')
    done = stored("sweep", folder / "s.toml", "--workers", 1)
    assert done.code == 0, done.err
    assert [row["symbol"] for row in weights(stored, 1)] == [first, second, second]


@pytest.mark.parametrize("example", ["own-model.toml", "momentum.toml"])
def test_the_examples_run(stored, example):
    done = stored("backtest", EXAMPLES / example, "--benchmark", "INDEX")
    assert done.code == 0, done.err
    assert stored("sql", "SELECT DISTINCT status FROM periods", "--json").json == [
        {"status": "optimal"}
    ]
