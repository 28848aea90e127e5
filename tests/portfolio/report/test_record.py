import pandas as pd
import pytest

from portfolio import run_backtest
from portfolio.report import promises
from portfolio.report.assessment import assess
from portfolio.report.record import TrackRecord
from portfolio.report.run import write_run
from storage.database.connection import empty_store
from storage.records.runs import NewRun, save_run
from storage.records.track_records import load_screened_run
from tests.markets import ragged_market


@pytest.mark.parametrize("model", ["cvar", "max-target"])
def test_a_result_is_reported_without_a_store_as_it_is_with_one(model, tmp_path):
    result = run_backtest(*ragged_market(1), model=model, window=30, hold=20)
    with empty_store() as con:
        stored = load_screened_run(con, save_run(con, NewRun(result, None, result.config)))
        view = con.execute("SELECT * EXCLUDE (run_id) FROM run_promises ORDER BY period").df()
    record = TrackRecord.of(result)
    pd.testing.assert_frame_equal(promises.tested_promises(record), view, check_dtype=False)
    assert record.exclusions.values.tolist() == stored.exclusions.values[:, 1:].tolist()
    assert record.not_normal == pytest.approx(stored.not_normal)
    assert write_run(tmp_path / "a.html", assess(record)) == write_run(
        tmp_path / "b.html", assess(stored)
    )
