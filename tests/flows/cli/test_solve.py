"""`portfolio solve`, `models` and `frontier`."""

import csv
import json
from pathlib import Path

import pytest

from portfolio.models.registry import MODELS
from portfolio.optimisation.optimiser import Optimiser
from portfolio.papers.four_assets import EXAMPLE_SCENARIOS, four_assets
from storage.sources.simulated import simulated_market
from tests.portfolio.models.markets import random_returns

FOUR = ("--moments", "four.json")


def sets(**keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture(autouse=True)
def inputs(cli):
    Path("four.json").write_text(four_assets().model_dump_json(exclude_none=True))
    returns, benchmark = random_returns(0, assets=4)
    returns.loc[0, "S003"] = 0.4
    returns.assign(INDEX=benchmark).rename_axis("month").to_csv("returns.csv")


@pytest.fixture
def store(cli):
    prices, benchmark = simulated_market(assets=12, days=200, seed=2)
    prices.assign(INDEX=benchmark).rename_axis("date").to_csv("prices.csv")
    assert cli("ingest", "prices.csv").code == 0


def test_json_has_the_models_figures_at_the_top(cli):
    keys = sets(alpha=0.2, loan_rate=0.01, max_loan=2)
    result = cli("solve", "--model", "max-target", *FOUR, *keys, "--json").json
    assert (result["status"], result["bank"]) == ("optimal", -2)
    assert result["loan_rate_ceiling"] == pytest.approx(0.035931, abs=1e-6)
    assert result["objective"] == pytest.approx(3 * 0.035931 - 0.02, abs=3e-6)
    assert sum(result["weights"].values()) == pytest.approx(3)


def test_the_table_shows_weights_and_says_when_there_is_no_benchmark(cli):
    done = cli("solve", *FOUR)
    assert "A1" in done.out
    assert "against a return of zero" in done.err


def test_a_target_out_of_reach_is_an_answer(cli):
    result = cli("solve", "--model", "mean-variance", *FOUR, *sets(target=0.5), "--json").json
    assert (result["status"], result["weights"], result["attainable_target"]) == (
        "infeasible",
        {},
        0.08,
    )


def test_a_returns_file_is_screened_and_may_hold_the_benchmark(cli):
    done = cli(
        "solve",
        "--model",
        "max-target",
        "--returns",
        "returns.csv",
        "--benchmark",
        "INDEX",
        "--json",
    )
    assert done.json["excluded"]["S003"] == "not_normal"
    assert "S003" in done.err
    assert "INDEX" not in done.json["weights"]


def test_scenarios_need_only_their_file(cli):
    Path("s.json").write_text(json.dumps(EXAMPLE_SCENARIOS))
    done = cli(
        "solve", "--model", "scenarios", *sets(scenarios="s.json", confidence=0.8, max_weight=0.4)
    )
    assert "0.0142238" in done.out
    assert "slump" in done.out


def test_one_solves_output_is_the_next_ones_previous_weights(cli):
    Path("last.json").write_text(cli("solve", "--model", "equal-weight", *FOUR, "--json").out)
    result = cli("solve", *FOUR, "--previous", "last.json", *sets(max_turnover=0.1), "--json").json
    assert sum(abs(weight - 0.25) for weight in result["weights"].values()) == pytest.approx(0.1)
    assert result["turnover"] == pytest.approx(0.1)


def test_sectors_come_from_a_file(cli):
    Path("sectors.csv").write_text("symbol,sector\nA1,Banks\nA2,Banks\nA3,Oil\nA4,Oil\n")
    keys = [*sets(sectors="sectors.csv"), "--set", "sector_limits.Banks=0.5"]
    result = cli("solve", *FOUR, *keys, "--json").json
    assert result["sector_weights"] == pytest.approx({"Banks": 0.5, "Oil": 0.5})


@pytest.mark.parametrize(
    "keys",
    [
        {"solver": "ga", "generations": 5, "seed": 3},
        {"model": "max-target", "alpha": 0.45, "loan_rate": 0.01, "max_loan": 1},
    ],
)
def test_on_stored_prices_it_chooses_what_a_backtest_does(cli, store, keys):
    common = ("--benchmark", "INDEX", *sets(window=60, hold=60, **keys), "--json")
    assert cli("backtest", *common).code == 0
    query = "SELECT * FROM weights JOIN periods USING (run_id, period) WHERE period = 2"
    rows = cli("sql", query, "--json").json
    result = cli("solve", *common, "--as-of", rows[0]["train_end"]).json
    held = {symbol: weight for symbol, weight in result["weights"].items() if weight}
    assert held == {row["symbol"]: row["weight"] for row in rows}
    assert result["annual_return"] == pytest.approx(
        result["expected_return"] * 252 / result["horizon"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Say what to solve on"),
        ([*FOUR, "--returns", "returns.csv"], "only one of"),
        ([*FOUR, *sets(covariance="sample")], "no effect on moments"),
        ([*FOUR, *sets(window=20)], "window is for stored prices"),
        ([*FOUR, "--as-of", "2020-01-01"], "--as-of is for stored prices"),
        ([*FOUR, "--percent"], "without --returns"),
        ([*FOUR, "--symbols", "A1,A9"], "Unknown symbol 'A9'"),
        ([*FOUR, *sets(max_weight=0.2)], "caps sum to 0.8"),
        ([*FOUR, "--model", "cvar"], "needs a history"),
        ([*FOUR, "--previous", "four.json"], "must be a number"),
        (["--moments", "missing.json"], "missing.json"),
        (["--benchmark", "INDEX", "--as-of", "soon"], "YYYY-MM-DD"),
        (["--benchmark", "INDEX", *sets(cost_bps=5)], "about holding"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    done = cli("solve", *arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariance": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"covariance": [[1, 0.5], [0.1, 1]]}, "not symmetric"),
        ({"covariance": [[1, 0], [0]]}, "must be square"),
        ({"volatility": [1, 1], "correlation": [[1, 1.2], [1.2, 1]]}, "not a correlation"),
        ({"volatility": [1, -1], "correlation": [[1, 0], [0, 1]]}, "negative"),
        ({"volatility": [1, 1]}, "exactly one form"),
        ({"symbols": ["A", "A"], "covariance": [[1, 0], [0, 1]]}, "listed twice"),
    ],
)
def test_a_bad_moments_file_is_named(cli, change, message):
    Path("bad.json").write_text(json.dumps({"symbols": ["A", "B"], "mean": [0.1, 0.2]} | change))
    done = cli("solve", "--moments", "bad.json")
    assert done.code == 2
    assert "bad.json" in done.err
    assert message in done.err


def test_models_lists_solvers_and_parameters(cli):
    listed = {entry["name"]: entry for entry in cli("models", "--json").json}
    assert listed["min-shortfall"]["solvers"] == ["exact", "jade"]
    assert all(name in cli("models").out for name in MODELS)
    assert "time_limit" in cli("models", "var").out
    assert "Did you mean 'jade'" in cli("models", "jde").err


def test_the_manual_names_every_model_solver_and_key(cli):
    docs = "".join(page.read_text() for page in (Path(__file__).parents[3] / "docs").glob("*.md"))
    names = [entry["name"] for entry in cli("models", "--json").json]
    assert [name for name in (*names, *Optimiser.keys()) if f"`{name}`" not in docs] == []


def test_frontier_as_csv_json_and_chart(cli):
    command = ("frontier", "--model", "mean-variance", *FOUR, *sets(target="[0.068,0.078,0.1]"))
    rows = list(csv.DictReader(cli(*command, "--csv", "--chart", "f.html").out.splitlines()))
    assert [float(row["volatility"]) for row in rows[:2]] == pytest.approx(
        [0.06707, 0.19313], abs=1e-5
    )
    assert (rows[2]["status"], rows[2]["volatility"]) == ("infeasible", "")
    assert cli(*command, "--json").json[1]["weights"] == pytest.approx({"A3": 0.2, "A4": 0.8})
    assert "Frontier of mean-variance" in Path("f.html").read_text(encoding="utf-8")


def test_frontier_on_stored_prices_has_yearly_targets(cli, store):
    last = cli("frontier", "--model", "cvar", "--benchmark", "INDEX", "--points", 2, "--json").json[
        -1
    ]
    assert last["status"] == "optimal"
    assert last["target"] == pytest.approx(252 * last["expected_return"])


def test_the_printed_frontier_is_per_year_and_fits_a_terminal(cli, store):
    command = ("frontier", "--model", "mean-variance", "--benchmark", "INDEX", "--points", 2)
    daily = cli(*command, "--json").json[-1]
    lines = cli(*command).out.splitlines()
    [heading] = [line.split() for line in lines if "status" in line]
    printed = dict(zip(heading, lines[-1].split(), strict=True))
    assert float(printed["volatility"]) == pytest.approx(daily["volatility"] * 252**0.5, rel=1e-5)
    assert float(printed["expected_return"]) == pytest.approx(daily["target"], rel=1e-5)
