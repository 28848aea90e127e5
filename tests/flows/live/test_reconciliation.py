"""Holdings against the last decision, across splits."""

import json

import pandas as pd
import pytest

from tests.storage.fake_yahoo import yahoo  # noqa: F401

DAY, EX_DATE, LATER = "2023-03-01", "2023-03-08", "2023-03-15"


def fills(result):
    return {held["symbol"]: held["quantity_after"] for held in result["positions"]}


def warned(done, words):
    return [warning for warning in done.json["warnings"] if words in warning]


@pytest.fixture
def invested(desk):
    """A first decision in AAA and BBB, made when the prices ended on its date."""
    desk.prices = desk.market(["AAA", "BBB"])
    desk.ingest(desk.prices.loc[:DAY])
    desk.strategy(model="equal-weight")
    first = desk.run(DAY, "--cash", 100_000).json
    desk.held, desk.cash = fills(first), ("--cash", first["cash_after"])
    return desk


@pytest.mark.parametrize(
    ("ratio", "terms", "restated"),
    [
        (0.1, "1-for-10", True),
        (1.5, "3-for-2", True),
        (1.1, "11-for-10", True),
        (2, "2-for-1", False),
    ],
)
def test_a_split_stops_the_run_until_the_holdings_follow_it(invested, ratio, terms, restated):
    prices, held = invested.prices.copy(), invested.held
    prices.loc[None if restated else EX_DATE :, "AAA"] /= ratio
    invested.ingest(prices)
    for options in ((), ("--force",)):
        done = invested.run(LATER, *invested.hold(held), *invested.cash, *options)
        assert (done.code, done.out) == (1, "")
        assert "AAA is in doubt" in done.err and terms in done.err
    trusted = invested.run(LATER, *invested.hold(held), "--trust-holdings", "--dry-run")
    assert warned(trusted, "was trusted")

    done = invested.run(
        LATER, *invested.hold(held | {"AAA": int(held["AAA"] * ratio)}), *invested.cash
    )
    unsplit = sum(count * invested.prices.at[LATER, symbol] for symbol, count in held.items())
    assert done.json["wealth"] == pytest.approx(unsplit, rel=0.015)
    assert warned(done, "agrees with that") and not warned(done, "Wealth is")


def test_an_adjustment_for_dividends_is_no_split(invested):
    invested.ingest(invested.prices.assign(AAA=invested.prices["AAA"] * 0.97))
    done = invested.run(LATER, *invested.hold(invested.held), *invested.cash)
    assert done.json["warnings"] == []


def test_wealth_that_prices_do_not_explain_is_named(invested):
    invested.ingest(invested.prices)
    held = invested.held
    typo = invested.run(LATER, *invested.hold(held | {"BBB": held["BBB"] * 10}), "--dry-run")
    assert warned(typo, "was paid in") and warned(typo, f"BBB {held['BBB'] * 10:g} for")
    forgotten = invested.run(LATER, *invested.hold({"AAA": held["AAA"]}), "--dry-run")
    assert warned(forgotten, "was taken out") and warned(forgotten, "BBB 0 for")
    unfilled = invested.run(LATER, "--cash", 100_000, "--dry-run")
    assert warned(unfilled, "The same holdings and cash") and not warned(unfilled, "Wealth is")


def test_a_date_before_a_split_that_yahoo_has_since_applied(desk, yahoo):  # noqa: F811
    for symbol, closes in desk.market(["AAA", "BBB"]).items():
        splits = {"2023-06-01": 1.5} if symbol == "AAA" else {}
        yahoo.serve(symbol, closes, currency="USD", zone="America/New_York", splits=splits)
    desk.strategy(model="equal-weight", yahoo=True, symbols=["AAA", "BBB"])
    done = desk.run(DAY, *desk.hold({"AAA": 100}))
    desk.assert_stopped(done, 1, "AAA split 3-for-2 on 2023-06-01")
    assert "150 of those" in done.err
    # A replay from cash is in today's shares throughout, and says so.
    first = desk.run(DAY, "--cash", 100_000)
    assert warned(first, "after a later split")
    second = desk.run(LATER, *desk.hold(fills(first.json)), "--cash", first.json["cash_after"])
    assert second.json["outcome"] == "decided"


