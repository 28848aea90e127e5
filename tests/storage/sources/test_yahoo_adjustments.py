import numpy as np
import pandas as pd
import pytest

from storage.prices.findings import list_findings
from storage.prices.history import as_date
from storage.prices.ingestion import store_batches
from storage.prices.loading import load_prices
from storage.sources.yahoo import download
from storage.sources.yahoo_updates import YahooUpdate, read_stored
from tests.storage.fake_yahoo import yahoo  # noqa: F401
from tests.storage.helpers import batch, contents, scratch_store, store_batch, walk

# ruff: noqa: F811
TRUE = walk(80)
EX_DATE = TRUE.index[40]
BEFORE = TRUE.index < EX_DATE


def before(prices, factor):
    return prices * np.where(BEFORE, factor, 1)


def payout(share, applied, stated=None, gain=0):
    """A share that pays out `share` of its price, of which Yahoo gives its own account."""
    close = before(TRUE, 1 / (1 - share))
    price = close.iloc[39]
    return {
        "close": close,
        "adjusted": before(close, 1 - applied),
        "dividends": {EX_DATE: price * (share if stated is None else stated)},
        "gains": {EX_DATE: price * gain} if gain else {},
    }


def glitch(prices):
    return prices * np.where((prices.index >= EX_DATE) & (prices.index < TRUE.index[45]), 0.01, 1)


REPAIRED = {
    "missed": payout(0.03, applied=0),
    "applied in pounds": payout(0.04, applied=0.0004) | {"currency": "GBp"},
    "stated in pounds": payout(0.05, applied=0.0005, stated=0.0005) | {"currency": "GBp"},
    "applied in pence": payout(0.003, applied=0.3),
    "more than the price": payout(0.02, applied=2, stated=2),
    "never paid": payout(0, applied=0.25, stated=0.25),
    "gain counted twice": payout(0.1, applied=0.19, gain=0.09),
    "split not applied": {"close": before(TRUE, 5), "splits": {TRUE.index[41]: 5}},
    "split applied twice": {"close": before(TRUE, 2 / 3), "splits": {EX_DATE: 1.5}},
    "split not in the close": {"close": before(TRUE, 2), "adjusted": TRUE, "splits": {EX_DATE: 2}},
    "pounds for a week": {"close": glitch(TRUE), "currency": "GBp"},
}
SOUND = {
    "dividend": payout(0.03, applied=0.03),
    "special dividend": payout(0.4, applied=0.4),
    "dividend and gain": payout(0.19, applied=0.19, stated=0.1, gain=0.09),
    "gain above the dividend": payout(0.1, applied=0.1, stated=0.01, gain=0.09),
    "gain within the dividend": payout(0.1, applied=0.1, gain=0.09),
    "event in pence": payout(0.02, applied=0.02, stated=2),
    "event in pounds": payout(0.02, applied=0.02, stated=0.0002) | {"currency": "GBp"},
    "tiny dividend": payout(0.0008, applied=0.0008) | {"currency": "GBp"},
    "split": {"close": TRUE, "splits": {EX_DATE: 4}},
    "collapse": {"close": before(TRUE, 100)},
}


@pytest.fixture
def con():
    with scratch_store() as con:
        yield con


def update(con):
    downloads = YahooUpdate(["A"], read_stored(con, ["A"]), None)
    downloads.fetch(lambda *_: None)
    return store_batches(con, [downloads.downloads["A"].batch])


def until(rows, listing):
    return {
        key: part[:rows] if isinstance(part, pd.Series) else part for key, part in listing.items()
    }


@pytest.mark.parametrize("name", REPAIRED)
def test_a_faulty_adjustment_is_repaired_reported_once_and_stays_so(yahoo, con, name):
    reported = []
    for rows in (42, 47, 65, 80):
        yahoo.serve("A", **until(rows, REPAIRED[name]))
        reported += [fault.date for fault in update(con).adjustments if fault.repaired]
    np.testing.assert_allclose(load_prices(con, ["A"])["A"], TRUE, rtol=1e-9)
    assert reported.count(EX_DATE.date()) == 1
    assert list_findings(con).empty
    assert con.execute("FROM corporate_actions WHERE inferred").fetchall() == []
    settled = contents(con)
    update(con)
    assert contents(con) == settled
    assert yahoo.asked[-1] == ("A", TRUE.index[70].date())


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_adjustment_stays(yahoo, name):
    listing = SOUND[name]
    yahoo.serve("A", **listing)
    prices = download("A")
    assert prices.faults == {"A": []}
    assert prices.rows["adj_close"].tolist() == listing.get("adjusted", listing["close"]).tolist()


def test_a_dividend_applied_a_day_off_is_not_applied_again(yahoo):
    listing = payout(0.03, applied=0.03)
    yahoo.serve("A", **listing | {"dividends": {TRUE.index[41]: listing["dividends"][EX_DATE]}})
    np.testing.assert_allclose(download("A").rows["adj_close"], TRUE)


def test_a_doubt_is_a_finding_on_its_day_until_better_prices_come(yahoo, con):
    for rows in (60, 80):
        yahoo.serve("A", **until(rows, payout(0.03, applied=0.05)))
        update(con)
    found = list_findings(con)[["kind", "first_date", "known_on"]]
    assert found.values.tolist() == [["adjustment", EX_DATE.date(), EX_DATE.date()]]
    store_batch(con, batch(TRUE))
    assert list_findings(con).empty


def read_table(path):
    table = pd.read_csv(path, index_col=0)
    return table.set_axis(pd.to_datetime(table.index.str[:10])).sort_index()


@pytest.mark.parametrize(
    "name",
    [
        "1398-HK-1d-bad-div",
        "4063-T-1d-bad-stock-split",
        "8TRA-DE-1d-missing-div-adjust",
        "AET-L-1d-100x-error",
        "CALM-1d-no-bad-divs",
        "CLC-L-1d-bad-div",
        "DODFX-1d-cg-double-count",
        "EWG-1d-no-bad-divs",
        "JENYX-1d-cg-double-count",
        "KME-MI-1d-bad-div",
        "SCR-TO-1d-bad-div",
    ],
)
def test_recorded_faults_agree_with_yfinances_repair_or_are_flagged(yahoo, shared_data, name):
    folder = shared_data / "yahoo" / "adjustments"
    given = read_table(folder / f"{name}.csv")
    fixed = given if "no-bad" in name else read_table(folder / f"{name}-fixed.csv")
    columns = {"dividends": "Dividends", "gains": "Capital Gains", "splits": "Stock Splits"}
    events = {key: given[col][given[col] > 0] for key, col in columns.items() if col in given}
    yahoo.serve(
        "A", given["Close"], given["Adj Close"], "GBp" if "-L-" in name else "USD", **events
    )
    prices = download("A")
    ours, theirs = (
        np.log(each.dropna()).diff()
        for each in (prices.rows.set_index("date")["adj_close"], fixed["Adj Close"])
    )
    assert bool(prices.faults["A"]) == ("no-bad" not in name)
    flagged = [pd.Timestamp(as_date(f.day)) for f in prices.faults["A"] if not f.repaired]
    # yfinance moves one flagged dividend to the next day, and leaves CLC's switch of unit.
    excused = ours.index.isin([*flagged, *(day + pd.Timedelta(days=1) for day in flagged)])
    excused |= (theirs.abs() > 4) & (ours.abs() < 0.1)
    assert (ours - theirs)[~excused].abs().max() < 0.003
    assert len(flagged) <= (3 if name.startswith("SCR") else 0)
