import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from flows.live import delivery
from flows.live.rebalance import Rebalance, load_live_strategy
from flows.pipelines.rebalance import rebalance
from portfolio.errors import PortfolioError
from tests.storage.fake_yahoo import yahoo  # noqa: F401

DAY, LATER = "2023-03-01", "2023-03-15"
CASH = ("--cash", "100000")
TOKYO = ("1111.T", "2222.T", "3333.T")


def read_orders(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def permanent_rows(desk):
    tables = ("decisions", "decision_weights", "decision_positions", "decision_orders")
    return [desk.sql(f"FROM {table} WHERE decision_id = 1").to_csv() for table in tables]


def test_a_benchmark_and_stored_prices_are_enough(ready):
    Path("s.toml").write_text('benchmark = "IDX"')
    done = ready.run("2023-07-02", *ready.hold({"AAA": 700}), *CASH)
    result = done.json
    assert (result["outcome"], result["as_of"]) == ("decided", "2023-06-30")
    assert "stored dates of IDX" in done.err
    assert sum(result["weights"].values()) == pytest.approx(1)
    cash = 100_000
    for order in result["orders"]:
        assert (order["price"], order["lot"]) == (ready.prices.at["2023-06-30", order["symbol"]], 1)
        cash -= order["quantity"] * order["price"] * (1.001 if order["side"] == "buy" else -0.999)
    assert result["cash_after"] == pytest.approx(cash)
    assert 0 <= cash < ready.prices.loc["2023-06-30"].max()
    assert result["distance"] < 0.002
    listed = [(o["symbol"], o["side"], str(o["quantity"])) for o in result["orders"]]
    assert listed == [tuple(row.values())[:3] for row in read_orders("orders/s-2023-06-30.csv")]


def test_the_table_shows_lots_orders_and_the_distance(ready):
    done = ready.cli("rebalance", "s.toml", "--as-of", DAY, *CASH, "--set", "lot_size=7")
    lines = [line.split() for line in done.out.splitlines()]
    orders = [line for line in lines if "buy" in line]
    assert orders and all(int(line[2]) % 7 == 0 and line[5] == "7" for line in orders)
    assert "Distance from the target" in done.out


def test_without_an_account_there_are_only_weights(ready):
    result = ready.run(DAY).json
    assert result["weights"] and (result["orders"], result["orders_file"]) == ([], None)


def test_nothing_after_the_date_is_used(desk):
    prices = desk.market()
    prices.loc["2023-03-02":, "AAA"] *= 50
    desk.strategy(suspect_prices="exclude")
    results = []
    for db, known in (("all.duckdb", prices), ("part.duckdb", prices.loc[:DAY])):
        desk.ingest(known, "--db", db)
        results.append(desk.run(DAY, *CASH, "--db", db).json)
    assert results[0] == results[1]


def test_orders_use_quoted_prices(desk):
    adjusted = (
        desk.market()
        .rename_axis("date")
        .melt(var_name="symbol", value_name="adj_close", ignore_index=False)
    )
    adjusted.assign(close=adjusted["adj_close"] * 2).to_csv("long.csv")
    desk.cli("ingest", "long.csv")
    desk.strategy()
    orders = desk.run(DAY, *CASH).json["orders"]
    assert orders and all(o["price"] == 2 * desk.market().at[DAY, o["symbol"]] for o in orders)


@pytest.mark.parametrize(
    ("symbols", "options", "keys", "lots"),
    [
        (TOKYO, (), {}, [100, 100, 100]),
        (("1111", "2222", "3333"), ("--currency", "JPY"), {}, [100, 100, 100]),
        (("1111", "2222", "3333"), (), {}, [1, 1, 1]),
        (TOKYO, (), {"lot_sizes": {"2222.T": 10}}, [100, 10, 100]),
    ],
)
def test_lots(desk, symbols, options, keys, lots):
    desk.ingest(desk.market(symbols), *options)
    desk.strategy(model="equal-weight", **keys)
    orders = desk.run(DAY, "--cash", "1000000").json["orders"]
    assert [order["lot"] for order in sorted(orders, key=lambda order: order["symbol"])] == lots


def test_cash_is_in_pounds_when_prices_are_in_pence(desk):
    desk.ingest(desk.market(["AAA.L"]), "--currency", "GBp")
    desk.strategy(cost_bps=0)
    price = desk.market(["AAA.L"]).at[DAY, "AAA.L"]
    result = desk.run(DAY, "--cash", price).json
    assert (result["currency"], result["cash_after"]) == ("GBP", 0)
    assert [(o["quantity"], o["price"], o["currency"]) for o in result["orders"]] == [
        (100, price, "GBp")
    ]


def test_london_prices_of_unknown_unit_get_a_warning(desk):
    desk.ingest(desk.market(["AAA.L"]))
    desk.strategy()
    assert "pence or pounds" in desk.run(DAY, *CASH).err


def test_a_holding_that_left_the_universe_is_sold(ready):
    ready.strategy(model="equal-weight", max_turnover=2)
    ready.run(DAY, *CASH)
    ready.strategy(model="equal-weight", max_turnover=2, symbols=["AAA", "BBB", "CCC"])
    result = ready.run(LATER, *ready.hold({"DDD": 250})).json
    assert set(result["weights"]) == {"AAA", "BBB", "CCC"}
    assert [result["orders"][0][key] for key in ("side", "symbol", "quantity")] == [
        "sell",
        "DDD",
        250,
    ]


def test_the_hold_fallback_makes_no_orders(ready):
    ready.strategy(model="mean-variance", target=50)
    assert ready.run(DAY, *CASH).json["fallback"] == "equal-weight"
    result = ready.run(LATER, *ready.hold({"AAA": 5}), *CASH).json
    assert (result["fallback"], result["orders"], result["cash_after"]) == ("hold", [], 100_000)


def test_an_account_that_was_not_updated_gets_a_warning(ready):
    ready.run(DAY, *CASH)
    held = ready.hold({"AAA": 1})
    assert "as before" not in ready.run(LATER, *held, "--cash", "5", "--dry-run").err
    assert "same cash as before" in ready.run(LATER, *held, *CASH, "--dry-run").err
    assert "same holdings and cash as before" in ready.run(LATER, *CASH).err


def test_users_text_stays_text(desk):
    desk.ingest(desk.market(["=1+1", "トヨタ"]))
    desk.strategy(model="equal-weight", name="../it's; [b]")
    path = Path(desk.run(DAY, *CASH).json["orders_file"])
    assert path.parent == Path("orders").resolve()
    assert {row["symbol"] for row in read_orders(path)} == {"'=1+1", "トヨタ"}


def test_the_orders_folder_is_beside_the_strategy(ready):
    Path("sub").mkdir()
    ready.strategy("sub/t.toml")
    ready.cli("rebalance", "sub/t.toml", "--as-of", DAY, *CASH)
    assert Path(f"sub/orders/t-{DAY}.csv").exists()


class TestOneDecision:
    def test_a_second_run_returns_the_first(self, ready):
        first = ready.run(DAY, *CASH).json
        second = ready.run(DAY, *CASH, "--force")
        assert second.json["outcome"] == "repeated" and "differs" not in second.err
        same = first.keys() - {"outcome", "message"}
        assert {key: second.json[key] for key in same} == {key: first[key] for key in same}
        assert len(ready.sql("FROM decisions")) == len(list(Path("orders").iterdir())) == 1

    def test_changed_inputs_are_named_and_a_dry_run_uses_them(self, ready):
        first = ready.run(DAY, *CASH).json
        changes = (*ready.hold({"AAA": 1}), "--cash", "5000", "--set", "window=30")
        second = ready.run(DAY, *changes)
        assert second.json["orders"] == first["orders"]
        assert "the settings (window), the holdings, the cash (then 100000)" in second.err
        preview = ready.run(DAY, *changes, "--dry-run").json
        assert preview["cash_before"] == 5000 and "never both" in preview["message"]

    def test_a_restatement_changes_the_record_and_not_the_decision(self, ready):
        first = ready.run(DAY, *CASH).json
        record, before = ready.run("2023-03-10").json["record"], permanent_rows(ready)
        ready.ingest(ready.market(seed=2), "--replace")
        assert ready.run(DAY, *CASH).json["orders"] == first["orders"]
        assert ready.run("2023-03-10").json["record"] != record
        assert permanent_rows(ready) == before

    def test_the_record_keeps_a_crash_that_the_strategy_drops(self, desk):
        prices = desk.market()
        prices.loc["2023-03-08":, "AAA"] /= 10
        desk.ingest(prices)
        desk.strategy(model="equal-weight", suspect_prices="drop")
        desk.run(DAY)
        assert desk.run("2023-03-10").json["record"]["realised_return"] < -0.15

    def test_the_record_takes_no_decision_in_hindsight(self, ready):
        ready.run(LATER, *CASH)
        ready.run("2023-03-20")
        record = ready.sql("FROM decision_returns")
        result = ready.run(DAY, *CASH).json
        assert (result["outcome"], result["orders_file"]) == ("preview", None) and result["orders"]
        ready.run("2023-03-17")
        assert len(ready.sql("FROM decisions")) == 1
        assert len(record) == 2 and ready.sql("FROM decision_returns").equals(record)

    def test_new_costs_do_not_reach_back(self, ready):
        ready.run(DAY)
        ready.run(LATER, "--set", "cost_bps=100")
        ready.run("2023-03-20", "--set", "cost_bps=0")
        outcomes = ready.sql("FROM decision_outcomes ORDER BY decision_id")
        assert list(outcomes["cost"] / outcomes["turnover"]) == pytest.approx([0.001, 0.01])
        assert outcomes["turnover"].iloc[1] != pytest.approx(1)

    def test_the_benchmark_of_a_record_cannot_change(self, ready):
        ready.run(DAY)
        done = ready.run(LATER, "--set", "benchmark=AAA")
        assert done.code == 2 and "new name" in done.err

    @pytest.mark.parametrize("next_run", [DAY, "2023-03-02"])
    def test_a_later_run_writes_the_file_that_the_first_could_not(
        self, ready, monkeypatch, next_run
    ):
        def die(*_):
            raise OSError("no space left")

        with monkeypatch.context() as patch:
            patch.setattr(delivery, "write_orders", die)
            done = ready.run(DAY, *CASH)
        assert done.code == 1 and "decision is stored" in done.err
        assert ready.run(next_run, *CASH).code == 0
        stored = ready.sql("FROM decision_orders ORDER BY sequence")["quantity"].tolist()
        assert stored == [int(row["quantity"]) for row in read_orders(f"orders/s-{DAY}.csv")] != []

    def test_a_file_that_was_put_away_returns_only_for_its_own_date(self, ready):
        path = Path(ready.run(DAY, *CASH).json["orders_file"])
        content = path.read_bytes()
        path.unlink()
        ready.run("2023-03-02", *CASH)
        assert not path.exists()
        ready.run(DAY, "--cash", "1")
        assert path.read_bytes() == content

    def test_racing_processes(self, ready, hook):
        ready.strategy(webhook=hook.url)
        command = [
            sys.executable,
            "-m",
            "flows.cli",
            "rebalance",
            "s.toml",
            "--as-of",
            DAY,
            "--json",
        ]
        racers = [
            subprocess.Popen([*command, "--cash", str(cash)], stdout=subprocess.PIPE)
            for cash in (10_000, 20_000, 30_000)
        ]
        results = [json.loads(racer.communicate()[0]) for racer in racers]
        assert sorted(r["outcome"] for r in results) == ["decided", "repeated", "repeated"]
        assert results[0]["orders"] == results[1]["orders"] == results[2]["orders"]
        assert len(ready.sql("FROM decisions")) == len(hook.messages) == 1

    @pytest.mark.parametrize("rivals_day", [DAY, "2023-02-28"])
    def test_a_rival_that_stores_between_deciding_and_storing(self, ready, rivals_day):
        def let_rival_in(function):
            if function.__name__ == "store_decision":
                ready.run(rivals_day, "--cash", "777")
            return function

        strategy = load_live_strategy(Path("s.toml"), {"cash": 5000})
        request = Rebalance(strategy, Path("portfolio.duckdb"), pd.Timestamp(DAY).date())
        if rivals_day == DAY:
            assert rebalance(request, let_rival_in).plan.cash_before == 777
        else:
            with pytest.raises(PortfolioError, match="Another run"):
                rebalance(request, let_rival_in)
        assert len(ready.sql("FROM decisions")) == 1


class TestDryRun:
    def test_it_fetches_prices_and_stores_none(self, desk, hook):
        desk.ingest(desk.market().loc[:"2023-02-20"])
        desk.market().rename_axis("Date").to_csv("new.csv")
        desk.strategy(files="new.csv", webhook=hook.url)
        before = Path("portfolio.duckdb").read_bytes()
        preview = desk.run(DAY, *CASH, "--dry-run").json
        assert Path("portfolio.duckdb").read_bytes() == before
        assert not Path("orders").exists() and not hook.messages
        assert preview["orders"] == desk.run(DAY, *CASH).json["orders"] != []

    def test_it_makes_no_store(self, desk):
        desk.market().rename_axis("Date").to_csv("new.csv")
        desk.strategy(files="new.csv")
        assert desk.run(DAY, "--dry-run").json["weights"]
        assert not Path("portfolio.duckdb").exists()


class TestStops:
    def test_old_prices_are_stale_today(self, ready):
        ready.assert_stopped(
            ready.run(None, *CASH), 1, "Stale prices: the newest are of 2023-07-31"
        )

    def test_a_fresh_benchmark_does_not_hide_stale_assets(self, desk):
        prices = desk.market()
        prices.loc[DAY:, ["AAA", "BBB", "CCC"]] = None
        desk.ingest(prices)
        desk.strategy()
        desk.assert_stopped(desk.run(DAY, *CASH), 1, "most of the universe has none")

    @pytest.mark.parametrize("symbol", ["AAA", "NEVER"])
    def test_a_held_symbol_with_no_price(self, desk, symbol):
        prices = desk.market()
        prices.loc[DAY, "AAA"] = None
        desk.ingest(prices)
        desk.strategy()
        desk.assert_stopped(desk.run(DAY, *desk.hold({symbol: 1})), 1, f"the held {symbol}")

    def test_mixed_currencies(self, desk):
        desk.ingest(desk.market()[["AAA", "IDX"]], "--currency", "USD")
        desk.ingest(desk.market(["1111.T"])[["1111.T"]])
        desk.strategy()
        desk.assert_stopped(desk.run(DAY, *CASH), 2, "1111.T is in JPY, AAA is in USD")
        desk.strategy(symbols=["AAA"])
        desk.assert_stopped(desk.run(DAY, *desk.hold({"1111.T": 100})), 2, "Mixed currencies")

    def test_a_price_that_has_just_jumped(self, desk):
        prices = desk.market()
        prices.loc[DAY:, "AAA"] /= 10
        desk.ingest(prices)
        desk.strategy()
        held = desk.hold({"AAA": 100})
        desk.assert_stopped(desk.run(DAY, *held), 1, f"AAA jump on {DAY}")
        dropping = ("--set", "suspect_prices.jump=drop")
        desk.assert_stopped(desk.run(DAY, *held, *dropping), 1, f"AAA jump on {DAY}")
        policy = ("--set", "suspect_prices=stop")
        desk.assert_stopped(desk.run("2023-03-08", *held, *policy), 1, "says to stop")
        assert f"AAA jump on {DAY}" in desk.run(DAY, *held, "--force").json["warnings"][0]

    def test_returns_are_not_prices(self, desk):
        desk.ingest(desk.market().pct_change().dropna(), "--returns")
        desk.strategy()
        desk.assert_stopped(desk.run(DAY, *CASH), 2, "came from returns")

    @pytest.mark.parametrize(
        ("options", "code", "words"),
        [
            (("--cash", "lots"), 2, "for cash"),
            (("--cash", "0"), 2, "nothing to invest"),
            (("--holdings", "none.csv"), 2, "no holdings file"),
            (("--as-of", "1/3/23"), 2, "YYYY-MM-DD"),
            (("--as-of", "2023-01-10"), 2, "Too little history"),
            (("--as-of", "2020-01-10"), 2, "no price of IDX by"),
            (("--set", "exchange=XTKZ"), 2, "Did you mean"),
            (("--set", "lot_sizes.AAB=5", *CASH), 2, "symbol in lot_sizes"),
            (("--set", "webhook=http://127.0.0.1/"), 2, "is a secret"),
            (
                ("--set", "model=mean-variance", "--set", "target=50", "--set", "fallback=stop"),
                1,
                "fallback is stop",
            ),
        ],
    )
    def test_other_causes(self, ready, options, code, words):
        ready.assert_stopped(ready.run(DAY, *options), code, words)


class TestYahoo:
    @pytest.fixture(autouse=True)
    def listed(self, desk, yahoo):  # noqa: F811
        for symbol, closes in desk.market([*TOKYO, "4444.T"]).items():
            yahoo.serve(symbol, closes.astype("float32").astype(float))
        desk.strategy(yahoo=True, symbols=TOKYO)

    def test_the_universe_and_the_holdings_are_downloaded(self, desk):
        sale, *_ = desk.run(DAY, *desk.hold({"4444.T": 500})).json["orders"]
        price = desk.market([*TOKYO, "4444.T"]).at[DAY, "4444.T"]
        assert (sale["symbol"], sale["quantity"], sale["price"]) == ("4444.T", 500, price)

    def test_the_example(self, desk, yahoo):  # noqa: F811
        example = Path(__file__).parents[3] / "examples" / "live-tokyo.toml"
        symbols = [*load_live_strategy(example).symbols, "9433.T", "1475.T"]
        prices = desk.market(symbols, pd.bdate_range("2022-01-04", DAY))
        for symbol in symbols:
            yahoo.serve(symbol, prices[symbol] * 30)
        result = desk.cli("rebalance", example, "--as-of", DAY, "--dry-run", "--json").json
        assert (result["status"], result["currency"]) == ("optimal", "JPY")
        assert ("9433.T", 400) in [
            (order["symbol"], order["quantity"]) for order in result["orders"]
        ]

    def test_a_failed_download(self, desk, yahoo):  # noqa: F811
        yahoo.fail("2222.T", 500)
        desk.assert_stopped(desk.run(DAY, *CASH), 1, "2222.T")


class TestWebhook:
    def test_new_orders_are_announced_once(self, ready, hook):
        ready.strategy(webhook=hook.url)
        result = ready.run(DAY, *CASH).json
        ready.run(DAY, *CASH)
        ready.run("2023-03-02", *CASH)
        (message,) = hook.messages
        assert (message["event"], message["orders"]) == ("orders", result["orders"])
        assert f"buy {result['orders'][0]['quantity']} " in message["text"]

    @pytest.mark.parametrize(("keys", "words"), [({}, "Stale"), ({"windw": 5}, "Unknown key")])
    def test_failures_are_announced(self, ready, hook, monkeypatch, keys, words):
        monkeypatch.setenv("PORTFOLIO_WEBHOOK", hook.url)
        ready.strategy(**keys)
        assert ready.run(None).code != 0
        (message,) = hook.messages
        assert message["event"] == "failure" and words in message["error"]

    def test_a_refusal_loses_nothing_and_shows_no_address(self, ready, hook, caplog):
        caplog.set_level("DEBUG")
        ready.strategy(webhook=hook.url)
        hook.status = 500
        done = ready.run(DAY, *CASH)
        assert Path(done.json["orders_file"]).exists() and "HTTP 500" in done.err
        hook.status = 200
        ready.run("2023-03-02", *CASH)
        ready.run("2023-03-03", *CASH)
        assert [message["as_of"] for message in hook.messages] == [DAY, DAY]
        ready.cli("export", "tables", "--format", "csv")
        stored = "".join(path.read_text() for path in Path("tables").iterdir())
        assert "max-ir" in stored
        assert hook.secret not in done.out + done.err + caplog.text + stored

    def test_a_webhook_that_is_down(self, ready, hook):
        ready.strategy(webhook=hook.url)
        hook.shutdown()
        hook.server_close()
        done = ready.run(DAY, *CASH)
        assert done.json["outcome"] == "decided"
        assert "ConnectError" in done.err and hook.secret not in done.err
