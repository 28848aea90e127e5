"""Files as people saved them, against answers worked out separately."""

import numpy as np
import pandas as pd
import pytest

from storage.sources.files import ReadOptions, read_prices, read_returns, read_sectors
from tests.storage.sources.files.helpers import refusal


def test_every_price_file_gives_its_indexed_answer(shared_data):
    folder = shared_data / "price-files"
    answers = pd.read_csv(folder / "index.tsv", sep="\t", quoting=3)
    assert len(answers) >= 20
    for answer in answers.itertuples():
        if "RETURNS" in answer.file:
            assert "--returns" in refusal(folder / answer.file)
            continue
        rows = read_prices(folder / answer.file).rows
        first = rows[rows["symbol"] == rows["symbol"].iloc[0]]
        ends = first.iloc[[0, -1]]
        assert (len(first), *ends["date"].dt.strftime("%Y-%m-%d"), *ends["adj_close"]) == (
            answer.price_rows,
            answer.first_date,
            answer.last_date,
            answer.first_price,
            answer.last_price,
        ), answer.file


def test_factor_returns_compound(shared_data):
    path = shared_data / "price-files" / "french_japan_factors_RETURNS.csv"
    rows = read_prices(path, ReadOptions(returns=True)).rows.query("symbol == 'Mkt-RF'")
    returns = rows["adj_close"].pct_change().dropna()
    assert (len(returns), *returns.iloc[[0, -1]]) == pytest.approx((293, 0.0085, 0.0109))


def test_the_raw_bloomberg_sheet_agrees_with_the_tidy_one(shared_data):
    path = shared_data / "price-files" / "bloomberg_two_sheets.xlsx"
    raw = read_prices(path, ReadOptions(sheet="BBG_Original")).rows
    assert set(raw["symbol"]) == {"SPX Index"}
    assert raw["adj_close"].tolist() == read_prices(path).rows["adj_close"].tolist()[1:]


@pytest.mark.parametrize("market", ["tse", "sp500-members"])
def test_panels_agree_with_pandas(shared_data, market):
    path = shared_data / market / "prices.parquet"
    expected = pd.read_parquet(path).drop(columns="Date").to_numpy(float).T
    np.testing.assert_array_equal(
        read_prices(path).rows["adj_close"], expected[~np.isnan(expected)]
    )


def test_sector_files_agree_with_pandas(shared_data):
    stocks, returns = shared_data / "tse/stocks.csv", shared_data / "tse/sector-monthly-returns.csv"
    assert read_sectors(stocks) == pd.read_csv(stocks, dtype=str, index_col=0)["sector"].to_dict()
    np.testing.assert_allclose(read_returns(returns), pd.read_csv(returns, index_col=0), rtol=1e-12)
