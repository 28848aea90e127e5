import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from portfolio import run_backtest
from tests.markets import ragged_market

seeds = st.integers(0, 10**6)
strategies = st.sampled_from(
    [
        {},
        {"model": "equal-weight", "delisting_return": -0.3, "deposit_rate": 0.05},
        {"model": "mean-variance", "target": 0.9, "deposit_rate": 0.02},
        {"model": "mean-variance", "target": 0.9, "fallback": "cash", "deposit_rate": 0.02},
        {"model": "min-tracking-error", "max_turnover": 0.3},
        {"model": "min-variance", "min_weight": -0.3, "borrow_bps": 150, "deposit_rate": 0.02},
        {"model": "mean-variance", "risk_aversion": 30, "min_weight": -0.2, "net_exposure": 0},
        {"solver": "ga", "generations": 3, "population": 10},
        {
            "model": "min-shortfall",
            "target": 0.1,
            "deposit_rate": 0.01,
            "loan_rate": 0.04,
            "max_loan": 1,
            "delisting_return": -0.1,
        },
    ]
)
timings = st.fixed_dictionaries(
    {
        "window": st.just(25),
        "hold": st.integers(15, 40),
        "lag": st.integers(0, 2),
        "forecast": st.just(False),
    }
)


def up_to(frame, period):
    return frame[frame["period"] <= period]


@given(seeds, strategies, timings, st.booleans())
def test_prices_after_train_end_change_nothing_before(seed, strategy, timing, weekly):
    prices, benchmark = ragged_market(seed, days=420 if weekly else 160)
    settings = strategy | timing | ({"frequency": "weekly"} if weekly else {})
    before = run_backtest(prices, benchmark, **settings)
    random = np.random.default_rng(seed)
    period = before.periods.iloc[random.integers(len(before.periods))]
    # A week ends on its last open day, so the rest of that week is left as it is.
    edge = period["train_end"].to_period("W").end_time if weekly else period["train_end"]
    later = prices.index > edge
    other, other_benchmark = ragged_market(seed + 1, days=len(prices) + 30)
    changed = pd.concat([prices[~later], other[other.index > edge]])
    changed_benchmark = pd.concat([benchmark[~later], other_benchmark[other.index > edge]])

    after = run_backtest(changed, changed_benchmark, **settings)
    for table in ("weights", "estimates"):
        ours, theirs = (up_to(getattr(run, table), period["period"]) for run in (before, after))
        assert_frame_equal(ours, theirs, check_exact=True)


@given(seeds, strategies, timings)
def test_shuffling_columns_and_rows_changes_nothing(seed, strategy, timing):
    prices, benchmark = ragged_market(seed)
    shuffled = prices.sample(frac=1, axis=1, random_state=seed).sample(frac=1, random_state=seed)
    first = run_backtest(prices, benchmark, **strategy, **timing)
    second = run_backtest(shuffled, benchmark[::-1], **strategy, **timing)
    assert first.fingerprint == second.fingerprint
    for table in ("weights", "estimates", "returns"):
        assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)


def share_ledger(prices, result, settings):
    """Wealth by date, from share counts and cash. Only the target weights come from the run."""
    calendar = result.returns.index.insert(0, result.periods["trade_date"].iloc[0])
    on_calendar = prices[(prices.index <= calendar[0]) | prices.index.isin(calendar)]
    # The one nearly empty date is not on the calendar, before the first trade either.
    on_calendar = on_calendar[on_calendar.iloc[:, 1:].notna().any(axis=1)]
    quotes = prices.ffill()
    last = prices.apply(pd.Series.last_valid_index)
    delisted = {s: d for s, d in last.items() if (on_calendar.index > d).sum() > 5}
    trades = result.periods[result.periods["fallback"] != "hold"].set_index("trade_date")["period"]
    cash, shares, wealth = 1_000_000.0, {}, {}
    price = None
    for date in calendar:
        before, price = price, quotes.loc[date]
        if date > calendar[0]:
            cash *= 1 + settings.get("deposit_rate" if cash > 0 else "loan_rate", 0) / 252
            short = sum(-count * before[s] for s, count in shares.items() if count < 0)
            cash -= short * settings.get("borrow_bps", 0) / 10_000 / 252
            for symbol in [s for s in shares if delisted.get(s, date) < date]:
                kept = 1 + settings.get("delisting_return", 0)
                cash += shares.pop(symbol) * price[symbol] * kept
        total = wealth[date] = cash + sum(count * price[s] for s, count in shares.items())
        if date in trades.index:
            rows = result.weights[result.weights["period"] == trades[date]]
            target = {
                s: w
                for s, w in zip(rows["symbol"], rows["weight"], strict=True)
                if delisted.get(s, date) >= date
            }
            traded = sum(
                abs(target.get(s, 0) * total - shares.get(s, 0) * price[s]) for s in target | shares
            )
            total -= traded * settings["cost_bps"] / 10_000
            shares = {s: weight * total / price[s] for s, weight in target.items()}
            cash = total - sum(count * price[s] for s, count in shares.items())
    return pd.Series(wealth).iloc[1:] / 1_000_000


@given(seeds, strategies, timings, st.integers(0, 200))
def test_wealth_equals_a_share_by_share_ledger(seed, strategy, timing, cost_bps):
    prices, benchmark = ragged_market(seed)
    settings = strategy | timing | {"cost_bps": cost_bps}
    result = run_backtest(prices, benchmark, **settings)
    wealth = (1 + result.returns["portfolio"]).cumprod()
    assert wealth.to_numpy() == pytest.approx(share_ledger(prices, result, settings), rel=1e-10)


@given(seeds, timings)
def test_the_reference_is_the_equal_weight_model(seed, timing):
    market = ragged_market(seed)
    reference = run_backtest(*market, **timing).returns["equal_weight"]
    model = run_backtest(*market, model="equal-weight", **timing).returns["portfolio"]
    assert reference.to_numpy() == pytest.approx(model.to_numpy(), abs=1e-14)
