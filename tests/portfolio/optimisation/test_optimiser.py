import subprocess
import sys

import pytest

from portfolio import InputError
from portfolio.optimisation.optimiser import Optimiser


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "cvra"}, "Did you mean 'cvar'"),
        ({"solver": "hesian"}, "Did you mean 'hessian'"),
        ({"max_wieght": 1}, "Did you mean 'max_weight'"),
        ({"windw": 1}, "Did you mean 'window'"),
        ({"model": "cvar", "solver": "ga"}, "ga solver does not fit the cvar model.*exact"),
        ({"alpha": 0.1}, "alpha is not a parameter of the max-ir model: it belongs to max-target"),
        ({"runs": 3}, "runs is not a parameter of the exact solver"),
        ({"model": "max-target", "alpha": 0.6}, "alpha must be above 0 and at most 0.5"),
        ({"model": "max-target", "loan_rate": 0.01}, "Set max_loan"),
        ({"model": "max-target", "degrees_of_freedom": 4}, "needs distribution=student-t"),
        (
            {"model": "min-shortfall", "deposit_rate": 0.05, "loan_rate": 0.05},
            "deposit_rate .* must be below loan_rate",
        ),
        ({"model": "lpm", "order": 0.5}, "order"),
        ({"solver": "hessian-ga", "seeded": 101}, "seeded must be all, or from 0"),
        ({"solver": "hessian-ga", "seeded": "some"}, "seeded must be all, or from 0"),
        ({"sector_limits": 0.3}, "needs each symbol's sector"),
        ({"sectors": {"A": "Banks"}, "sector_limits": {"Bank": 0.3}}, "Did you mean 'Banks'"),
        ({"sectors": {"A": "Banks"}, "sector_limits": 30}, "Bad limit 30"),
        ({"bounds": {"A": [0.5, 0.2]}}, "low <= high"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Optimiser.parse(keys, other_keys=["window"])


@pytest.mark.parametrize(
    "keys", [{"model": "max-target", "max_loan": 2}, {"model": "cvar", "covariance": "sample"}]
)
def test_a_key_with_no_effect_is_pointed_out(keys, monkeypatch):
    warnings = []
    monkeypatch.setattr(
        "portfolio.optimisation.optimiser.log.warning", lambda *parts: warnings.append(parts)
    )
    Optimiser.parse(keys)
    assert "no effect" in str(warnings)


def test_only_normal_theory_models_filter_by_default():
    assert Optimiser.parse({"model": "scenarios"}).screen.normality == "filter"
    assert Optimiser.parse({"model": "scenarios", "normality": "off"}).screen.normality == "off"
    assert Optimiser.parse({"model": "cvar"}).screen.normality == "report"


def test_parsing_imports_no_solver_library():
    code = (
        "import sys; from portfolio.optimisation.optimiser import Optimiser; Optimiser.parse({}); "
        "sys.exit(' '.join({'cvxpy', 'scipy', 'highspy'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
