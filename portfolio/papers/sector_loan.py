"""Tagawa and Orito's study of when a loan pays, on monthly returns of sectors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from portfolio.errors import InputError
from portfolio.optimisation.case import Case
from portfolio.optimisation.inputs import case_from_returns
from portfolio.optimisation.optimiser import Optimiser
from portfolio.optimisation.solution import Solution
from portfolio.papers.table import Table

_PUBLISHED_ASSETS, _PUBLISHED_MONTHS = 33, 60
_PUBLISHED_DROPPED = (
    "fishery and agriculture",
    "glass and ceramics",
    "pharmaceuticals",
    "chemicals",
    "securities and futures",
    "other financing",
    "construction",
)
# For each alpha: the published ceiling, and the loan rate that the paper then chose.
_PUBLISHED = {
    0.35: (0.0028, 0.001),
    0.40: (0.0081, 0.004),
    0.45: (0.0138, 0.006),
    0.50: (0.0210, 0.010),
}
_ALPHAS = (0.30, *_PUBLISHED)
_LOAN_RATES = (0.0, 0.005, 0.015)
_LOAN_LIMITS = (1, 2, 3)


def sector_loan_tables(
    returns: pd.DataFrame, benchmark: str | None, settings: Mapping[str, Any]
) -> list[Table]:
    """`benchmark` names a column to leave out. `settings` may change the estimators and screen."""
    keys = {"covariance": "sample", **settings, "model": "max-target"}
    case = case_from_returns(returns, benchmark, keys)

    def solve(alpha: float, **changes: Any) -> Solution:
        solution = replace(
            case, optimiser=Optimiser.parse(keys | changes | {"alpha": alpha})
        ).solve()
        if solution.objective is None:
            raise InputError(f"The study cannot run. {solution.reason}")
        return solution

    ceilings = [
        {
            "alpha": alpha,
            "published": _PUBLISHED.get(alpha, (None,))[0],
            "exact": solve(alpha).objective,
            "interior_point": solve(alpha, solver="interior-point").objective,
        }
        for alpha in _ALPHAS
    ]
    loans = [(alpha, rate, 2) for rate in _LOAN_RATES for alpha in _ALPHAS]
    limits = [
        (alpha, rate, most) for most in _LOAN_LIMITS for alpha, (_, rate) in _PUBLISHED.items()
    ]

    def borrowing(alpha: float, rate: float, most: int) -> dict[str, Any]:
        loan = {"loan_rate": rate, "max_loan": most}
        levered = solve(alpha, **loan)
        return {"alpha": alpha, **loan, "target": levered.objective, "bank": levered.bank}

    return [
        _screen_table(case, len(returns)),
        Table(
            "ceilings",
            "The loan rate below which a loan pays, per observation",
            ceilings,
            "The published figures are monthly, for the Tokyo sector indices of 2013-2017; at "
            "alpha 0.3 the paper says only that it is negative. Other data gives other figures.",
        ),
        Table("by_rate", "The target by loan rate", [borrowing(*loan) for loan in loans]),
        Table("by_limit", "The target by loan limit", [borrowing(*loan) for loan in limits]),
    ]


def _screen_table(case: Case, observations: int) -> Table:
    dropped = list(case.context.get("excluded", ()))
    sources = (
        ("published", _PUBLISHED_MONTHS, _PUBLISHED_ASSETS, list(_PUBLISHED_DROPPED)),
        ("ours", observations, len(case.market.symbols) + len(dropped), dropped),
    )
    rows = [
        {
            "source": source,
            "observations": count,
            "assets": assets,
            "dropped": len(names),
            "which": "; ".join(names[:10]) + "; ..." * (len(names) > 10),
        }
        for source, count, assets, names in sources
    ]
    return Table("screen", "Tagawa and Orito: the normality screen", rows)
