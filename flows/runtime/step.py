"""How a pipeline runs its steps: directly, or as Prefect tasks (see `orchestration`)."""

from collections.abc import Callable
from typing import ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

Progress = Callable[[int, int], None]
"""Told how much is done, and of how much."""


class Step(Protocol):
    """Wraps one coarse step of a pipeline: `step(function)(arguments)`."""

    def __call__(self, function: Callable[P, R], /) -> Callable[P, R]: ...


def directly(function: Callable[P, R], /) -> Callable[P, R]:
    return function


def silent(done: int, total: int) -> None:
    pass
