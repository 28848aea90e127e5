import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.sources.simulated import simulated_market

SHORT = {"window": 20, "hold": 10}
LEVERED = {"model": "min-shortfall", "target": 0.1, "loan_rate": 0.05, "normality": "off"}


@pytest.fixture
def market():
    prices, benchmark = simulated_market(6, 60, seed=3, churn=0)
    return prices.set_axis(list("ABCDEF"), axis=1).copy(), benchmark


def exclusions(result, period=1):
    rows = result.estimates[result.estimates["period"] == period].dropna(subset="excluded")
    return dict(zip(rows["symbol"], rows["excluded"], strict=True))


def warned(result):
    return {caveat.kind for caveat in result.warnings}


def test_periods_wait_adjoin_and_end_short(market):
    dates = market[0].index
    periods = run_backtest(*market, **SHORT).periods
    first = periods.iloc[0]
    assert (first["train_start"], first["train_end"]) == (dates[1], dates[20])
    assert (first["trade_date"], first["test_start"]) == (dates[21], dates[22])
    assert periods["test_end"].tolist() == list(dates[[31, 41, 51, 59]])
    assert periods["trade_date"].tolist()[1:] == periods["test_end"].tolist()[:-1]
    assert periods["is_short"].tolist() == [False, False, False, True]


def test_start_and_end_give_one_period(market):
    dates = market[0].index
    result = run_backtest(*market, window=20, start=str(dates[5].date()), end=dates[40])
    assert result.periods[["train_start", "test_end"]].to_numpy().tolist() == [
        [dates[6], dates[40]]
    ]


def test_eligibility(market):
    prices, benchmark = market
    prices.iloc[0, 0] = np.nan
    prices.iloc[15:21, 1] = np.nan
    prices.iloc[5:11, 2] = np.nan
    prices.iloc[5:10, 3] = np.nan
    prices["E"] = 97.0
    result = run_backtest(prices, benchmark, **SHORT)
    assert exclusions(result) == {
        "A": "no_start_price",
        "B": "no_end_price",
        "C": "gap",
        "E": "zero_variance",
    }
    carried = prices["D"].ffill().pct_change().iloc[1:21]
    estimate = result.estimates.iloc[3]
    assert (estimate["mean"], estimate["volatility"]) == pytest.approx(
        (carried.mean(), carried.std())
    )


def test_max_universe_counts_eligible_assets_in_the_given_order(market):
    prices, benchmark = market
    prices["F"] = 1.5
    result = run_backtest(prices[list("FEACBD")], benchmark, max_universe=2, **SHORT)
    assert exclusions(result) == dict.fromkeys("BCD", "max_universe") | {"F": "zero_variance"}


def test_membership_is_judged_at_train_end(market):
    dates = market[0].index
    membership = pd.DataFrame(
        {"symbol": list("ABC"), "start": [None, dates[21], None], "end": [dates[20], None, None]}
    )
    result = run_backtest(*market, membership=membership, **SHORT)
    assert set(exclusions(result, 1)) == set("BDEF")
    assert exclusions(result, 2) == dict.fromkeys("ADEF", "not_member")


def test_the_calendar_drops_filler_and_nearly_empty_days(market):
    prices, benchmark = market
    dates = prices.index
    prices.iloc[30, 2:] = np.nan
    prices.iloc[33, 3:] = np.nan
    result = run_backtest(prices, benchmark.drop(dates[40]), **SHORT)
    assert result.returns.index.tolist() == dates[22:].drop(dates[[30, 40]]).tolist()
    assert result.returns.loc[dates[31], "benchmark"] == pytest.approx(
        benchmark.iloc[31] / benchmark.iloc[29] - 1
    )
    assert "calendar" in warned(result)


def test_non_positive_prices_are_gaps(market):
    prices, benchmark = market
    prices.iloc[[10, 25], 0] = [0, -4]
    result = run_backtest(prices, benchmark, model="equal-weight", **SHORT)
    blank = run_backtest(prices.where(prices > 0), benchmark, model="equal-weight", **SHORT)
    assert result.returns.equals(blank.returns)
    assert warned(result) - warned(blank) == {"set_aside", "suspect_price"}


