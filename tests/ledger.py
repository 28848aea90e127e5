"""An account kept share by share and day by day, to check the backtest against."""

import pandas as pd


def share_ledger(prices, targets, capital=1.0, cost=0.0, flows=None, deposit=None, fee=0.0):
    """Wealth at each close, after that day's flow and before its trade.

    `targets` maps a date to the weights bought then. `deposit` has yearly rates by date.
    """
    cash, shares, wealth, yesterday = capital, pd.Series(0.0, prices.columns), {}, None
    for date, price in prices.loc[min(targets) :].iterrows():
        if yesterday is not None:
            cash *= 1 + (0 if deposit is None else deposit.asof(yesterday)) / 252
            cash, shares = cash * (1 - fee / 252), shares * (1 - fee / 252)
        yesterday, values, flow = date, (shares * price).fillna(0), (flows or {}).get(date, 0)
        before = cash + values.sum()
        total = wealth[date] = before + flow
        if date in targets or flow:
            target = targets.get(date, values / before)
            target = pd.Series(target).reindex(prices.columns, fill_value=0)
            total -= cost * (target * total - values).abs().sum()
            shares, cash = (target * total / price).fillna(0), total * (1 - target.sum())
    return pd.Series(wealth)


def targets_of(result):
    trades = result.periods.set_index("period")["trade_date"]
    held = result.weights.groupby("period")
    return {trades[period]: rows.set_index("symbol")["weight"] for period, rows in held}


def growth_of(result):
    return (1 + result.returns["portfolio"]).cumprod()


def warned(result, kind):
    return " ".join(caveat.message for caveat in result.warnings if caveat.kind == kind)
