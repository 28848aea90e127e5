import json

import numpy as np
import pandas as pd
import pytest

from portfolio import InputError, run_backtest
from storage.database.connection import reading
from storage.sources.simulated import simulated_market
from tests.ledger import growth_of, share_ledger, targets_of, warned

YEN = {
    "currency": "JPY",
    "currencies": {"SPY": "USD", "INDEX": "USD"},
    "model": "min-variance",
    "hold": 30,
}


@pytest.fixture
def market():
    prices, benchmark = simulated_market(5, 300, seed=7, churn=0)
    prices = prices.set_axis(["SPY", "7203.T", "SAP.DE", "USDJPY", "EURUSD"], axis=1).copy()
    prices.iloc[130:200:9, 1] = np.nan
    prices.iloc[135:200:7, 3] = np.nan
    return prices, benchmark


def in_yen(prices):
    known = prices.ffill()
    dollar = known["USDJPY"]
    return pd.DataFrame(
        {
            "SPY": known["SPY"] * dollar,
            "7203.T": known["7203.T"],
            "SAP.DE": known["SAP.DE"] * known["EURUSD"] * dollar,
        }
    )


@pytest.mark.parametrize("name", ["USDJPY", "USDJPY=X", "JPY=X", "JPYUSD"])
def test_a_yen_account_equals_a_ledger_in_yen(market, name):
    prices, benchmark = market
    rate = 1 / prices["USDJPY"] if name == "JPYUSD" else prices["USDJPY"]
    result = run_backtest(prices.drop(columns="USDJPY").assign(**{name: rate}), benchmark, **YEN)
    expected = share_ledger(in_yen(prices), targets_of(result), cost=0.001)
    assert growth_of(result).to_numpy() == pytest.approx(expected[1:], rel=1e-11)
    index = (benchmark * prices["USDJPY"].ffill()).pct_change()[102:]
    assert result.returns["benchmark"].to_numpy() == pytest.approx(index, abs=1e-14)
    assert not warned(result, "currency")


def test_later_rates_and_prices_change_no_earlier_weight(market):
    prices, benchmark = market
    prices.iloc[160, [1, 3]] = np.nan  # so that both are carried at a window's end
    rates = pd.Series(np.linspace(-0.9, -0.8, 300), prices.index)
    keys = YEN | {"model": "max-sharpe"}
    before = run_backtest(prices, benchmark, risk_free_rate=rates, **keys)
    prices.iloc[161:] *= np.array([1.1, 0.9, 1, 1.2, 0.8])
    rates.iloc[161:] = 0.2
    after = run_backtest(prices, benchmark, risk_free_rate=rates, **keys)
    weights = [run.weights[["period", "symbol", "weight"]] for run in (before, after)]
    assert weights[0].query("period <= 3").equals(weights[1].query("period <= 3"))
    assert not weights[0].equals(weights[1])


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        (slice(None), "USDJPY=X`\\."),
        (slice(40), "start=2005-02-28"),
        (slice(250, None), "end=2005-12-27"),
    ],
)
def test_a_missing_rate_is_an_error_that_names_the_pair(market, rows, advice):
    prices, benchmark = market
    prices.iloc[rows, 3] = np.nan
    with pytest.raises(InputError, match=f"no exchange rate USDJPY.*{advice}"):
        run_backtest(prices.drop(columns="SAP.DE"), benchmark, **YEN)


def test_an_unknown_currency_is_not_guessed_beside_others(market):
    with pytest.raises(InputError, match="currency of SPY, INDEX is unknown"):
        run_backtest(*market, currency="JPY")


def test_without_currency_a_mixture_is_pointed_out(market):
    message = warned(run_backtest(*market), "currency")
    assert "EUR, JPY" in message and "held as assets: EURUSD, USDJPY" in message


def dollars_in_yen(prices, rates):
    keys = {"model": "fixed", "weights": {"SPY": 1}, "currency": "JPY", "currencies": "USD"}
    return run_backtest(prices.rename("SPY"), exchange_rates=rates, cost_bps=0, **keys)