def quotes_of(path, later_splits):
    """The closes as they were quoted, straight from Yahoo's reply."""
    (reply,) = json.loads(path.read_text())["chart"]["result"]
    days = pd.to_datetime(reply["timestamp"], unit="s").normalize()
    factor = pd.Series(1.0, days)
    for day, ratio in later_splits.items():
        factor[days < day] *= ratio
    return pd.Series(reply["indicators"]["quote"][0]["close"], days) * factor


def test_a_year_of_recorded_replies_follows_a_ledger(desk, yahoo, shared_data):  # noqa: F811
    nvda, msft = (shared_data / "yahoo" / f for f in ("NVDA-2021-split.json", "MSFT-2021.json"))
    split_day, null_day = "2021-07-20", "2021-09-30"
    closes = pd.DataFrame(
        {"NVDA": quotes_of(nvda, {split_day: 4, "2024-06-10": 10}), "MSFT": quotes_of(msft, {})}
    )
    desk.strategy(
        model="equal-weight",
        yahoo=True,
        symbols=["NVDA", "MSFT"],
        benchmark="MSFT",
        window=15,
        rebalance="monthly",
    )

    def run(day, null=()):
        yahoo.replay("NVDA", nvda, on=day, null=null, later_split=10)
        yahoo.replay("MSFT", msft, on=day)
        return desk.run(day, *desk.hold(shares), "--cash", round(cash, 6))

    shares, cash = {"NVDA": 0, "MSFT": 0}, 100_000.0
    month_ends = closes.index.to_series().groupby(closes.index.to_period("M")).max()
    for day in month_ends.dt.strftime("%Y-%m-%d"):
        if day == "2021-07-30":
            assert f"NVDA split 4-for-1 on {split_day}" in run(day).err.splitlines()[-1]
            shares["NVDA"] *= 4
        if day == null_day:
            assert f"No price on {day} for the held NVDA" in run(day, [day]).err
        # The last date is the month's last session but one, and a null bar stays in its window.
        done = run(day, ["2022-01-06"] * (day > "2022"))
        if day == "2022-01-28":
            done = desk.run(day, *desk.hold(shares), "--cash", round(cash, 6), "--force")
        result, prices = done.json, closes.loc[day]
        assert result["outcome"] == "decided", done.err
        assert result["wealth"] == pytest.approx(cash + prices @ pd.Series(shares), rel=1e-6)
        assert not warned(done, "Wealth is") and not warned(done, "differ")
        for order in result["orders"]:
            change = order["quantity"] * (1 if order["side"] == "buy" else -1)
            shares[order["symbol"]] += change
            cash -= (change + 0.001 * abs(change)) * prices[order["symbol"]]
        assert cash >= 0 and result["distance"] < 0.005
    assert len(desk.sql("FROM decisions")) == 12


def test_a_split_on_record_that_the_closes_were_not_restated_for(desk):
    prices = desk.market(["AAA", "BBB"]).rename_axis("date")
    rows = prices.melt(var_name="symbol", value_name="close", ignore_index=False).reset_index()
    is_split = (rows["symbol"] == "AAA") & (rows["date"] >= "2023-03-02")
    rows.loc[is_split, "close"] /= 1.25
    rows["split"] = 1 + 0.25 * (is_split & (rows["date"] == "2023-03-02"))
    rows.to_csv("raw.csv", index=False)
    desk.cli("ingest", "raw.csv")
    desk.strategy(model="equal-weight")
    first = desk.run(DAY, "--cash", 100_000)
    assert warned(first, "multiply its quantity by 1.25")
    held = fills(first.json)
    assert "AAA split 5-for-4 on 2023-03-02" in desk.run(LATER, *desk.hold(held)).err
    assert desk.run(LATER, *desk.hold(held | {"AAA": int(held["AAA"] * 1.25)})).code == 0


def test_a_halving_in_a_crash_of_the_market_is_no_split(desk):
    prices = desk.market()
    prices.loc[EX_DATE:] *= [0.5, 0.9, 0.9, 0.9, 0.9]
    desk.ingest(prices)
    desk.strategy(model="equal-weight")
    held = fills(desk.run(DAY, "--cash", 100_000).json)
    assert not desk.sql("FROM price_findings WHERE symbol = 'AAA' AND kind = 'jump'").empty
    assert desk.run(LATER, *desk.hold(held)).json["outcome"] == "decided"
