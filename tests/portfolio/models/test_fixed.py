import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.sources.simulated import simulated_market
from tests.ledger import share_ledger, targets_of

PRICES = simulated_market(2, 60, churn=0)[0].set_axis(["A", "B"], axis=1)
FIRST, SECOND = PRICES.index[[5, 30]]
WIDE = pd.DataFrame({"A": [0.2, None], "B": [0.1, 0.5]}, [FIRST, SECOND])
STACKED = WIDE.stack().dropna().rename_axis(["date", "symbol"]).rename("weight")


def held(weights):
    run = run_backtest(PRICES, model="fixed", weights=weights, lag=0)
    return {day: target.to_dict() for day, target in targets_of(run).items()}


@pytest.mark.parametrize(
    "weights",
    [
        WIDE,
        STACKED,
        STACKED.swaplevel(),
        STACKED.reset_index(),
        STACKED.reset_index("symbol"),
        {f"{FIRST:%Y-%m-%d}": {"A": 0.2, "B": 0.1}, SECOND.date(): {"B": 0.5}},
    ],
)
def test_targets_by_date_in_any_layout(weights):
    assert held(weights) == {FIRST: {"A": 0.2, "B": 0.1}, SECOND: {"B": 0.5}}


def test_a_blank_row_is_no_target_and_says_so(caplog):
    assert held(WIDE.assign(B=[0.1, None])) == {FIRST: {"A": 0.2, "B": 0.1}}
    assert f"Blank rows of weights, the first on {SECOND:%Y-%m-%d}" in caplog.text


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"A": "60%"}, "weight of A is '60%'. Give a fraction"),
        (pd.Series({"A": 0.5, "B": None}), "weight of B is nan"),
        ({"1306": {"T": 0.4}}, "quote a symbol"),
        ("targets.csv", "read a file"),
    ],
)
def test_mistakes(weights, message):
    with pytest.raises(InputError, match=message):
        held(weights)


SIXTY_FORTY = pd.Series({"AGG": 0.4, "SPY": 0.6})


@pytest.fixture
def funds(shared_data):
    path = shared_data / "multi-asset" / "etfs.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True)[["AGG", "SPY"]].dropna()


def sixty_forty(funds, **keys):
    keys |= {"rebalance": "monthly", "contribution": 500, "forecast": False}
    return run_backtest(funds, model="fixed", weights=SIXTY_FORTY, **keys)


def test_sixty_forty_with_contributions_ends_where_bt_does(funds):
    # From bt 1.4.1: RunMonthly, CapitalFlow(500), WeighSpecified and Rebalance, on 10,000 with
    # fractional shares. It starts on the second date, and pays in on that one too.
    run = sixty_forty(funds, cost_bps=0, initial_capital=10_500)
    assert run.money.final_wealth == pytest.approx(489_052.3171668, rel=1e-10)


def test_sixty_forty_with_a_band_costs_and_contributions_equals_a_ledger(funds):
    prices = funds["2007":"2012"]
    dates = prices.index
    month_starts = dates[2:][dates[2:].month != dates[1:-1].month]
    trades = [dates[1]]
    for day in month_starts:  # a flow changes no weight, so the drift is the prices' alone
        values = SIXTY_FORTY * prices[:day].iloc[-2] / prices.loc[trades[-1]]
        if (values / values.sum() - SIXTY_FORTY).abs().max() > 0.03:
            trades.append(day)
    targets, flows = dict.fromkeys(trades, SIXTY_FORTY), dict.fromkeys(month_starts, 500)
    run = sixty_forty(prices, band=0.03, initial_capital=10_000)
    assert run.periods["trade_date"].tolist() == trades and 5 < len(trades) < 20
    assert run.wealth["wealth"].to_numpy() == pytest.approx(
        share_ledger(prices, targets, 10_000, 0.001, flows), rel=1e-10
    )
