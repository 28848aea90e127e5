import numpy as np
import pytest
from skfolio import measures

from storage.database.connection import writing
from tests.flows.cli.report.pages import charts_of, text_of
from tests.storage.made_up_runs import judge_sweep, noise, store_run

INDEX = noise(100, 750)


def store_sweep(active):
    with writing("portfolio.duckdb") as con:
        for column in active.T:
            store_run(con, INDEX + column, INDEX, sweep_id=1)
        judge_sweep(con, 1)


def irs(active):
    return active.mean(axis=0) / active.std(axis=0, ddof=1)


def test_a_lucky_winner_stays_deflated_when_its_rivals_are_hidden_or_deleted(cli):
    active = noise(7, (750, 12), spread=0.005)
    active[:, 0] += 0.0004 - active[:, 0].mean()  # about 2.2 standard errors
    store_sweep(active)
    whole = cli("compare", "--sweep", 1, "--json").json
    best = whole["runs"][0]
    assert (best["run_id"], best["grade"], best["significant"]) == (1, "luck_of_trials", False)
    expected = measures.deflated_sharpe_ratio(active[:, 0], irs(active))
    assert best["deflated_ir_probability"] == pytest.approx(expected, abs=1e-4)
    (stored,) = cli("sql", "FROM sweep_significance WHERE run_id = 1", "--json").json
    for key in ("trials", "luck_ir", "overfitting_probability"):
        assert stored[key] == pytest.approx(whole[key])
    assert stored["deflated_ir_probability"] == pytest.approx(best["deflated_ir_probability"])

    pair = cli("compare", 1, whole["runs"][1]["run_id"], "--json").json
    assert (pair["trials"], pair["luck_ir"]) == (12, pytest.approx(whole["luck_ir"]))
    cli("runs", "delete", *range(2, 13))
    assert "once 12 trials are allowed for" in cli("report", 1).out
    assert cli("compare", "--sweep", 1, "--json").json["runs"][0]["grade"] == "luck_of_trials"


def test_a_planted_edge_is_found(cli):
    store_sweep(noise(7, (750, 6), spread=0.005) + 0.0015 * (np.arange(6) == 3))
    found = cli("compare", "--sweep", 1, "--json").json
    assert [run["run_id"] for run in found["runs"] if run["grade"] == "edge"] == [4]
    assert found["overfitting_probability"] < 0.05


def test_runs_are_compared_on_their_common_dates(cli):
    own = noise(1, 750)
    with writing("portfolio.duckdb") as con:
        store_run(con, own, INDEX, config={"window": 60})
        store_run(con, noise(2, 500), INDEX[5:505], start="2020-01-13", config={"window": 65})
    found = cli("compare", 1, 2, "--json").json
    first = next(run for run in found["runs"] if run["run_id"] == 1)
    assert (found["first_date"], found["n_observations"]) == ("2020-01-14", 500)
    assert first["out_of_sample_ir_annualised"] == pytest.approx(
        irs((own - INDEX)[5:505]) * 252**0.5
    )
    curve = charts_of(found["path"])["Growth of 1"]["#1 max-ir window=60"]
    assert (curve["x"][0], curve["y"][-1]) == ("2020-01-13", pytest.approx((1 + own[5:505]).prod()))


def test_runs_that_ended_early_count_as_trials_but_cut_no_dates(cli, store):
    found = cli("compare", "ruined", "stopped", "cvar", "levered", "--json").json
    assert (found["trials"], found["n_observations"]) == (4, 598)
    assert [run["state"] for run in found["runs"]] == ["complete", "complete", "ruined", "stopped"]
    assert "Ruined, so counted but not ranked: run 4" in text_of(found["path"])
    assert "ruined, with all" in cli("compare", "ruined", "stopped", "--json").json["verdict"]


def test_the_measure_ranks_the_runs_and_the_benchmark(cli):
    with writing("portfolio.duckdb") as con:
        store_run(con, 0.5 * INDEX + 0.0002, INDEX, model="min-variance")
        store_run(con, 1.5 * INDEX + 0.0005, INDEX, model="max-return")
    by_risk = cli("compare", 1, 2, "--by", "volatility")
    assert by_risk.out.index("min-variance") < by_risk.out.index("Benchmark")
    assert by_risk.out.index("Benchmark") < by_risk.out.index("max-return")
    assert "by volatility: lower volatility than equal" in " ".join(by_risk.out.split())
    found = cli("compare", 1, 2, "--json").json
    assert found["benchmark_figures"]["sharpe_ratio"] == pytest.approx(irs(INDEX) * 252**0.5)
    ratios = [run["out_of_sample_ir_annualised"] for run in found["runs"]]
    assert (found["measure"], ratios) == ("sharpe", sorted(ratios, reverse=True))
    assert "Did you mean 'sharpe'" in cli("compare", 1, 2, "--by", "sharp").err


def test_a_real_sweep_in_the_terminal(cli, store):
    result = cli("compare", "--sweep", 1)
    assert max(map(len, result.out.splitlines())) <= 80
    assert "max-ir window=60" in result.out
    assert "probability of backtest overfitting" in result.out
    assert "No other run shows an edge" in text_of("compare-sweep-1.html")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"against": "OTHER"}, "run 1 (INDEX, daily, 252 a year); run 2 (OTHER, daily"),
        ({"frequency": "weekly"}, "run 2 (INDEX, weekly"),
        ({"start": "2010-01-04"}, "no date in common"),
    ],
)
def test_unlike_runs_can_be_swept_but_not_compared(cli, other, message):
    with writing("portfolio.duckdb") as con:
        store_run(con, noise(1), sweep_id=1)
        store_run(con, noise(2), sweep_id=1, **other)
        judge_sweep(con, 1)
    result = cli("compare", "--sweep", 1)
    assert (result.code, message in result.err) == (2, True)
    assert "The best of 2 such trials" in cli("report", 2).out


@pytest.mark.parametrize("arguments", [[], ["1"], ["2", "cvar"], ["--sweep", "9"]])
def test_nothing_to_compare(cli, store, arguments):
    result = cli("compare", *arguments)
    assert (result.code, result.err.count("\n")) == (2, 1)
