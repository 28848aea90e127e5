"""A model of one's own: hold the assets that are trending up, and keep the rest in cash."""

import pandas as pd


def trend(returns: pd.DataFrame, lookback: int = 200) -> pd.Series:
    """Weights of 1 / volatility, for the assets whose price is above its moving average."""
    prices = (1 + returns).cumprod()
    rising = prices.iloc[-1] > prices.tail(lookback).mean()
    calm = 1 / returns.std()
    return rising * calm / calm.sum()
