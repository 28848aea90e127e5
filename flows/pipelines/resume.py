"""Saves a long backtest's solved periods as it goes, and finds them again after an interruption."""

import hashlib
import json
import logging
import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from flows.runtime.step import Progress
from flows.strategy.file import StrategyFile
from portfolio import __version__
from portfolio.backtest.deciding import Checkpoints
from portfolio.errors import TemporaryError
from portfolio.optimisation.solution import Solution
from portfolio.prices.panel import Panel
from storage.database.connection import reading, writing
from storage.records.checkpoints import load_checkpoints, save_checkpoints

log = logging.getLogger(__name__)

SAVE_INTERVAL = 2.0
# Saves are spaced so that they, and waiting for the lock, take at most a twentieth of the time.
_WORK_PER_SAVE = 20


class Checkpointer:
    def __init__(
        self,
        db: Path,
        panel: Panel,
        group: Sequence[StrategyFile],
        progress: Progress,
        interrupted: Collection[str],
    ) -> None:
        """`interrupted` has the jobs with checkpoints. Opening the store to ask takes a while."""
        self.job = _job(panel, group)
        self._db, self._progress = db, progress
        self._label = ", ".join(each.name or each.optimiser.model.name for each in group[:3])
        self._unsaved: dict[int, Mapping[int, Solution]] = {}
        self._total = 0
        self._due = time.monotonic() + SAVE_INTERVAL
        solved = {}
        if self.job in interrupted:
            with reading(db) as con:
                solved = load_checkpoints(con, self.job)
        if solved:
            count = len({period for _, period in solved})
            log.info("Resuming an interrupted backtest: %d periods were already solved.", count)
        self.checkpoints = Checkpoints(solved, self._on_period)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if kind is KeyboardInterrupt:
            self._save()

    def _on_period(self, period: int, total: int, new: Mapping[int, Solution]) -> None:
        self._total = total
        if new:
            self._unsaved[period] = new
        self._progress(period, total)
        if time.monotonic() >= self._due:
            self._save()

    def _save(self) -> None:
        if not self._unsaved:
            return
        started = time.monotonic()
        try:
            with writing(self._db) as con:
                save_checkpoints(con, self.job, self._label, self._total, self._unsaved)
            self._unsaved = {}
        except TemporaryError as error:
            log.warning("Warning: going on without saving progress. %s", error)
        now = time.monotonic()
        self._due = now + max(SAVE_INTERVAL, _WORK_PER_SAVE * (now - started))


def _job(panel: Panel, group: Sequence[StrategyFile]) -> str:
    """The same only for backtests that must give the same result."""
    configs = [strategy.config() for strategy in group]
    identity = [__version__, panel.fingerprint, panel.given_order.tolist(), configs]
    if "exclude" in group[0].rules.suspect_prices.values():
        identity.append(panel.provenance.findings.to_csv(index=False))
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
