"""A workbook's sheets as grids of text, whatever format held them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from portfolio.errors import InputError
from storage.sources.files.cells.delimited import is_wrapped, unwrapped_grid
from storage.sources.files.cells.grid import Grid, Row, grid_of
from storage.sources.files.refusals import listed, shown


@dataclass(frozen=True)
class Workbook:
    visible: dict[str, bool]
    """By sheet, in order."""
    rows: Callable[[str], list[Row]]

    def sheet_names(self, wanted: str | None) -> list[str]:
        """The sheet wanted, or else all the visible ones."""
        if wanted is None:
            return [name for name, visible in self.visible.items() if visible]
        return [list(self.visible)[position_of(wanted, list(self.visible))]]

    def grid(self, name: str) -> Grid:
        rows = self.rows(name)
        grid = grid_of(rows, name)
        return replace(unwrapped_grid(rows, grid.notes), sheet=name) if is_wrapped(rows) else grid


def position_of(wanted: str, names: list[str]) -> int:
    """By name, or by position from 1."""
    by_position = {str(at + 1): at for at in range(len(names))}
    by_name = {name.strip().casefold(): at for at, name in enumerate(names)}
    if (at := (by_position | by_name).get(wanted.strip().casefold())) is None:
        raise InputError(f"it has no sheet {shown(wanted)}. Give --sheet one of {listed(names)}.")
    return at
