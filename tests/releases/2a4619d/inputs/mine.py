def winners(returns, current, lookback=20, top=3):
    best = (1 + returns.tail(lookback)).prod().nlargest(top).index
    return {symbol: 0.5 / top + 0.5 * current[symbol] for symbol in best}
