"""Wide files of returns."""

from pathlib import Path

import pandas as pd

from storage.sources.files.options import NO_OPTIONS, ReadOptions


def read_returns(path: Path, options: ReadOptions = NO_OPTIONS) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0).astype(float)
