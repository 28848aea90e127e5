"""A reason to doubt a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    kind: str
    message: str
