import pandas as pd
import pytest

from portfolio.errors import InputError
from storage.prices.ingestion import store_batches
from storage.prices.loading import load_prices, stored_symbols
from storage.prices.rates import load_rates, stored_rates
from tests.storage.helpers import batch, contents, scratch_store, series, store_batch

RATES = series([0.02, 0.0, -0.001, 0.01, 0.03, 0.04])


@pytest.fixture
def con():
    with scratch_store() as con:
        yield con


def rates(values):
    return batch(values, is_rates=True)


def set_aside(con):
    return con.execute("SELECT rate, reason FROM set_aside_rates ORDER BY ALL").fetchall()


def test_rates_are_no_prices_and_may_be_zero_or_negative(con):
    assert store_batch(con, rates(RATES)).rates.added == 6
    assert load_rates(con, "A").to_dict() == RATES.to_dict()
    assert (stored_symbols(con), stored_rates(con)) == ([], ["A"])
    with pytest.raises(InputError, match="interest rates"):
        load_prices(con, ["A"])


@pytest.mark.parametrize("together", [True, False])
def test_the_later_source_leads_and_nothing_is_lost(con, together):
    old, new = rates(RATES[:4].replace(0.01, 0.011)), rates(RATES[2:])
    commands = [[new, old]] if together else [[old], [new]]
    for batches in commands:
        store_batches(con, batches)
    before = contents(con)
    for batches in commands:
        store_batches(con, batches)
    assert contents(con) == before
    assert load_rates(con, "A").tolist() == RATES.tolist()
    assert set_aside(con) == [(0.011, "superseded")]


def test_two_rates_for_a_date_are_both_set_aside(con):
    store_batch(con, rates(pd.concat([RATES, RATES[:1], RATES[-1:] * 2])))
    assert load_rates(con, "A").tolist() == RATES.tolist()[:-1]
    assert set_aside(con) == [(0.04, "duplicate"), (0.08, "duplicate")]


def test_percent_is_not_joined_to_fractions(con):
    store_batch(con, rates(RATES))
    assert "100 times" in store_batch(con, rates(RATES * 100)).refused["A"]
    store_batches(con, [rates(RATES[3:] * 100)], start_afresh=True)
    assert load_rates(con, "A").tolist() == [1, 3, 4]
    assert len(set_aside(con)) == 6


def test_yields_that_were_stored_as_prices_have_a_way_out_and_back(con):
    store_batch(con, batch(RATES * 100))
    with pytest.raises(InputError, match="--rates --replace"):
        load_rates(con, "A")
    assert "--rates --replace" in store_batch(con, rates(RATES)).refused["A"]
    assert store_batches(con, [rates(RATES)], start_afresh=True).rates.were_prices == ["A"]
    assert (stored_symbols(con), len(load_rates(con, "A"))) == ([], 6)
    assert len(con.execute("FROM set_aside_prices").fetchall()) == 6
    assert "stored as rates" in store_batch(con, batch(RATES * 100)).refused["A"]
    store_batches(con, [batch(RATES * 100)], start_afresh=True)
    assert (stored_symbols(con), stored_rates(con), len(set_aside(con))) == (["A"], [], 6)
