"""Which solver runs which model."""

from collections.abc import Collection

from portfolio.models.registry import MODELS
from portfolio.solvers.base import Solver
from portfolio.solvers.exact import Exact
from portfolio.solvers.genetic import DynamicGa, Ga, HessianGa
from portfolio.solvers.hessian import Hessian
from portfolio.solvers.interior_point import InteriorPoint
from portfolio.solvers.jade import Jade
from portfolio.solvers.parametric import Parametric

_MODELS_OF: dict[type[Solver], Collection[str]] = {
    Exact: MODELS.keys(),
    Hessian: ("max-ir",),
    Ga: ("max-ir",),
    HessianGa: ("max-ir",),
    DynamicGa: ("max-ir",),
    Jade: ("max-ir", "min-shortfall"),
    InteriorPoint: ("max-target",),
    Parametric: ("scenarios",),
}

SOLVERS = {solver.name: solver for solver in _MODELS_OF}
DEFAULT_SOLVER = Exact.name


def solvers_of(model: str) -> list[str]:
    return [solver.name for solver, models in _MODELS_OF.items() if model in models]
