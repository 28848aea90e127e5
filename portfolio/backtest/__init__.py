"""The rolling backtest and the statistics that judge it."""
