"""Wording that messages in every package share."""

import datetime as dt
from collections.abc import Sequence
from typing import SupportsInt

_NAMED = 5


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def iso(day: SupportsInt) -> str:
    """A day counted from 1970-01-01."""
    return str(dt.date(1970, 1, 1) + dt.timedelta(int(day)))
