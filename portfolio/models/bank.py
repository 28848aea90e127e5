"""What the two models with a bank share: a loan, and the moments of a levered portfolio."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from portfolio.arrays import Floats
from portfolio.constraints.keys import Constraints
from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.models.base import Model


class BankModel(Model):
    normal_theory = True
    refuses = frozenset({"net_exposure"})

    loan_rate: float | None = Field(None, gt=-1, description="L: what a loan costs")
    max_loan: float | None = Field(None, ge=0, description="m: largest loan, in units of wealth")

    @model_validator(mode="after")
    def _loan_has_a_limit(self) -> Self:
        self._check_rates()
        if self.loan_rate is not None and self.max_loan is None:
            raise ValueError("loan_rate needs a limit on the loan. Set max_loan, as in max_loan=1.")
        return self

    def _check_rates(self) -> None:
        """Raise `ValueError` if the rates contradict each other."""

    def check_constraints(self, constraints: Constraints) -> None:
        super().check_constraints(constraints)
        if self.loan_limit and constraints.uses_covariance:
            raise InputError(
                f"The {self.name} model cannot honour max_volatility or max_tracking_error with a "
                "loan, which would multiply the risk. Drop the limit or the loan."
            )

    def cautions(self) -> list[str]:
        if self.max_loan and self.loan_rate is None:
            return ["max_loan has no effect without loan_rate: nothing is borrowed."]
        return []

    @property
    def loan_limit(self) -> float:
        return 0.0 if self.loan_rate is None else self.max_loan or 0.0

    def bank_rates(self) -> tuple[float, float]:
        return 0.0, self.loan_rate or 0.0

    def invested_range(self) -> tuple[float, float]:
        return 1.0, 1.0 + self.loan_limit

    def interest(self, bank: Floats) -> Floats:
        deposit, loan = self.bank_rates()
        return bank * np.where(bank > 0, deposit, loan)

    def mean_and_volatility(self, market: Market, weights: Floats) -> tuple[float, float]:
        horizon, moments = self.horizon(market.clock), market.moments
        mean = horizon * moments.mean @ weights + self.interest(np.array(1 - weights.sum()))
        return float(mean), math.sqrt(horizon * moments.covariance.variance(weights))
