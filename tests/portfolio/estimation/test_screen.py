import pytest

from portfolio import run_backtest, solve
from storage.sources.simulated import simulated_market

PRICES = simulated_market(30, 103, seed=3, churn=0)[0]


def by_solve(prices, **keys):
    return solve(prices.pct_change().iloc[1:101], **keys).weights


def by_backtest(prices, **keys):
    held = run_backtest(prices, forecast=False, **keys).weights.set_index("symbol")["weight"]
    return held.reindex(prices.columns, fill_value=0)


def spoilt(prices, symbol, factor, rows):
    prices = prices.copy()
    prices.loc[prices.index[rows], symbol] *= factor
    return prices


@pytest.mark.parametrize("weigh", [by_solve, by_backtest])
@pytest.mark.parametrize("model", ["min-shortfall", "max-target"])
def test_one_false_price_does_not_fail_an_asset_on_normality(weigh, model):
    clean = weigh(PRICES, model=model)
    false = spoilt(PRICES, largest := clean.idxmax(), 10, 40)
    assert weigh(false, model=model).to_numpy() == pytest.approx(clean, abs=1e-6)
    assert weigh(false, model=model, suspect_prices="warn")[largest] == 0


@pytest.mark.parametrize("weigh", [by_solve, by_backtest])
@pytest.mark.parametrize(("factor", "rows"), [(10, 40), (0.1, 40), (7.3, slice(40, None))])
def test_a_frozen_price_with_a_false_one_does_not_pass_for_cash(weigh, factor, rows):
    false = spoilt(PRICES.assign(HALTED=37.5), "HALTED", factor, rows)
    found, clean = (weigh(each, model="min-variance") for each in (false, PRICES))
    assert found.drop("HALTED").to_numpy() == pytest.approx(clean, abs=1e-9)
