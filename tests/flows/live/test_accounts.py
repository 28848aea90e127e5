"""Accounts in several currencies, with short positions, and away from the last target."""

import pandas as pd
import pytest

from tests.storage.fake_yahoo import yahoo  # noqa: F401

DAY, LATER = "2023-03-01", "2023-03-15"
TOKYO_HOLIDAY = "2023-03-21"


def actions(result):
    return [(order["action"], order["symbol"]) for order in result["orders"]]


class TestYenAccount:
    @pytest.fixture
    def yen(self, desk):
        desk.prices = desk.market(["SPY", "AGG", "1306.T"]).drop(columns="IDX")
        desk.rates = pd.Series(130 + 0.1 * pd.RangeIndex(len(desk.prices)), desk.prices.index)
        desk.ingest(desk.prices[["SPY", "AGG"]], "--currency", "USD")
        desk.ingest(desk.prices[["1306.T"]].drop(pd.Timestamp(TOKYO_HOLIDAY)))
        desk.strategy(
            model="equal-weight", benchmark="SPY", symbols=list(desk.prices), currency="JPY"
        )
        return desk

    def test_it_follows_a_ledger_on_a_tokyo_holiday(self, yen):
        yen.ingest(yen.rates.to_frame("USDJPY"))
        done = yen.run(TOKYO_HOLIDAY, *yen.hold({"SPY": 300, "1306.T": 1000}), "--cash", 500_000)
        result, rate = done.json, yen.rates[TOKYO_HOLIDAY]
        prices = yen.prices.loc[TOKYO_HOLIDAY] * rate
        prices["1306.T"] = yen.prices.at["2023-03-20", "1306.T"]
        assert "exchange was closed on 2023-03-21" in done.err and "1306.T (2023-03-20)" in done.err
        assert result["currency"] == "JPY" and result["distance"] < 0.005
        assert result["wealth"] == pytest.approx(
            500_000 + 300 * prices["SPY"] + 1000 * prices["1306.T"]
        )
        cash = 500_000
        for order in result["orders"]:
            value = order["quantity"] * prices[order["symbol"]]
            cash -= value * (1.001 if order["side"] == "buy" else -0.999)
            assert order["currency"] == ("JPY" if order["symbol"] == "1306.T" else "USD")
        assert len(result["orders"]) == 3 and result["cash_after"] == pytest.approx(cash)

        filled = {held["symbol"]: held["quantity_after"] for held in result["positions"]}
        later = yen.run("2023-05-31", *yen.hold(filled), "--cash", round(cash)).json
        assert later["outcome"] == "decided" and "Wealth is" not in str(later["warnings"])

    def test_foreign_cash_is_converted(self, yen, tmp_path):
        yen.ingest(yen.rates.to_frame("USDJPY"))
        rows = "symbol,quantity,currency\nCash,1000,USD\nCash,50000,JPY\nSPY,1,USD\n"
        (tmp_path / "h.csv").write_text(rows)
        done = yen.run(DAY, "--holdings", "h.csv")
        assert done.json["cash_before"] == pytest.approx(50_000 + 1000 * yen.rates[DAY])
        assert "Cash of 1000 USD counts at" in done.err

    def test_a_missing_rate_is_named(self, yen):
        yen.assert_stopped(yen.run(DAY, "--cash", 10**6), 2, "USDJPY")

    def test_a_rate_that_has_just_jumped_stops_the_run(self, yen):
        yen.rates[DAY:] *= 100
        yen.ingest(yen.rates.to_frame("USDJPY"))
        yen.assert_stopped(yen.run(DAY, "--cash", 10**6), 1, "USDJPY jump")


def test_short_positions_are_covered_before_they_reverse(ready):
    ready.strategy(model="fixed", weights={"AAA": 1.2, "BBB": -0.3})
    result = ready.run(DAY, *ready.hold({"AAA": -100, "BBB": 200}), "--cash", 100_000).json
    assert actions(result) == [
        ("sell", "BBB"),
        ("sell short", "BBB"),
        ("buy to cover", "AAA"),
        ("buy", "AAA"),
    ]
    after = {held["symbol"]: held["weight_after"] for held in result["positions"]}
    assert after == pytest.approx({"AAA": 1.2, "BBB": -0.3}, abs=0.002)
    assert result["cash_after"] == pytest.approx(0.1 * result["wealth"], rel=0.02)
    assert ready.run(DAY).json["orders"] == result["orders"]


