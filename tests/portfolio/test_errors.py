import pytest

from flows.strategy.file import parse_strategy
from portfolio.errors import InputError, unknown_name


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        ({"rf": 0.02}, "risk_free_rate"),
        ({"riskfree_rate": 0.02}, "risk_free_rate"),
        ({"lookback": 60}, "window"),
        ({"tickers": ["A"]}, "symbols"),
        ({"transaction_costs": 5}, "cost_bps"),
        ({"leverage": 2}, "max_gross"),
        ({"max_wieght": 0.2}, "max_weight"),
        ({"model": "min_volatility"}, "min-variance"),
        ({"model": "Risk Parity"}, "risk-parity"),
        ({"rebalance": "annually"}, "yearly"),
        ({"colour": "red"}, None),
        ({"stop_loss": 0.1}, None),
        ({"model": "kelly"}, None),
    ],
)
def test_a_suggestion_is_a_synonym_or_near_or_absent(settings, meant):
    with pytest.raises(InputError) as raised:
        parse_strategy({"benchmark": "INDEX"} | settings)
    assert (f"Did you mean {meant!r}" if meant else "Unknown") in str(raised.value)
    assert ("Did you mean" in str(raised.value)) == bool(meant)


def test_a_lone_choice_is_named_even_if_it_is_far():
    assert str(unknown_name("run", "x", ["core"])) == "Unknown run 'x'. Choose from: core."
