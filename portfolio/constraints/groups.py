"""One way of dividing the assets, such as by sector or by country, with limits on each part."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from portfolio.arrays import Floats
from portfolio.constraints.limits import GroupLimits
from portfolio.constraints.ranges import Range, read_range, with_floor
from portfolio.errors import InputError, unknown_name
from portfolio.settings import Settings
from portfolio.words import some_of

# With short positions a group can hold more than all the wealth, but 5 is surely 5%.
_WIDEST = 2.0
# Published weights are rounded, and may leave out cash.
_NEARLY_ONE = 0.05


class Grouping(Settings):
    members: dict[str, str] | list[str] = Field(
        description="symbol -> group, or the symbols of a single group"
    )
    limits: float | Range | dict[str, float | Range] = Field(
        description="a cap or [low, high] for every group, or for each by name"
    )
    relative_to: dict[str, float] | Literal["equal"] | None = Field(
        None, description="symbol -> weight; the limits are then differences from these"
    )

    @field_validator("members", mode="before")
    @classmethod
    def _read_members(cls, value: object) -> object:
        if isinstance(value, Mapping) and value:
            return {str(symbol): str(label) for symbol, label in value.items()}
        if isinstance(value, list | tuple) and value:
            return [str(symbol) for symbol in value]
        raise ValueError("members must be a table of symbol to group, or a list of symbols.")

    @field_validator("limits", mode="before")
    @classmethod
    def _read_limits(cls, value: object) -> object:
        if isinstance(value, Mapping):
            return {str(name): read_range(repr(name), one, _WIDEST) for name, one in value.items()}
        return read_range("limits", value, _WIDEST)

    @field_validator("relative_to", mode="before")
    @classmethod
    def _read_weights(cls, value: Any) -> object:
        if value is None or (isinstance(value, str) and value == "equal"):
            return value
        try:
            weights = {str(symbol): float(weight) for symbol, weight in dict(value).items()}
        except (TypeError, ValueError):
            raise ValueError('relative_to must be a table of weights, or "equal".') from None
        if not abs((total := sum(weights.values())) - 1) <= _NEARLY_ONE:
            raise ValueError(f"The weights of relative_to sum to {total:g}. Scale them to 1.")
        return weights

    @model_validator(mode="after")
    def _limits_name_groups(self) -> Self:
        if isinstance(self.limits, dict):
            if isinstance(self.members, list):
                raise ValueError("A list of members is one group: give it a cap or [low, high].")
            known = set(self.members.values())
            for label in sorted(self.limits.keys() - known):
                raise unknown_name("group", label, sorted(known))
        return self

    def check_universe(self, name: str, symbols: Sequence[str]) -> None:
        if isinstance(self.members, list):
            for symbol in sorted(set(self.members) - {*symbols, *self._reference(symbols)}):
                raise unknown_name(f"symbol in groups.{name}", symbol, symbols)

    def rows(self, name: str, symbols: Sequence[str]) -> GroupLimits:
        """The limits on these symbols, for the grouping called `name`."""
        reference = self._reference(symbols)
        everyone = list(dict.fromkeys([*symbols, *reference]))
        if isinstance(self.members, list):
            labels = dict.fromkeys(self.members, name)
            present = [name]
        else:
            labels = self.members
            if unlabelled := [symbol for symbol in everyone if symbol not in labels]:
                raise InputError(
                    f"groups.{name} gives no group for {some_of(unlabelled)}. "
                    "Add each to its members, or leave it out."
                )
            present = sorted({labels[symbol] for symbol in everyone})
        given = (
            self.limits if isinstance(self.limits, dict) else dict.fromkeys(present, self.limits)
        )
        centres = membership(labels, list(given), list(reference)) @ list(reference.values())
        ends = np.array([self._ends(limit) for limit in given.values()]).reshape(-1, 2)
        return GroupLimits(
            membership(labels, list(given), symbols),
            centres + ends[:, 0],
            centres + ends[:, 1],
            tuple(name if isinstance(self.members, list) else f"{name}.{one}" for one in given),
        )

    def _reference(self, symbols: Sequence[str]) -> Mapping[str, float]:
        if isinstance(self.relative_to, str):
            return {symbol: 1 / len(symbols) for symbol in symbols}
        return self.relative_to or {}

    def _ends(self, limit: Range | float) -> Range:
        if self.relative_to and not isinstance(limit, tuple):
            return -limit, limit
        return with_floor(limit, -math.inf)


def membership(labels: Mapping[str, str], groups: Sequence[str], symbols: Sequence[str]) -> Floats:
    """Groups x symbols, 1 where the symbol belongs."""
    row = {group: position for position, group in enumerate(groups)}
    rows = np.array([row.get(labels[one], -1) if one in labels else -1 for one in symbols])
    members: Floats = (rows == np.arange(len(groups))[:, None]).astype(float)
    return members


def stacked(parts: Sequence[GroupLimits]) -> GroupLimits | None:
    if not any(len(part.lower) for part in parts):
        return None
    return GroupLimits(
        np.vstack([part.members for part in parts]),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        tuple(name for part in parts for name in part.names),
    )
