"""A table's series as flat arrays, in order of symbol and date."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from portfolio.arrays import Floats
from portfolio.errors import InputError
from storage.sources.files.spellings.action_words import Action
from storage.sources.files.spellings.numbers import Flags, Ints


@dataclass(frozen=True)
class Observations:
    symbols: list[str]
    """A lone series that the table does not name has the empty symbol."""
    codes: Ints
    """Positions in `symbols`."""
    days: Ints
    values: Floats
    """NaN where the cell is missing. A cell with a percent sign is already a fraction."""
    quoted: Floats
    percent: Flags
    currencies: dict[str, str]
    notes: list[str]
    actions: dict[Action, Floats] = field(default_factory=dict)
    """The columns of dividends, splits and the like, with NaN where a cell is blank."""
    refused: dict[str, str] = field(default_factory=dict)
    """The series left out, each with the reason."""

    def select(self, which: Flags | Ints) -> "Observations":
        return replace(
            self,
            codes=self.codes[which],
            days=self.days[which],
            values=self.values[which],
            quoted=self.quoted[which],
            percent=self.percent[which],
            actions={action: values[which] for action, values in self.actions.items()},
        )

    def noting(self, *notes: str) -> "Observations":
        return replace(self, notes=[*self.notes, *notes])

    def refusing(
        self, reasons: Mapping[str, str], error: type[InputError] = InputError
    ) -> "Observations":
        """Without these series. If no other is left, the first reason is the file's."""
        if not reasons:
            return self
        gone = np.array([symbol in reasons for symbol in self.symbols])[self.codes]
        if np.isnan(self.values[~gone]).all():
            raise error(next(iter(reasons.values())))
        return replace(self.select(~gone), refused={**self.refused, **reasons})

    def spans(self) -> list[tuple[str, slice]]:
        """Where each symbol's observations are."""
        edges = np.searchsorted(self.codes, np.arange(len(self.symbols) + 1)).tolist()
        return [
            (symbol, slice(start, end))
            for symbol, start, end in zip(self.symbols, edges, edges[1:], strict=False)
            if start < end
        ]


def row_keys(codes: Ints, days: Ints) -> Ints:
    """In order of symbol and date."""
    return codes.astype(np.int64) << 32 | days
