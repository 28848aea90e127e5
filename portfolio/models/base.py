"""What every model provides, and the problem that a solver is given."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from portfolio.arrays import Floats
from portfolio.constraints.keys import Constraints
from portfolio.constraints.limits import Limits
from portfolio.errors import InputError
from portfolio.estimation.columns import mixed
from portfolio.market import Market
from portfolio.models.answer import Answer, NoPortfolio, Promise
from portfolio.models.mixes import Mixes
from portfolio.settings import Settings
from portfolio.units import Clock

Aim = Literal["ir", "volatility", "tracking_error", "tail", "drawdown", "sharpe", "return", "none"]


@dataclass(frozen=True, eq=False)
class Problem:
    market: Market
    model: "Model"
    """With its rates converted to its own horizon."""
    limits: Limits
    mixes: Mixes = field(default_factory=Mixes)
    """Solves the inner problems that models share."""
    previous: Floats | None = None
    """The weights held now, in the order of the market's symbols, where they are known."""
    near: Floats | None = None
    """A mix that is thought to be near the optimum, for a solver to start from."""

    def loss(self, weights: Floats) -> float:
        """What a solver minimises, with the cost of trading."""
        cost, charge = self.limits.cost, 0.0
        if cost and (invested := float(weights.sum()) if self.limits.total == 1 else 1.0):
            charge = invested * cost.of(weights / invested)
        return self.model.loss(self.market, weights, charge)


class Model(Settings):
    """A model's fields are its parameters. Its methods expect rates converted by `at`."""

    name: ClassVar[str]
    summary: ClassVar[str]
    measure: ClassVar[str] = "objective"
    """What the objective is, for a chart's axis."""
    maximises: ClassVar[bool] = False
    rates: ClassVar[tuple[str, ...]] = ()
    """The parameters that users give per year when prices are dated."""
    normal_theory: ClassVar[bool] = False
    """Works at the holding period's horizon, on assets that pass the normality screen."""
    uses_covariance: ClassVar[bool] = True
    benchmark_use: ClassVar[Literal["none", "optional", "required"]] = "none"
    slow: ClassVar[bool] = False
    default_covariance: ClassVar[str] = "auto"
    """The estimator used unless `covariance` is set."""
    refuses: ClassVar[frozenset[str]] = frozenset()
    """The constraints that it cannot honour, as `Constraints.given` names them."""
    aim: ClassVar[Aim] = "none"
    """What it tries to do well, and so what a verdict judges."""
    needs_previous: ClassVar[bool] = False
    """Whether it reads `Problem.previous`, so that periods must be solved in order."""
    prices_turnover: ClassVar[bool] = False
    """Whether its formulation charges `turnover_penalty`. If not, the solver searches for the
    turnover that is worth its cost, which takes some twenty solves."""
    checks_itself: ClassVar[bool] = False
    """Whether its weights are shares of wealth that it has itself held to the constraints."""

    @abstractmethod
    def formulation(self, problem: Problem) -> Answer:
        """The optimum under every limit, through CVXPY."""

    @abstractmethod
    def objective(self, market: Market, weights: Floats) -> float | None:
        """The objective recomputed from the weights. None if it is not finite."""

    @property
    def uses_means(self) -> bool:
        """Whether, with these parameters, the weights depend on the expected returns."""
        return True

    def loss(self, market: Market, weights: Floats, cost: float) -> float:
        """The objective after a cost of trading, signed so that less is better."""
        value = self.objective(market, weights)
        return -math.inf if value is None else cost + (-value if self.maximises else value)

    def horizon(self, clock: Clock) -> int:
        """The number of observations that the model's figures are for."""
        return clock.hold if self.normal_theory else 1

    def at(self, clock: Clock) -> Self:
        """This model with its rates converted from per year to its horizon."""
        given = {key: rate for key in self.rates if (rate := getattr(self, key)) is not None}
        converted = {key: clock.rate(rate, self.horizon(clock)) for key, rate in given.items()}
        return self.model_copy(update=converted) if converted else self

    def as_one_of_many(self, seconds_spent: float) -> Self:
        """This model for one in a series of solves that share its time limit, if it has one."""
        return self

    def check_universe(self, symbols: list[str]) -> None:
        """Raise `InputError` if parameters given by symbol do not fit."""

    def check_constraints(self, constraints: Constraints) -> None:
        """Raise `InputError` for a constraint that this model cannot honour."""
        for key in constraints.given:
            if key in self.refuses:
                raise InputError(
                    f"The {self.name} model cannot honour {key}. Drop that, or change the model."
                )

    def check_attainable(self, problem: Problem) -> None:
        """Raise `NoPortfolio` if the parameters ask for more than any mix gives."""

    def cautions(self) -> list[str]:
        """What to tell a user whose parameters are valid but may not do what was meant."""
        return []

    def bank_rates(self) -> tuple[float, float]:
        """What a deposit earns and a loan costs."""
        return 0.0, 0.0

    def invested_range(self) -> tuple[float, float]:
        """The least and the most that the weights may sum to."""
        return 1.0, 1.0

    def mean_and_volatility(self, market: Market, weights: Floats) -> tuple[float, float]:
        """Of the portfolio's return, from the estimates that the model itself uses."""
        if market.stated or (self.uses_covariance and self.benchmark_use == "none"):
            moments = market.moments
            return float(moments.mean @ weights), moments.covariance.variance(weights) ** 0.5
        returns = mixed(market.history, weights)
        returns -= returns.sum() / len(returns)
        return float(market.means @ weights), math.sqrt(returns @ returns / (len(returns) - 1))

    def promise(self, market: Market, weights: Floats) -> Promise | None:
        return None

    def figures(self, market: Market, weights: Floats) -> dict[str, Any]:
        """The model's own figures, as JSON values."""
        return {}


class TargetModel(Model):
    """A model that minimises a risk, given a floor on the expected return."""

    rates: ClassVar[tuple[str, ...]] = ("target",)

    target: float | None = Field(None, description="least expected return")

    @property
    def uses_means(self) -> bool:
        return self.target is not None

    def check_attainable(self, problem: Problem) -> None:
        if self.target is None:
            return
        means, clock = problem.market.means, problem.market.clock
        highest = float(means @ problem.mixes.highest_mean(means, problem.limits))
        if self.target > highest + 1e-12 * abs(highest):
            raise NoPortfolio(
                "infeasible",
                f"No portfolio reaches the target {clock.per_year(self.target):.6g}: the highest "
                f"attainable expected return is {clock.per_year(highest):.6g}. Lower the target.",
                attainable_target=clock.per_year(highest),
            )

    def target_rows(self, market: Market, mix: Any) -> list[Any]:
        """The CVXPY constraint μ'x >= target, if there is a target."""
        if self.target is None:
            return []
        means = market.means
        unit = abs(means).max() or 1.0
        return [(means / unit) @ mix >= self.target / unit]
