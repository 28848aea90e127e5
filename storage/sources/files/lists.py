"""Small tables keyed by symbol."""

from decimal import Decimal
from pathlib import Path

import pandas as pd


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def read_holdings(path: Path) -> dict[str, Decimal]:
    table = _read(path)
    return dict(zip(table["symbol"], map(Decimal, table["quantity"]), strict=True))


def read_sectors(path: Path) -> dict[str, str]:
    table = _read(path)
    return dict(zip(table["symbol"], table["sector"], strict=True))


def read_symbols(path: Path) -> list[str]:
    table = _read(path)
    return list(table["symbol"]) if "symbol" in table else Path(path).read_text().split()


def read_membership(path: Path) -> pd.DataFrame:
    table = _read(path)[["symbol", "start", "end"]]
    return table.assign(start=pd.to_datetime(table["start"]), end=pd.to_datetime(table["end"]))