@pytest.mark.parametrize(
    ("frequency", "rule", "per_year"), [("weekly", "W", 52), ("monthly", "ME", 12)]
)
def test_coarse_data_is_the_same_resampled_or_as_given(frequency, rule, per_year):
    prices, benchmark = simulated_market(5, 1200, churn=0)
    result = run_backtest(prices, benchmark, frequency=frequency, **SHORT)
    given = run_backtest(prices.resample(rule).last(), benchmark.resample(rule).last(), **SHORT)
    assert result.returns.to_numpy() == pytest.approx(given.returns.to_numpy())
    assert (given.config["frequency"], given.config["lag"]) == (frequency, 0)
    active = result.returns["portfolio"] - result.returns["benchmark"]
    assert given.information_ratio == pytest.approx(active.mean() / active.std() * per_year**0.5)
    with pytest.raises(InputError, match=f"the prices are {frequency}"):
        run_backtest(
            prices.resample(rule).last(), benchmark.resample(rule).last(), frequency="daily"
        )


def test_an_asset_delisted_in_mid_month_pays_its_last_price():
    prices, benchmark = simulated_market(2, 400, churn=0)
    prices.loc["2005-08-11":, "S00000"] = np.nan
    result = run_backtest(
        prices, benchmark, model="equal-weight", frequency="monthly", window=5, cost_bps=0
    )
    growth = prices.ffill().iloc[-1] / prices.loc["2005-06-30"]
    assert (1 + result.returns["portfolio"]).prod() == pytest.approx(growth.mean())
    assert "delisting" in warned(result)


@pytest.mark.parametrize(
    ("fallback", "applied", "bank", "state"),
    [
        ("hold", ["equal-weight", "hold", "hold", "hold"], 0, "complete"),
        ("equal-weight", ["equal-weight"] * 4, 0, "complete"),
        ("cash", ["cash"] * 4, 1, "complete"),
        ("stop", ["stop"], 1, "stopped"),
    ],
)
def test_when_every_asset_lags(market, fallback, applied, bank, state):
    prices, benchmark = market
    result = run_backtest(prices, benchmark * 1.05 ** np.arange(60), fallback=fallback, **SHORT)
    periods = result.periods
    assert set(periods["status"]) == {"unreachable"} and periods["reason"].notna().all()
    assert (periods["fallback"].tolist(), result.state) == (applied, state)
    assert set(periods["bank"]) == {bank}
    assert (periods.loc[periods["fallback"] == "hold", "turnover"] == 0).all()


def test_an_unreachable_target_falls_back_and_says_what_is_attainable(market):
    periods = run_backtest(*market, model="mean-variance", target=50, **SHORT).periods
    assert set(periods["status"]) == {"infeasible"}
    best = 252 * market[0].pct_change().iloc[1:21].mean().max()
    assert f"{best:.2f}"[:-1] in periods["reason"].iloc[0]


def test_constant_prices_leave_too_few_assets(market):
    prices, benchmark = market
    result = run_backtest(prices * 0 + 5, benchmark, deposit_rate=0.0252, **SHORT)
    assert set(result.periods["status"]) == {"too_few_assets"}
    assert result.returns["portfolio"].to_numpy() == pytest.approx(0.0001)


def test_twin_columns_share_what_one_would_get(market):
    prices, benchmark = market
    alone = run_backtest(prices, benchmark, covariance="sample", **SHORT)
    twins = run_backtest(prices.assign(G=prices["A"]), benchmark, covariance="sample", **SHORT)
    assert twins.periods["status"].tolist() == alone.periods["status"].tolist()
    assert twins.periods["in_sample_ir"].tolist() == pytest.approx(
        alone.periods["in_sample_ir"].tolist()
    )


def test_a_single_asset_is_held_whole(market):
    prices, benchmark = market
    result = run_backtest(prices[["A"]], benchmark, model="mean-variance", cost_bps=0, **SHORT)
    assert result.returns["portfolio"].to_numpy() == pytest.approx(prices["A"].pct_change()[22:])


def test_an_unbounded_window_is_traded_with_no_in_sample_ir():
    market = simulated_market(200, 30, seed=1, churn=0)
    result = run_backtest(*market, window=15, covariance="sample")
    period = result.periods.iloc[0]
    assert period["status"] == "unbounded" and pd.isna(period["fallback"])
    assert np.isnan(period["in_sample_ir"]) and "unbounded" in warned(result)


def test_a_loan_can_ruin_the_run(market):
    prices, benchmark = market
    prices = prices.mul(1.01 ** np.arange(60), axis=0)
    prices.iloc[25:] *= 0.4
    result = run_backtest(prices, benchmark, max_loan=2, **LEVERED, **SHORT)
    assert result.state == "ruined" and "ruined" in warned(result)
    assert result.returns.index[-1] == prices.index[25] == result.periods["test_end"].iloc[-1]
    assert result.returns["portfolio"].iloc[-1] < -1


