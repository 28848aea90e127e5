"""Branch and bound over the choice of assets, with the model's own solver at each node.

A node bars some assets and counts others as held. Its optimum with no limit on the number bounds
every portfolio below it. If that holds too many, then any small portfolio lacks its largest
holding, or has that and lacks the second, and so on, or has as many of them as are allowed.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from portfolio.arrays import Mask
from portfolio.models.answer import Answer, NoPortfolio
from portfolio.models.base import Problem
from portfolio.solvers.cardinality.supports import Solve, held, solve_narrowed, without

_CLOSE_ENOUGH = 1e-7


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    number: int
    answer: Answer = field(compare=False)
    barred: Mask = field(compare=False)
    counted: Mask = field(compare=False)


class Search:
    def __init__(self, problem: Problem, solve: Solve, most: int, best: Answer | None) -> None:
        self._problem, self._solve, self._most = problem, solve, most
        self.best = best
        self.finished = False
        """Whether every choice was tried or ruled out."""
        self.exact = True
        """Whether every bound was a proved one."""
        self._least = math.inf if best is None else problem.loss(best.weights)
        self._failed = False
        self._open: list[_Node] = []
        self._numbers = count()

    def run(self, relaxed: Answer, solves: int) -> None:
        required = self._problem.limits.required
        self._add(relaxed, np.zeros_like(required), required)
        while self._open and self._promising(self._open[0].bound):
            if solves <= 0 or (self.best and not self.exact):
                return
            for barred, counted in self._branches(heapq.heappop(self._open)):
                solves -= 1
                try:
                    answer = solve_narrowed(without(self._problem, barred), self._solve)
                except NoPortfolio as nothing:
                    self._failed |= nothing.status != "infeasible"
                else:
                    self._add(answer, barred, counted)
        self.finished = not self._failed

    def bound(self, relaxed: Answer) -> float:
        """No choice of assets has a smaller loss."""
        if self._open and self.exact and not self._failed:
            return min(self._open[0].bound, self._least)
        return self._problem.loss(relaxed.weights)

    def _promising(self, bound: float) -> bool:
        return self.best is None or bound < self._least - _CLOSE_ENOUGH * abs(self._least)

    def _add(self, answer: Answer, barred: Mask, counted: Mask) -> None:
        loss = self._problem.loss(answer.weights)
        # Where nothing gains, the loss is no bound, but any portfolio that gains beats them all.
        beaten = answer.status == "unreachable" and self.best and self.best.status == "optimal"
        self.exact &= answer.status == "optimal" or bool(beaten)
        if beaten or not self._promising(loss):
            return
        if held(answer).sum() <= self._most:
            self.best, self._least = answer, loss
        else:
            heapq.heappush(self._open, _Node(loss, next(self._numbers), answer, barred, counted))

    def _branches(self, node: _Node) -> Iterator[tuple[Mask, Mask]]:
        """What each child bars, and what it counts."""
        counted, places = node.counted, np.arange(len(node.counted))
        sizes = np.where(counted, -1, np.abs(node.answer.weights).round(9))
        for asset in np.argsort(-sizes, kind="stable")[: self._most - counted.sum()]:
            yield node.barred | (places == asset), counted
            counted = counted | (places == asset)
        yield ~counted, counted
