"""The real sample market: 20 US stocks and the S&P 500 price index, as skfolio ships them."""

from importlib.util import find_spec

import pandas as pd

from portfolio.errors import InputError


def sample_is_installed() -> bool:
    return find_spec("skfolio") is not None


def sample_market() -> "tuple[pd.DataFrame, pd.Series[float]]":
    if not sample_is_installed():
        raise InputError("The sample market needs the sample extra: pip install '.[sample]'.")
    from skfolio.datasets import load_sp500_dataset, load_sp500_index

    return load_sp500_dataset(), load_sp500_index()["SP500"]