def test_the_turnover_limit_starts_from_the_holdings(ready):
    ready.strategy(model="min-variance", max_turnover=0.2)
    result = ready.run(DAY, *ready.hold({"AAA": 1000})).json
    assert result["weights"]["AAA"] == pytest.approx(0.9, abs=1e-6)
    assert 0.19 < sum(order["value"] for order in result["orders"]) / result["wealth"] <= 0.2


def test_the_band_is_measured_on_the_holdings(ready):
    ready.strategy(model="fixed", weights={"AAA": 0.6, "BBB": 0.4}, band=0.15)
    first = ready.run(DAY, "--cash", 100_000).json
    filled = {held["symbol"]: held["quantity_after"] for held in first["positions"]}
    assert ready.run(LATER, *ready.hold(filled)).json["outcome"] == "not_due"
    drifted = ready.run(LATER, *ready.hold(filled | {"BBB": 0})).json
    assert actions(drifted) == [("sell", "AAA"), ("buy", "BBB")]


def test_the_forecast_is_stored_and_shown(ready):
    ready.strategy(window=60)
    shown = ready.cli("rebalance", "s.toml", "--as-of", "2023-07-31").out
    result, (stored,) = ready.run("2023-07-31").json, ready.sql("FROM decisions").to_dict("records")
    for name in ("forecast_volatility", "forecast_tracking_error"):
        assert stored[name] == result[name] > 0 and f"{result[name]:.2%}" in shown


def test_a_false_price_in_a_holding_outside_the_universe_is_named(desk):
    prices = desk.market()
    prices.loc["2023-02-22", "DDD"] *= 10
    desk.ingest(prices)
    desk.strategy(symbols=["AAA", "BBB"])
    held = desk.hold({"DDD": 10})
    desk.assert_stopped(desk.run(DAY, *held, "--set", "suspect_prices=stop"), 1, "DDD")
    assert "DDD spike on 2023-02-22" in desk.run(DAY, *held).err


def test_each_market_keeps_its_lot_and_its_unit(desk):
    prices = desk.market(["VOD.L", "SAP.DE", "1111.T", "NOVO-B.CO"])
    desk.ingest(prices[["VOD.L"]], "--currency", "GBp")
    desk.ingest(prices.drop(columns="VOD.L").assign(GBPJPY=170.0, EURJPY=150.0, DKKJPY=20.0))
    currencies = {"VOD.L": "GBP", "IDX": "JPY"}
    desk.strategy(model="equal-weight", currency="JPY", currencies=currencies, exchange="XTKS")
    orders = desk.run("2023-07-31", "--cash", 10**8).json["orders"]
    yen = {"VOD.L": 1.7, "SAP.DE": 150, "1111.T": 1, "NOVO-B.CO": 20}
    assert len(orders) == 4
    for order in orders:
        symbol = order["symbol"]
        worth = order["quantity"] * prices[symbol].iloc[-1] * yen[symbol]
        assert worth == pytest.approx(10**8 / 4, rel=0.003)
        assert order["lot"] == (100 if symbol == "1111.T" else 1)


def test_the_rates_for_foreign_cash_are_downloaded(desk, yahoo):  # noqa: F811
    prices = desk.market(["SPY", "USDEUR=X", "USDGBP=X"])
    for symbol, currency in {"SPY": "USD", "USDEUR=X": "EUR", "USDGBP=X": "GBP"}.items():
        yahoo.serve(symbol, prices[symbol], currency=currency, zone="America/New_York")
    desk.strategy(
        benchmark="SPY", symbols=["SPY"], model="equal-weight", currency="USD", yahoo=True
    )
    done = desk.run("2023-07-31", *desk.hold({"Cash (EUR)": 90000, "Cash (GBX)": 500000}))
    euros, pounds = prices.iloc[-1][["USDEUR=X", "USDGBP=X"]]
    assert done.json["wealth"] == pytest.approx(90000 / euros + 5000 / pounds)


@pytest.mark.parametrize("keys", [{}, {"max_price_age": 30}, {"leave_alone": ["DDD"]}])
def test_a_holding_that_fell_to_zero_pays_for_nothing(desk, keys):
    prices = desk.market()
    prices.loc["2023-07-20":, "DDD"] = 0
    desk.ingest(prices)
    desk.strategy(model="equal-weight", **keys)
    done = desk.run("2023-07-31", *desk.hold({"AAA": 100, "DDD": 100}), "--cash", 50)
    assert done.json["wealth"] == pytest.approx(100 * prices["AAA"].iloc[-1] + 50)
    assert {order["symbol"] for order in done.json["orders"]} == {"AAA", "BBB", "CCC"}
    assert "DDD has fallen to zero" in done.err
