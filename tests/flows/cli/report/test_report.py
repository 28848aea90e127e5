import numpy as np
import pytest

from storage.database.connection import writing
from tests.flows.cli.report.pages import charts_of, text_of
from tests.storage.made_up_runs import noise, store_run


def row(cli, query):
    return cli("sql", query, "--json").json[0]


def test_the_page_shows_the_figures_that_sql_gives(cli, store):
    path = cli("report", 1, "--json").json["path"]
    summary, text, charts = row(cli, "FROM run_summary"), text_of(path), charts_of(path)
    for words in (
        "the IR was {in_sample_ir_annualised:.2f}",
        "IR {out_of_sample_ir_annualised:.2f} 95%: {ir_low:.2f} to {ir_high:.2f} Equal weight "
        "{equal_weight_ir_annualised:.2f}",
        "Sharpe ratio {sharpe_ratio:.2f} 95%: {sharpe_low:.2f} to {sharpe_high:.2f}",
        "Sortino ratio {sortino_ratio:.2f}",
        "Calmar ratio {calmar_ratio:.2f}",
        "Beta {beta:.2f}",
        "Alpha {alpha:.1%}",
        "95% interval {alpha_low:.1%} to {alpha_high:.1%}",
        "CAGR {annual_return:.1%}",
        "Turnover a year {ongoing_turnover:.0%}",
        "Costs a year {annual_cost:.2%}",
    ):
        assert words.format(**summary) in text
    growth = charts["Growth of 1"]["Portfolio"]["y"]
    assert [growth[0], growth[-1]] == pytest.approx([1, 1 + summary["total_return"]])
    assert min(charts["Drawdown"]["Portfolio"]["y"]) == pytest.approx(-summary["max_drawdown"])
    assert (
        text.index("No evidence of skill")
        < text.index("Growth of 1")
        < text.index("In sample against out of sample The")
    )
    assert "No price at the window's start" in text
    assert "they pass for skill" in text


def test_the_latest_run_is_the_default_and_knows_its_sweep(cli, store):
    result = cli("report", "--json").json
    assert result["run_id"] == 12
    assert "It is one of 4 trials" in text_of("report-12.html")


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (
            "levered",
            ["It borrowed in", "Each period's return against its threshold", "screen removed them"],
        ),
        ("ruined", ["Ruined, with all the capital lost", "Max drawdown 100.0%"]),
        ("stopped", ["Too short to judge", "The run stopped early", "infeasible stop"]),
        ("cash", ["A fallback replaced the model in 6 of 6 periods", "infeasible cash"]),
        ("monthly", ["monthly returns"]),
        ("single", ["Too short to judge", "has 3 out-of-sample returns"]),
    ],
)
def test_awkward_runs(cli, store, run, expected):
    text = text_of(cli("report", run, "--json").json["path"])
    assert [words for words in expected if words not in text] == []
    assert not {"nan", "nan%", "none", "nat", "<na>"} & set(
        text.replace("None of", "").lower().split()
    )


def test_weights_and_the_loan_add_up_to_one(cli, store):
    layers = charts_of(cli("report", "levered", "--json").json["path"])["Weights at each rebalance"]
    assert layers["Borrowed"]["y"][0] == pytest.approx(-1)
    assert np.sum([layer["y"] for layer in layers.values()], axis=0) == pytest.approx(1, abs=1e-5)


def test_a_thousand_holdings_are_drawn_as_four_bands(cli):
    with writing("portfolio.duckdb") as con:
        store_run(con, noise(1, 100))
        con.execute(
            "INSERT INTO weights SELECT 1, p, s, 0.001, NULL FROM range(1, 3) a(p), "
            "range(1000) b(s)"
        )
    layers = charts_of(cli("report", "--json").json["path"])["Weights at each rebalance"]
    assert [layer["y"][0] for layer in layers.values()] == pytest.approx(
        [0.001, 0.004, 0.015, 0.98]
    )