@pytest.mark.parametrize("code", ["W", "M"])
@pytest.mark.parametrize("prices_on", ["first", "close"])
@pytest.mark.parametrize("rates_on", ["daily", "first", "last"])
def test_coarse_prices_get_the_rate_of_their_close(market, code, prices_on, rates_on):
    daily = market[0][["SPY", "USDJPY"]].ffill().loc[:"2005-12-30"]
    closes = daily.groupby(daily.index.to_period(code)).tail(1)
    periods = closes.index.to_period(code)
    frames = {
        "daily": daily,
        "close": closes,
        "first": closes.set_axis(periods.start_time),
        "last": closes.set_axis(periods.end_time.normalize()),
    }
    found = dollars_in_yen(frames[prices_on]["SPY"], frames[rates_on]["USDJPY"]).returns
    expected = closes.prod(axis=1).pct_change()[-10:]
    assert found["portfolio"][-10:].to_numpy() == pytest.approx(expected, abs=1e-12)


def test_a_weekly_rate_dated_monday_is_not_known_before_its_friday(market):
    prices, fridays = market[0]["SPY"][5:], market[0]["USDJPY"].ffill()[4::5]
    result = dollars_in_yen(prices, fridays.shift(-4, freq="D"))
    expected = (prices * fridays.reindex(prices.index, method="ffill")).pct_change()[-100:]
    assert result.returns["portfolio"][-100:].to_numpy() == pytest.approx(expected, abs=1e-12)
    assert "USDJPY is weekly" in warned(result, "currency")


def test_a_rate_that_is_upside_down_is_refused(market):
    with pytest.raises(InputError, match=r"JPY/USD .* upside down.* USDJPY"):
        dollars_in_yen(market[0]["SPY"], market[0]["USDJPY"].rename("JPY/USD"))
    prices, rate = market[0]["SPY"], market[0]["USDJPY"]
    both = pd.DataFrame({"JPY/USD": rate, "USDJPY": rate})
    assert dollars_in_yen(prices, both).returns.equals(dollars_in_yen(prices, rate).returns)


def test_a_yen_account_of_real_funds_and_shares_equals_a_ledger(cli, shared_data):
    def read(name):
        return pd.read_csv(shared_data / "multi-asset" / name, index_col=0, parse_dates=True)

    funds = read("etfs.csv").loc["2008":"2012-06", ["SPY", "TLT", "GLD"]]
    codes = ["Date", "7203", "6758", "9432"]
    shares = pd.read_parquet(shared_data / "tse/prices.parquet", columns=codes).set_index("Date")
    shares = shares.set_axis(pd.to_datetime(shares.index)).astype(float).loc["2008":]
    for frame, currency in ((funds, "USD"), (shares, "JPY")):
        frame.to_csv("prices.csv")
        assert cli("ingest", "prices.csv", "--currency", currency).code == 0
    assert cli("ingest", shared_data / "multi-asset/fx.csv").code == 0
    weights = {"SPY": 0.2, "TLT": 0.25, "GLD": 0.1, "7203": 0.15, "6758": 0.1, "9432": 0.2}
    keys = [f"weights={json.dumps(weights)}", "currency=JPY", "rebalance=monthly", "model=fixed"]
    assert cli("backtest", *(part for key in keys for part in ("--set", key))).code == 0

    with reading("portfolio.duckdb") as con:
        found = con.execute("SELECT date, portfolio FROM daily_returns ORDER BY date").df()
    known = pd.concat([funds, shares], axis=1, sort=True).dropna(how="all").ffill()
    known[funds.columns] = known[funds.columns].mul(read("fx.csv")["USDJPY"].asof(known.index), 0)
    # The day after each month's last close, and the first after all have a price.
    firsts = known.groupby(known.index.to_period("M")).head(1).index[1:]
    trades = [known.dropna().index[1], *firsts]
    expected = share_ledger(known, dict.fromkeys(trades, weights), cost=0.001)[1:]
    assert found["date"].tolist() == expected.index.tolist()
    assert (1 + found["portfolio"]).cumprod().to_numpy() == pytest.approx(expected, rel=1e-10)
