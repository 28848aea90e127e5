import pytest

from portfolio import InputError
from portfolio.optimisation.grid import expand_grid


def test_a_means_keys_go_only_where_they_are_read():
    grid = {"model": ["max-sharpe", "hrp"], "mean": ["momentum", "ewma"], "momentum_months": [3, 6]}
    assert list(expand_grid({}, grid, ())) == [
        "max-sharpe mean=momentum momentum_months=3",
        "max-sharpe mean=momentum momentum_months=6",
        "max-sharpe mean=ewma",
        "hrp",
        "hrp mean=ewma",
    ]


def test_forecasts_that_no_member_uses_are_refused():
    with pytest.raises(InputError, match="expected_returns is not a parameter of any model"):
        expand_grid({"expected_returns": {"A": 0.1}}, {"model": ["hrp", "cvar"]}, ())


def test_lambdas_stay_apart_and_get_their_own_parameters():
    models = [lambda returns: {}, lambda returns, size=1: {}]
    members = expand_grid({}, {"model": models, "size": [2]}, ())
    assert members == {
        "lambda#1": {"model": models[0]},
        "lambda#2 size=2": {"model": models[1], "size": 2},
    }


def test_a_sweep_leaves_parameters_to_the_models_that_are_selected_from():
    base = {"select": {"model": ["cvar", "hrp"]}, "linkage": "ward"}
    assert expand_grid(base, {"confidence": [0.9]}, ()) == {
        "confidence=0.9": base | {"confidence": 0.9}
    }
