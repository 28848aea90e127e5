import ast
import json
import pydoc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import portfolio
from portfolio import InputError, compare, run_backtest
from portfolio.backtest.strategy import Strategy
from storage.database.connection import reading
from storage.records.queries import summaries
from storage.results import load_run, save_run
from storage.sources.simulated import simulated_market
from tests.flows.cli.report.pages import MARKUP, charts_of, text_of

PRICES, INDEX = simulated_market(assets=6, days=700, seed=2, churn=0)
A, B, C = PRICES.columns[:3]
RUNS = {
    "fixed": {
        "model": "fixed",
        "weights": {A: 0.6, B: 0.4},
        "initial_capital": 1000,
        "contribution": 50,
    },
    "equal": {"model": "equal-weight"},
    "risk": {"model": "min-variance", "sectors": {A: "First", B: "First", C: MARKUP}},
    "shorts": {"model": "max-sharpe", "min_weight": -0.3, "max_gross": 2, "risk_free_rate": 0.02},
    "select": {"select": {"model": ["min-variance", "equal-weight"]}},
    "own": {"model": lambda returns: 1 / returns.std() / (1 / returns.std()).sum()},
}


@cache
def run(kind, *, benchmark=True):
    return run_backtest(PRICES, INDEX if benchmark else None, rebalance="monthly", **RUNS[kind])


@pytest.mark.parametrize("kind", RUNS)
def test_a_result_comes_back_from_the_store_with_the_figures_that_sql_gives(kind, tmp_path):
    result, db = run(kind), tmp_path / "store.duckdb"
    run_id = save_run(result, db, name="mine")
    with reading(db) as con:
        (row,) = summaries(con, [run_id])
    summary, loaded = result.summary(), load_run("mine", db)
    shared = summary.drop("cvar").to_dict()
    assert shared == pytest.approx({name: row[name] for name in shared})
    pd.testing.assert_series_equal(loaded.summary(), summary, check_names=False)
    assert (loaded.verdict, loaded.warnings) == (result.verdict, result.warnings)
    for name in ("returns", "weights", "gains"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_dtype=False, check_index_type=False
        )
    assert "mine" in text_of(loaded.report(tmp_path / "page.html"))
    assert len(repr(loaded)) < 120


@pytest.mark.parametrize("kind", RUNS)
def test_without_a_benchmark_nothing_is_called_an_ir(kind, tmp_path):
    result = run(kind, benchmark=False)
    text = text_of(result.report(tmp_path / "page.html")).partition("Configuration")[2]
    body = text.rpartition("Configuration")[0]
    assert "CAGR" in body and not {"IR", "Beta", "Alpha"} & set(body.split())
    assert "beta" not in result.summary() and "IR" not in result._repr_html_()


@pytest.mark.parametrize("kind", ["fixed", "equal"])
def test_given_weights_are_described_and_not_called_fitted(kind, tmp_path):
    result = run(kind)
    assert result.verdict.headline.startswith(f"Returned {result.summary()['annual_return']:.1%}")
    text = text_of(result.report(tmp_path / "page.html")).lower()
    assert "in sample" not in text and "fitted" not in text


def test_the_aim_follows_the_model_and_its_parameters():
    def aim(**settings):
        return run_backtest(PRICES, INDEX, hold=300, **settings).verdict.reasons[0]

    assert "volatility was" in aim(model="mean-variance")
    assert "Sharpe ratio was" in aim(model="mean-variance", risk_aversion=3)
    assert "information ratio" in aim(model="max-ir")
    assert "Sharpe ratio was" in run("own").verdict.reasons[0]


def test_buying_once_is_no_turnover():
    result = run_backtest(PRICES.iloc[:45], model="fixed", weights={A: 1}, rebalance="never")
    assert result.summary()["ongoing_turnover"] == 0 < result.periods["turnover"].sum()


