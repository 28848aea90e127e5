import pytest

from portfolio import InputError
from portfolio.backtest.strategy import Strategy


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"band": "5%"}, "Write band as a fraction"),
        ({"max_volatility": "10%"}, "Write max_volatility as a fraction"),
        ({"window": "expanding"}, "expanding = true"),
        ({"market_neutral": True}, "net_exposure"),
        ({"borrow_fee": 0.01}, "borrow_bps"),
    ],
)
def test_a_guess_leads_to_the_right_form(keys, advice):
    with pytest.raises(InputError, match=advice):
        Strategy.parse(keys)
