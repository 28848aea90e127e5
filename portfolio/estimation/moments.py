"""The choice of estimators, and the mean and covariance they give."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from portfolio.arrays import Floats, Integers, Mask
from portfolio.estimation.covariance import (
    Covariance,
    ewma_covariance,
    ledoit_wolf,
    sample_covariance,
)
from portfolio.estimation.expected import MeanSettings
from portfolio.estimation.mean import ewma_weights, james_stein
from portfolio.estimation.robust import robust_covariance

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


class Estimators(MeanSettings):
    covariance: Literal["auto", "robust", "ledoit-wolf", "sample", "ewma"] = "auto"
    half_life: float | None = Field(None, ge=1, description="of ewma, in observations")
    forecast: bool | Literal["auto"] = Field("auto", description="whether to forecast the risk")

    @model_validator(mode="after")
    def _half_life_needs_ewma(self) -> Self:
        if self.half_life is not None and "ewma" not in (self.mean, self.covariance):
            raise ValueError("half_life has no effect: set mean or covariance to ewma, or drop it.")
        return self

    def estimate_mean(self, returns: Floats) -> Floats:
        if self.mean == "james-stein":
            return james_stein(returns)
        if self.mean == "ewma":
            return self._weights(returns) @ returns
        means: Floats = returns.mean(axis=0)
        return means

    def estimate_covariance(self, returns: Floats) -> Covariance:
        if self.covariance == "robust":
            return robust_covariance(returns)
        if self.covariance in ("auto", "ledoit-wolf"):
            return ledoit_wolf(returns)
        if self.covariance == "ewma":
            return ewma_covariance(returns, self._weights(returns))
        return sample_covariance(returns)

    def estimate(self, returns: Floats) -> Moments:
        return Moments(self.estimate_mean(returns), self.estimate_covariance(returns))

    def _weights(self, returns: Floats) -> Floats:
        return ewma_weights(len(returns), self.half_life or DEFAULT_HALF_LIFE)
