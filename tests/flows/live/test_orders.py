"""What the holdings file, the order keys and --supersede do to a rebalance."""

import json
import shutil
from pathlib import Path

import pytest

DAY, LATER = "2023-03-01", "2023-03-15"
CASH = ("--cash", "100000")


def by_symbol(result, field, table="orders"):
    return {row["symbol"]: row[field] for row in result[table]}


@pytest.fixture
def even(ready):
    ready.strategy(model="equal-weight")
    return ready


def test_every_order_says_why(even):
    first = even.run(DAY, *CASH).json
    assert set(by_symbol(first, "reason").values()) == {"new target: 25.00%; holds 0.00%"}
    held = even.hold(by_symbol(first, "quantity_after", "positions"))
    drifted = by_symbol(even.run(LATER, *held, "--dry-run").json, "reason")
    assert drifted and all(reason.startswith("drift: holds") for reason in drifted.values())
    reasons = by_symbol(even.run(LATER, *held, "--set", "symbols=AAA,BBB").json, "reason")
    assert reasons["AAA"].startswith("new target: 50.00%, was 25.00%")
    assert reasons["DDD"].startswith("left the universe: it is not among")
    assert reasons["DDD"] in Path(f"orders/s-{LATER}.csv").read_text()


def test_a_sale_for_missing_prices_is_warned_of_beside_the_orders(desk):
    prices = desk.market()
    prices.loc["2023-02-08":"2023-02-24", "BBB"] = None
    desk.ingest(prices)
    desk.strategy(model="equal-weight")
    result = desk.run(DAY, *desk.hold({"BBB": 100})).json
    assert "prices in the window are missing" in by_symbol(result, "reason")["BBB"]
    desk.cli("report", "--strategy", "s", "--output", "live.html")
    section = Path("live.html").read_text().split('id="latest-decision"')[1].split("</section>")[0]
    assert "BBB is closed because of its data" in section and "left the universe" in section


@pytest.mark.parametrize("limit", ["max_order_value=20000", "max_run_turnover=0.9"])
def test_limits_stop_the_run(even, limit):
    even.assert_stopped(even.run(DAY, *CASH, "--set", limit, "--force"), 1, limit.split("=")[0])
    assert even.run(DAY, *CASH, "--set", f"{limit}999").json["orders"]


def test_caps_hold_after_rounding(even):
    even.strategy(model="equal-weight", max_weight=0.25, lot_size=40)
    after = by_symbol(even.run(DAY, *CASH).json, "weight_after", "positions")
    assert max(after.values()) <= 0.25
    uncapped = even.run(DAY, *CASH, "--set", "max_weight=1", "--dry-run").json
    assert max(by_symbol(uncapped, "weight_after", "positions").values()) > 0.25


def test_buying_only(even):
    result = even.run(DAY, *even.hold({"AAA": 5000}), "--cash", 9000, "--buy-only").json
    assert by_symbol(result, "side") == dict.fromkeys(["BBB", "CCC", "DDD"], "buy")
    assert list(by_symbol(result, "value").values()) == pytest.approx([3000] * 3, rel=0.15)


def test_coins_come_in_fractions_that_are_shown_and_stored_whole(desk):
    prices = desk.ingest(desk.market(["BTC-USD", "BRK-B"]) * [600, 1, 1])
    desk.strategy(model="equal-weight")
    shown = desk.cli("rebalance", "s.toml", "--as-of", DAY, "--cash", 2000).out
    orders = by_symbol(desk.run(DAY, "--cash", 2000).json, "quantity")
    assert orders["BTC-USD"] == pytest.approx(999 / prices.at[DAY, "BTC-USD"], rel=1e-4)
    assert isinstance(orders["BRK-B"], int)
    for text in (shown, Path(f"orders/s-{DAY}.csv").read_text()):
        assert str(orders["BTC-USD"]) in text and "0.00000001" in text


class TestBrokersFiles:
    @pytest.fixture
    def export(self, even):
        rows = ["Symbol,Quantity,Market Value", "AA/A,10,", "BBB,5,", "FUND,7,"]
        Path("h.csv").write_text("\n".join([*rows, 'Cash & Cash Investments,--,"$1,500.00"']))
        return "--holdings", "h.csv"

    def test_an_unknown_code_stops_the_run_with_a_suggestion(self, even, export):
        even.assert_stopped(even.run(DAY, *export), 1, '"AA/A" = "AAA"')

    def test_codes_cash_and_holdings_left_alone(self, even, export):
        even.strategy(
            model="equal-weight", broker_codes={"AA/A": "AAA"}, leave_alone=["FUND", "BBB"]
        )
        done = even.run(DAY, *export, "--dry-run")
        prices = even.prices.loc[DAY]
        assert done.json["wealth"] == pytest.approx(1500 + 10 * prices["AAA"] + 5 * prices["BBB"])
        assert "BBB" not in by_symbol(done.json, "side")
        assert all(note in done.err for note in done.json["notes"])
        assert "AA/A as AAA" in done.err and "not counted in wealth: FUND" in done.err
        replaced = even.run(DAY, *export, "--cash", 0)
        assert replaced.json["cash_before"] == 0 and "replaces that in the holdings" in replaced.err

    def test_a_misspelt_holding_to_leave_alone(self, even):
        done = even.run(DAY, *even.hold({"AAA": 1}), "--set", "leave_alone=AAB")
        even.assert_stopped(done, 2, "symbol in leave_alone")

    def test_a_real_layout(self, desk, shared_data):
        desk.ingest(desk.market(["AAA", "BBB", "CCC", "DDD", "EEE"]))
        desk.strategy()
        result = desk.run(
            DAY, "--holdings", shared_data / "vendor-layouts/schwab_positions.csv"
        ).json
        held = by_symbol(result, "quantity_before", "positions")
        assert (list(held.values()), result["cash_before"]) == ([120, 35, 300, 15, 42], 500)


