"""Wide and long price files in plain CSV or Parquet."""

from pathlib import Path

import pandas as pd

from storage.sources.batch import PriceBatch
from storage.sources.files.options import NO_OPTIONS, ReadOptions


def read_prices(path: Path, options: ReadOptions = NO_OPTIONS) -> PriceBatch:
    path = Path(path)
    if path.suffix == ".parquet":
        table = pd.read_parquet(path)
    else:
        table = pd.read_csv(path, dtype={"symbol": str, "Symbol": str})
    names = {str(name).lower().replace(" ", "_"): name for name in table}
    dates = pd.to_datetime(table.pop(names.get("date", table.columns[0])))
    if "close" in names or "adj_close" in names:
        close = table[names.get("close") or names["adj_close"]]
        symbol = table[names["symbol"]] if "symbol" in names else options.symbol or path.stem
        adjusted = table[names["adj_close"]] if "adj_close" in names else close
        rows = pd.DataFrame(
            {"symbol": symbol, "date": dates, "close": close, "adj_close": adjusted}
        )
    else:
        if options.symbol:
            table.columns = [options.symbol]
        rows = table.assign(date=dates).melt("date", var_name="symbol", value_name="close")
        rows = rows.assign(adj_close=rows["close"])[["symbol", "date", "close", "adj_close"]]
    rows = rows.dropna(subset="adj_close").reset_index(drop=True)
    types = {"symbol": "category", "close": float, "adj_close": float}
    return PriceBatch(str(path), rows.astype(types))
