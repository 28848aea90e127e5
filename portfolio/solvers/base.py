"""What every solver provides."""

from abc import abstractmethod
from typing import ClassVar

from portfolio.models.answer import Answer
from portfolio.models.base import Problem
from portfolio.settings import Settings


class Solver(Settings):
    """A solver's fields are its parameters."""

    name: ClassVar[str]
    summary: ClassVar[str]
    honours: ClassVar[frozenset[str]] = frozenset()
    """The constraint keys that it can meet. An optimiser with any other is refused."""
    slow: ClassVar[bool] = False
    """Whether one solve is worth a worker process."""
    draws: ClassVar[bool] = True
    """Whether it reads the seed."""

    @abstractmethod
    def solve(self, problem: Problem, seed: int) -> Answer:
        """Raises `NoPortfolio` if there are no weights to give."""
