import pytest

from portfolio import solve
from portfolio.estimation import covariance
from portfolio.estimation.moments import Estimators
from portfolio.estimation.repeatable import RepeatableEstimators
from tests.portfolio.models.markets import random_returns


@pytest.mark.parametrize("assets", [8, 150])
@pytest.mark.parametrize("name", ["auto", "ledoit-wolf", "sample", "ewma", "oas"])
def test_they_agree_with_the_quicker_estimators(name, assets):
    returns = random_returns(0, assets=assets)[0].to_numpy()
    quick, repeatable = (
        each(covariance=name).estimate_covariance(returns).dense()
        for each in (Estimators, RepeatableEstimators)
    )
    assert repeatable == pytest.approx(quick, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize("solver", ["ga", "hessian-ga", "dynamic-ga"])
def test_a_seed_leads_to_the_same_weights_however_the_quicker_ones_round(solver, monkeypatch):
    market, keys = random_returns(0, assets=20), {"solver": solver, "generations": 100}
    before = solve(*market, **keys).weights
    low_rank = covariance.low_rank
    monkeypatch.setattr(covariance, "low_rank", lambda *given: low_rank(*given)[::-1] * (1 + 1e-15))
    assert solve(*market, **keys).weights.equals(before)
