"""The experiments on Hibiki's four assets, which need no data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from portfolio.estimation.stated import StatedMoments
from portfolio.models.normal import probability_below
from portfolio.optimisation.inputs import case_from_moments
from portfolio.optimisation.solution import Solution
from portfolio.papers.table import Table

SYMBOLS = ["A1", "A2", "A3", "A4"]
PRINTED_CORRELATION = 0.2

# Target, then the published mean, volatility and probability of a loss.
_HIBIKI = {
    "P1": (None, 0.0594, 0.0237, 0.006),
    "P2": (0.068, 0.068, 0.0637, 0.143),
    "P3": (0.078, 0.078, 0.1931, 0.343),
}
_BANKS = (None, (0.03, 0.05), (0.01, 0.05), (0.01, 0.09))
_TARGETS = (0.02, 0.04, 0.06, 0.08, 0.09)
_MAX_LOAN = 2

EXAMPLE_SCENARIOS: dict[str, Any] = {
    "symbols": SYMBOLS,
    "rho": 0.3,
    "sign": [1, -1, 1, -1],
    "scenarios": [
        {"name": name, "possibility": possibility, "mean": mean, "volatility": volatility}
        for name, possibility, mean, volatility in (
            ("boom", 0.6, [0.12, 0.18, 0.10, 0.25], [0.08, 0.16, 0.12, 0.20]),
            ("steady", 1.0, [0.05, 0.06, 0.07, 0.08], [0.10, 0.20, 0.15, 0.25]),
            ("slump", 0.4, [0.00, -0.08, 0.03, -0.12], [0.14, 0.28, 0.20, 0.35]),
        )
    ],
}


def four_assets(second_with_fourth: float = PRINTED_CORRELATION) -> StatedMoments:
    correlation = [
        [1.0, -0.7, 0.1, -0.4],
        [-0.7, 1.0, -0.5, second_with_fourth],
        [0.1, -0.5, 1.0, -0.3],
        [-0.4, second_with_fourth, -0.3, 1.0],
    ]
    return StatedMoments(
        symbols=SYMBOLS,
        mean=[0.05, 0.06, 0.07, 0.08],
        volatility=[0.10, 0.20, 0.15, 0.25],
        correlation=correlation,
    )


def _solve(stated: StatedMoments | None, **settings: Any) -> Solution:
    return case_from_moments(stated, None, settings).solve()


def mean_variance_tables() -> list[Table]:
    rows = []
    for name, (target, *published) in _HIBIKI.items():
        rows.append(_hibiki_row(name, "published", *published))
        for correlation in (PRINTED_CORRELATION, 0.1):
            ours = _solve(four_assets(correlation), model="mean-variance", target=target)
            mean, volatility = np.array([ours.expected_return, ours.volatility]).tolist()
            loss = probability_below(0, mean, volatility)
            source = f"ours, correlation {correlation}"
            rows.append(_hibiki_row(name, source, mean, volatility, loss))
    note = (
        "The paper prints 0.2 for the correlation of assets 2 and 4, but its results are those "
        "of 0.1."
    )
    return [Table("portfolios", "Hibiki: three efficient portfolios", rows, note)]


def _hibiki_row(name: str, source: str, *figures: float) -> dict[str, Any]:
    columns = ("mean", "volatility", "loss_probability")
    return {"portfolio": name, "source": source, **dict(zip(columns, figures, strict=True))}


def deposit_loan_tables(search: Mapping[str, Any]) -> list[Table]:
    """`search` holds settings for JADE."""
    rows = {
        (bank, target): _shortfall_row(bank, target, search)
        for bank in _BANKS
        for target in _TARGETS
    }

    def alpha(bank: tuple[float, float] | None, target: float) -> float:
        return float(round(rows[bank, target]["exact_alpha"], 7))

    none, both, low_deposit, dear_loan = _BANKS
    claims = {
        "At a low target, a good deposit takes all the money": rows[both, 0.02]["exact_bank"] == 1,
        "That lowers the risk": alpha(both, 0.02) < alpha(low_deposit, 0.02),
        "No loan is taken at targets up to 4%": all(
            rows[bank, target]["exact_bank"] >= 0 for bank in _BANKS for target in _TARGETS[:2]
        ),
        "At high targets, a 5% loan lowers the risk": all(
            alpha(low_deposit, target) < min(alpha(dear_loan, target), alpha(none, target))
            for target in _TARGETS[2:]
        ),
        "At high targets, the deposit rate makes no difference": all(
            alpha(both, target) == alpha(low_deposit, target) for target in _TARGETS[2:]
        ),
    }
    title = f"Tagawa and Watatani: probability of missing the target, max_loan {_MAX_LOAN}"
    return [
        Table("shortfall", title, list(rows.values())),
        Table(
            "findings",
            "The paper's findings",
            [
                {"published": claim, "ours": "agrees" if holds else "differs"}
                for claim, holds in claims.items()
            ],
            "The paper gives charts and no numbers, so its findings are checked instead.",
        ),
    ]


def _shortfall_row(
    bank: tuple[float, float] | None, target: float, search: Mapping[str, Any]
) -> dict[str, Any]:
    deposit, loan = bank or (None, None)
    case = {"deposit_rate": deposit, "loan_rate": loan, "target": target}
    settings = {"model": "min-shortfall", "max_loan": _MAX_LOAN if bank else None, **case}
    exact = _solve(four_assets(), **settings)
    jade = _solve(four_assets(), **{**search, **settings, "solver": "jade"})
    return case | {
        "exact_alpha": exact.objective,
        "jade_alpha": jade.objective,
        "exact_bank": exact.bank,
        "jade_bank": round(jade.bank, 4) + 0.0,
    }


def scenario_tables() -> list[Table]:
    settings = {"scenarios": EXAMPLE_SCENARIOS, "confidence": 0.8, "max_weight": 0.4}
    rows = []
    for solver in ("exact", "parametric"):
        ours = _solve(None, model="scenarios", solver=solver, **settings)
        weights = {symbol: float(ours.weights[symbol]) for symbol in SYMBOLS}
        rows.append(
            {"solver": solver, "status": ours.status, "objective": ours.objective, **weights}
        )
    note = (
        "The paper has no numerical example. This one is ours, and sets its parametric method "
        "beside a cone programme."
    )
    title = "Hasuike and Ishii: three scenarios, confidence 0.8, max_weight 0.4"
    return [Table("solvers", title, rows, note)]
