"""Which solver runs which model."""

from portfolio.models.registry import MODELS
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import Exact

_MODELS_OF: dict[type[Solver], tuple[str, ...]] = {
    Exact: tuple(MODELS),
}

SOLVERS = {solver.name: solver for solver in _MODELS_OF}
DEFAULT_SOLVER = Exact.name


def solvers_of(model: str) -> list[str]:
    return [solver.name for solver, models in _MODELS_OF.items() if model in models]
