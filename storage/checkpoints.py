"""Solved periods of backtests that have not finished. They are never part of a run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from portfolio.backtest.decision import Proposal
from portfolio.solution import Promise, Solution
from storage.encoding import strict_json


def save_checkpoints(
    con: DuckDBPyConnection,
    job: str,
    label: str,
    n_periods: int,
    solved: Mapping[int, Mapping[int, Proposal]],
) -> None:
    """`solved` maps a period to its proposals, by member of the job."""
    texts = [
        strict_json({member: _encode(proposal) for member, proposal in proposals.items()})
        for proposals in solved.values()
    ]
    con.execute(
        "INSERT INTO checkpoints SELECT ?, ?, unnest(?), ?, unnest(?)",
        [job, label, list(solved), n_periods, texts],
    )


def load_checkpoints(con: DuckDBPyConnection, job: str) -> dict[tuple[int, int], Proposal]:
    """By (member, period)."""
    rows = con.execute("SELECT period, proposal FROM checkpoints WHERE job = ?", [job]).fetchall()
    return {
        (int(member), period): _decode(encoded)
        for period, text in rows
        for member, encoded in json.loads(text).items()
    }


def forget_checkpoints(con: DuckDBPyConnection, jobs: Sequence[str]) -> None:
    con.execute("DELETE FROM checkpoints WHERE list_contains(?, job)", [list(jobs)])


def _encode(proposal: Proposal) -> dict[str, Any]:
    solution = proposal.solution
    return vars(solution) | {
        "weights": solution.weights.to_dict(),
        "promise": solution.promise and asdict(solution.promise),
        "seconds": proposal.seconds,
    }


def _decode(encoded: dict[str, Any]) -> Proposal:
    seconds, promise = encoded.pop("seconds"), encoded.pop("promise")
    weights = pd.Series(encoded.pop("weights"), dtype=float)
    solution = Solution(**encoded, weights=weights, promise=promise and Promise(**promise))
    return Proposal(solution, seconds)