def test_a_promise_is_for_the_holding_period(market):
    prices, benchmark = market
    prices = prices.mul(1.01 ** np.arange(60), axis=0)
    result = run_backtest(prices, benchmark, max_loan=1, **LEVERED, **SHORT)
    period = result.periods.iloc[0]
    assert (period["promised_target"], period["promised_horizon"]) == pytest.approx((1 / 252, 10))
    assert period["promised_probability"] == period["objective"]
    assert period["bank"] == pytest.approx(-1)
    held = result.returns["portfolio"].iloc[:10]
    assert period["realised_return"] == pytest.approx((1 + held).prod() - 1)


def test_a_turnover_limit_holds_from_the_drifted_weights(market):
    settings = {"model": "mean-variance", "lag": 0, **SHORT}
    free = run_backtest(*market, **settings).periods["turnover"]
    limited = run_backtest(*market, max_turnover=0.1, **settings).periods["turnover"]
    assert free[1:].min() > 0.1
    assert limited.tolist() == pytest.approx([1, 0.1, 0.1, 0.1], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda p: p.iloc[:22], SHORT, "Too little history.*needs 23"),
        (lambda p: p.set_axis(list("AACDEF"), axis=1), {}, "'A' appears twice"),
        (lambda p: p.pct_change(), {}, "like returns"),
        (lambda p: p.reset_index(drop=True), {}, "must hold dates"),
        (lambda p: p.assign(A="x"), {}, "must be a number"),
        (lambda p: p.shift(900, freq="D"), {}, "0 common dates"),
        (lambda p: p.iloc[::10], {}, "not daily, weekly, monthly"),
        (lambda p: p, {"windw": 5}, "Did you mean 'window'"),
        (lambda p: p, {"start": "01/02/2005"}, "YYYY-MM-DD"),
        (lambda p: p, {"lag": 5, "hold": 2}, "longer than hold"),
    ],
)
def test_bad_input_is_named(market, change, settings, message):
    with pytest.raises(InputError, match=message):
        run_backtest(change(market[0]), market[1], **settings)


def test_the_benchmark_may_be_a_column(market):
    assert set(run_backtest(market[0], "F", **SHORT).estimates["symbol"]) == set("ABCDE")
    with pytest.raises(InputError, match=r"Unknown benchmark 'f'\. Did you mean 'F'"):
        run_backtest(market[0], "f")


@pytest.mark.parametrize(("churn", "suspected"), [(0, True), (0.005, True), (0.2, False)])
def test_a_universe_that_loses_almost_no_stock_is_called_survivors(churn, suspected):
    result = run_backtest(*simulated_market(200, 1500, churn=churn), model="equal-weight")
    assert ("survivors" in warned(result)) == suspected


def test_a_benchmark_inside_the_universe_is_pointed_out(market):
    prices, benchmark = market
    inside = run_backtest(prices.join(benchmark), benchmark, **SHORT)
    assert "benchmark_held" in warned(inside) - warned(run_backtest(*market, **SHORT))
    tracker = run_backtest(prices.join(benchmark), benchmark, model="min-variance", **SHORT)
    assert "benchmark_held" not in warned(tracker)


def test_a_loan_costs_the_loan_rate_and_not_the_deposit_rate(market):
    prices, benchmark = market
    prices = prices.mul(1.004 ** np.arange(len(prices)), axis=0)
    result = run_backtest(
        prices, benchmark, **SHORT, **LEVERED, max_loan=2, deposit_rate=0.01, cost_bps=0
    )
    first = result.periods.iloc[0]
    weights = result.weights.query("period == 1").set_index("symbol")["weight"]
    growth = prices.loc[first["test_end"]] / prices.loc[first["trade_date"]]
    assert first["bank"] == pytest.approx(-2)
    owed = 2 * (1 + 0.05 / 252) ** 10
    assert first["realised_return"] == pytest.approx((weights * growth).sum() - owed - 1, abs=1e-12)


def test_one_asset_or_a_mix_with_calm_funds_is_not_called_survivors():
    prices, benchmark = simulated_market(8, 400, churn=0)
    funds = prices ** np.where(np.arange(8) < 2, 0.05, 1)
    for universe, suspected in ((prices, True), (prices.iloc[:, :1], False), (funds, False)):
        result = run_backtest(universe, benchmark, model="equal-weight")
        assert ("survivors" in warned(result)) == suspected
