"""What an experiment reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    rows: Sequence[dict[str, Any]]
    note: str = ""
