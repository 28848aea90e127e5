"""The choice of estimators, and the mean and covariance they give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from portfolio.arrays import Floats, Integers, Mask
from portfolio.errors import unknown_name
from portfolio.estimation.columns import column_means
from portfolio.estimation.covariance import (
    Covariance,
    ewma_covariance,
    ledoit_wolf,
    oracle_approximating,
    sample_covariance,
)
from portfolio.estimation.expected import MeanSettings
from portfolio.estimation.external import ExternalEstimator
from portfolio.estimation.mean import ewma_weights, james_stein
from portfolio.estimation.robust import robust_covariance
from portfolio.estimation.structured import constant_correlation, principal_components

_COVARIANCES: dict[str, Callable[[Floats], Covariance]] = {
    "auto": ledoit_wolf,  # on a sound window: `Market` corrects the others
    "robust": robust_covariance,
    "ledoit-wolf": ledoit_wolf,
    "sample": sample_covariance,
    "factor": principal_components,
    "constant-correlation": constant_correlation,
    "oas": oracle_approximating,
}
_NAMES = (*_COVARIANCES, "ewma")
DEFAULT_HALF_LIFE = 40.0


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Floats
    covariance: Covariance

    def over(self, observations: int) -> "Moments":
        """The moments of the sum of that many independent observations."""
        if observations == 1:
            return self
        return Moments(self.mean * observations, self.covariance.scaled(observations))

    def subset(self, assets: Integers | Mask) -> "Moments":
        return Moments(self.mean[assets], self.covariance.subset(assets))


def _covariance_choice(value: object) -> str | ExternalEstimator:
    if isinstance(value, ExternalEstimator):
        return value
    if hasattr(value, "fit"):
        return ExternalEstimator.of(value)
    if isinstance(value, str) and value in _NAMES:
        return value
    if isinstance(value, str) and "." in value and value.endswith(")"):
        return ExternalEstimator(value)
    raise unknown_name("covariance", f"{value!s:.60}".partition("\n")[0], _NAMES)


CovarianceChoice = Annotated[
    str | ExternalEstimator,
    PlainValidator(_covariance_choice),
    PlainSerializer(lambda choice: getattr(choice, "text", choice), str, when_used="json"),
]


class Estimators(MeanSettings):
    covariance: CovarianceChoice = "auto"
    half_life: float | None = Field(None, ge=1, description="of ewma, in observations")
    forecast: bool | Literal["auto"] = Field("auto", description="whether to forecast the risk")

    @model_validator(mode="after")
    def _half_life_needs_ewma(self) -> Self:
        if self.half_life is not None and "ewma" not in (self.mean, self.covariance):
            raise ValueError("half_life has no effect: set mean or covariance to ewma, or drop it.")
        return self

    @property
    def takes_returns_as_given(self) -> bool:
        """The textbook estimators, once named, see every return, false or not."""
        return self.covariance in ("ledoit-wolf", "sample", "ewma")

    def estimate_mean(self, returns: Floats, quiet: Mask | None = None) -> Floats:
        if self.mean == "james-stein":
            return james_stein(returns, quiet)
        if self.mean == "ewma":
            return self._weights(returns) @ returns
        return column_means(returns)

    def estimate_covariance(self, returns: Floats) -> Covariance:
        if isinstance(self.covariance, ExternalEstimator):
            return self.covariance.estimate(returns)
        if self.covariance == "ewma":
            return ewma_covariance(returns, self._weights(returns))
        return _COVARIANCES[self.covariance](returns)

    def _weights(self, returns: Floats) -> Floats:
        return ewma_weights(len(returns), self.half_life or DEFAULT_HALF_LIFE)
