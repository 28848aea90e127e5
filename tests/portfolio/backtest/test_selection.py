import pandas as pd
import pytest

from portfolio import run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import growth_of, share_ledger, targets_of
from tests.markets import ragged_market

MODELS = ["equal-weight", "mean-variance", "max-ir"]
KEYS = {"window": 30, "hold": 20, "forecast": False}


@pytest.mark.parametrize("measure", ["ir", "sharpe", "return", "volatility"])
def test_each_period_takes_the_best_record_so_far_and_pays_to_switch(measure):
    prices, benchmark = simulated_market(6, 300, seed=4, churn=0)
    keys = KEYS | {"fallback": "equal-weight"}
    result = run_backtest(prices, benchmark, select={"model": MODELS}, select_by=measure, **keys)
    alone = {model: run_backtest(prices, benchmark, model=model, **keys) for model in MODELS}

    def score(model, until):
        past = alone[model].returns[:until]
        own, active = past["portfolio"], past["portfolio"] - past["benchmark"]
        return {
            "ir": active.mean() / active.std(),
            "sharpe": own.mean() / own.std(),
            "return": (1 + own).prod(),
            "volatility": -own.std(),
        }[measure]

    best = [
        max(MODELS, key=lambda m, day=day: score(m, day)) for day in result.periods["train_end"][1:]
    ]
    assert result.periods["selected"].tolist() == [MODELS[0], *best] and len({MODELS[0], *best}) > 1
    targets = {
        day: targets_of(alone[model])[day]
        for day, model in result.periods[["trade_date", "selected"]].to_numpy()
    }
    assert growth_of(result).to_numpy() == pytest.approx(
        share_ledger(prices, targets, cost=0.001)[1:], rel=1e-9
    )
    assert (result.config["model"], result.config["select"]["model"]) == ("select", MODELS)


@pytest.mark.parametrize("seed", range(4))
def test_later_prices_change_no_choice(seed):
    keys = {"select": {"model": MODELS[1:], "window": [20, 40]}, "hold": 15, "forecast": False}
    (prices, benchmark), (other, other_benchmark) = ragged_market(seed), ragged_market(seed + 9)
    before = run_backtest(prices, benchmark, **keys)
    edge = before.periods["train_end"].iloc[4]
    prices = pd.concat([prices[:edge], other[other.index > edge]])
    after = run_backtest(
        prices, pd.concat([benchmark[:edge], other_benchmark[other.index > edge]]), **keys
    )
    early = [run.weights.query("period <= 5")[["symbol", "weight"]] for run in (before, after)]
    assert early[0].equals(early[1]) and before.periods["selected"][:5].equals(
        after.periods["selected"][:5]
    )


def two_funds(**changes):
    """B trails A by a little every day, until `changes` say otherwise."""
    a = simulated_market(1, 200, seed=1, churn=0)[0].iloc[:, 0]
    prices = pd.DataFrame({"A": a, "B": a * 0.999 ** pd.Series(range(len(a)), a.index)})
    for symbol, factor in changes.items():
        prices.loc[prices.index[90] :, symbol] *= factor
    return prices


def picks(prices, **keys):
    members = {"weights": [{"B": 0.5}, {"A": 0.5}]}
    run = run_backtest(prices, model="fixed", select=members, select_by="return", hold=40, **keys)
    return "".join(label[len("weights=")] for label in run.periods["selected"])


def test_a_false_gain_is_no_part_of_the_record():
    assert picks(two_funds(B=10)) == "BAAAA"
    assert picks(two_funds(B=10), suspect_prices="warn") == "BAABB"


def test_a_bankruptcy_is_part_of_the_record_once_it_is_known():
    assert picks(two_funds(A=0)) == "BAABB"
    assert picks(two_funds(A=float("nan")), delisting_return=-0.9) == "BAABB"