def test_short_periods_get_a_rolling_out_of_sample_ir(cli):
    own, index = noise(1, 100), noise(2, 100)
    with writing("portfolio.duckdb") as con:
        store_run(con, own, index)
        con.execute("UPDATE periods SET n_observations = 1")
    chart = charts_of(cli("report", "--json").json["path"])["Annualised IR by period"]
    active = (own - index)[-50:]
    assert chart["Out of sample"]["y"][-1] == pytest.approx(
        active.mean() / active.std(ddof=1) * 252**0.5
    )


def test_promised_risk_is_counted_from_the_returns(cli, store):
    breaches = row(
        cli,
        """SELECT count(*) FILTER (portfolio < promised_target) AS seen, count(*) AS days,
            count(*) FILTER (portfolio < forecast_target) AS honest
        FROM daily_returns JOIN periods USING (run_id, period) WHERE run_id = 2""",
    )
    text = text_of(cli("report", "cvar", "--json").json["path"])
    in_sample = "in-sample figure understated the risk: returns fell below its threshold {seen} "
    assert text.index("threshold {honest} times in {days}".format(**breaches)) < text.index(
        in_sample.format(**breaches)
    )
    assert "Realised CVaR" in text


def test_an_edge_is_qualified_by_other_runs_and_suspect_prices(cli):
    index = noise(2, 1000)
    with writing("portfolio.duckdb") as con:
        for _ in range(2):
            store_run(con, index + noise(1, 1000, 0.002, 0.005), index)
        con.execute("INSERT INTO run_warnings VALUES (2, 'suspect_price', 'A spike.')")
    clean = cli("report", 1).out
    assert clean.startswith("Evidence of an edge")
    assert "Not allowed for: 1 other stored run" in clean
    assert cli("report", 2).out.startswith("Passes every test, but leans on suspect prices")


def test_a_false_price_withholds_the_verdict(cli):
    returns = noise(1)
    returns[100] = 2.5
    with writing("portfolio.duckdb") as con:
        store_run(con, returns)
    assert cli("report").out.startswith("No verdict")
    assert "leave out 1 extreme date" in text_of("report-1.html")
    assert "Run 1 is distorted by 1 extreme return" in cli("runs").out


def test_the_uncleaned_tokyo_prices_are_not_called_an_edge(cli, shared_data):
    cli("ingest", shared_data / "tse" / "prices.parquet")
    cli("ingest", shared_data / "tse" / "topix.csv", "--symbol", "TOPIX")
    assert cli("backtest", "--benchmark", "TOPIX").code == 0
    assert "edge" not in cli("report", "--json").json["verdict"]


def test_a_live_strategy(cli, store):
    text = text_of(cli("report", "--strategy", "live", "--json").json["path"])
    record = row(
        cli,
        """SELECT product(1 + portfolio) - 1 AS total,
            avg(portfolio - benchmark) / stddev(portfolio - benchmark) * sqrt(252) AS ir
        FROM decision_returns WHERE strategy = 'live'""",
    )
    assert "IR {ir:.2f}".format(**record) in text
    assert "Total return {total:.1%}".format(**record) in text
    assert "As of 2006-11-01" in text
    assert "That part of the record is a backtest" in text
    order = row(cli, "FROM decision_orders ORDER BY decision_id DESC, sequence")
    assert "buy {symbol} {quantity:g} ".format(**order) in text


def test_a_live_strategy_with_no_record_yet(cli, store):
    assert cli("report", "--strategy", "new").out.startswith("Too short to judge")
    assert "No holdings or cash were given" in text_of("live-new.html")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["99"], "no run '99'"),
        (["--strategy", "liv"], "Did you mean 'live'"),
        (["1", "--strategy", "live"], "not both"),
        (["1", "-o", "portfolio.duckdb"], "ends in .html"),
    ],
)
def test_mistakes(cli, store, arguments, message):
    result = cli("report", *arguments)
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert message in result.err
    assert len(cli("runs", "--json").json) == 12


def test_a_store_with_only_live_strategies_says_how_to_report_on_them(cli, store):
    cli("runs", "delete", *range(1, 13))
    assert "--strategy: live, new" in cli("report").err