class TestSuperseding:
    def test_both_stay_on_record_and_one_counts(self, even):
        wrong = even.run(DAY, "--cash", 5000).json
        even.run("2023-03-06")
        stale = Path(wrong["orders_file"]).read_text()
        assert even.run(DAY, *CASH, "--supersede", "--dry-run").json["outcome"] == "preview"
        right = even.run(DAY, *CASH, "--supersede").json
        assert (right["outcome"], right["decision_id"], right["supersedes"]) == ("decided", 2, 1)
        assert even.run(DAY, *CASH).json["orders"] == right["orders"] != wrong["orders"]

        (current,) = Path("orders").glob("*.csv")
        assert current.read_text() != stale == Path(f"{current}.superseded-1").read_text()
        even.run("2023-03-06")
        for table in ("decisions", "decision_orders", "decision_weights", "decision_returns"):
            assert set(even.sql(f"FROM {table}")["decision_id"]) == {2}
        (old,) = even.sql("FROM superseded_decisions").to_dict("records")
        assert (old["superseded_by"], json.loads(old["decision"])["cash_before"]) == (2, 5000)
        kept = {order["symbol"]: order["quantity"] for order in json.loads(old["orders"])}
        assert kept == by_symbol(wrong, "quantity")

    def test_only_the_latest_can_be(self, even):
        even.assert_stopped(even.run(DAY, *CASH, "--supersede"), 2, "no decision to supersede")
        even.run(DAY)
        even.run(LATER)
        for day in (DAY, "2023-03-16"):
            done = even.run(day, *CASH, "--supersede")
            assert done.code == 2 and f"--as-of {LATER}" in done.err
        assert even.run(LATER, *CASH, "--supersede").json["supersedes"] == 2


class TestKnownFaults:
    @pytest.fixture
    def fault(self, desk, shared_data):
        def enter(name, prices):
            shutil.copytree(
                shared_data / "faults" / name,
                ".",
                dirs_exist_ok=True,
                copy_function=shutil.copyfile,
            )
            Path().chmod(0o700)
            assert desk.cli("ingest", prices).code == 0

        return enter

    def test_split_stale_holdings(self, desk, fault):
        fault("split-stale-holdings", "before.csv")
        held = by_symbol(desk.run("2024-02-16", *CASH).json, "quantity_after", "positions")
        desk.cli("ingest", "after.csv")
        done = desk.run("2024-03-22", *desk.hold(held), "--cash", 20)
        assert done.code == 1 and "1-for-10" in done.err
        result = desk.run("2024-03-22", *desk.hold(held | {"AA": 50}), "--cash", 20).json
        assert by_symbol(result, "quantity").get("AA", 0) < 5

    def test_holiday_sells_holding(self, desk, fault):
        fault("holiday-sells-holding", "prices.csv")
        result = desk.run("2024-03-22", "--holdings", "holdings.csv").json
        assert result["weights"] == {"AA": 0.5, "BB": 0.5}
        assert sum(by_symbol(result, "quantity").values()) < 5

    def test_unheld_bad_price(self, desk, fault):
        fault("unheld-bad-price", "clean.csv")
        clean = desk.run("2024-06-28", "--dry-run").json["weights"]
        desk.cli("ingest", "split.csv", "--replace")
        done = desk.run("2024-06-28", "--dry-run")
        assert done.json["weights"] == pytest.approx(clean, abs=0.03)
        assert any("X jump" in warning for warning in done.json["warnings"])
        stopped = desk.run("2024-06-28", *CASH, "--set", "suspect_prices=stop")
        desk.assert_stopped(stopped, 1, "X jump")

    def test_orders_worse_than_nothing(self, desk, fault):
        fault("orders-worse-than-nothing", "p.csv")
        result = desk.run("2024-05-31", "--holdings", "h.csv", "--cash", 10_500).json
        assert (result["orders"], round(result["distance"], 3)) == ([], 0.187)