def test_shorts_are_drawn_below_zero_and_all_adds_up_to_one():
    result = run("shorts")
    layers = result.plot("weights").data
    below = np.sum([layer.y for layer in layers if layer.stackgroup == "below"], axis=0)
    shorts = result.weights["weight"].clip(upper=0).groupby(result.weights["period"]).sum()
    assert below[:-1] == pytest.approx(shorts.to_numpy(), abs=1e-5) and shorts.min() < -0.1
    assert np.sum([layer.y for layer in layers], axis=0) == pytest.approx(1, abs=1e-5)


def test_the_page_tells_of_money_sectors_forecasts_and_picks(tmp_path):
    fixed, risk, select = (
        run(k).report(tmp_path / f"{k}.html") for k in ("fixed", "risk", "select")
    )
    wealth = run("fixed").money.final_wealth
    assert f"Final wealth {wealth:,.0f}" in text_of(fixed)
    assert charts_of(fixed)["Wealth"]["Wealth"]["y"][-1] == pytest.approx(wealth)
    assert f"Realised volatility {run('risk').summary()['annual_volatility']:.1%}" in text_of(risk)
    weights = run("risk").weights
    first = weights.loc[weights["symbol"].isin([A, B]), "weight"].sum() / len(run("risk").periods)
    assert f"First {first:.1%}" in text_of(risk) and MARKUP in text_of(risk)
    assert f"the latest is {run('select').periods['selected'].iloc[-1]}" in text_of(select)


def test_the_page_gives_the_result_with_and_without_a_false_move(tmp_path):
    prices = PRICES.copy()
    prices.iloc[400, 0] *= 100
    result = run_backtest(prices, model="equal-weight", rebalance="daily")
    raw = result.raw_returns["portfolio"]
    text = text_of(result.report(tmp_path / "page.html"))
    assert f"without them {result.summary()['annual_return']:.1%}" in text
    assert f"with them {(1 + raw).prod() ** (252 / len(raw)) - 1:.1%}" in text


def test_every_chart_is_a_plotly_figure():
    result = run("fixed")
    for name in ("drawdown", "years", "months", "volatility", "sharpe", "weights", "wealth"):
        assert result.plot(name).data
    assert result.plot().data[0].y[-1] == pytest.approx(1 + result.summary()["total_return"])
    with pytest.raises(InputError, match="Choose from: growth"):
        result.plot("picks")


def test_a_comparison_ranks_by_its_measure_with_the_benchmark_in_its_place(tmp_path):
    results = {MARKUP: run("risk"), "equal": run("equal"), "mix": run("fixed")}
    found = compare(results)
    table = found.summary()
    assert set(table.index) == {*results, "INDEX"}
    assert table["annual_volatility"].is_monotonic_increasing  # the one aim among them
    assert compare(results, by="cagr").summary()["annual_return"].is_monotonic_decreasing
    assert "<img" not in found._repr_html_() and len(repr(found)) < 200
    assert "allowing for 3 trials" in text_of(found.report(tmp_path / "page.html"))
    assert found.plot("risk-return").data
    with pytest.raises(InputError, match="no benchmark"):
        compare([run("risk", benchmark=False)], by="ir")
    with pytest.raises(InputError, match="list of backtests"):
        compare(run("risk"))


def test_dir_and_help_show_the_api_and_every_key():
    assert set(dir(portfolio)) == {*portfolio.__all__, "__version__"}
    assert "compare(results" in pydoc.plain(pydoc.render_doc(portfolio))
    keys = Strategy.keys() - {"model_hash"}
    assert [key for key in keys if key not in portfolio.run_backtest.__doc__] == []
    assert "max_weight" in portfolio.solve.__doc__ and "cost_bps" not in portfolio.solve.__doc__


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    notebook = Path(__file__).parents[3] / "examples" / "strategies.ipynb"
    monkeypatch.chdir(tmp_path)
    names, shown = {}, []
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), notebook.name, "exec"), names)
            shown.append(eval(compile(ast.Expression(last.value), notebook.name, "eval"), names))
    assert "Sharpe ratio" in shown[1]._repr_html_()
    assert shown[-1].summary().tolist() == pytest.approx(shown[1].summary().tolist())
    assert "Growth of 1" in charts_of("min-variance.html")
