"""What a page is made of. Every string is plain text, which the templates escape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from portfolio.report.charts import Chart
from portfolio.report.wording import setting


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    note: str = ""
    words: Sequence[int] = (0,)
    """The columns that hold words. The rest hold figures."""
    folded: bool = False
    shades: Sequence[Sequence[str]] = ()
    """For a heat map: each cell's colour, or nothing."""


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    tiles: Sequence[Tile] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[tuple[str, str]] = ()
    """A label and a message each."""
    settings: Mapping[str, str] = field(default_factory=dict)
    side_by_side: bool = False
    """Whether its charts, or else its tables, stand in two columns on a wide screen."""


def warnings_section(notes: Sequence[tuple[str, str]]) -> Section:
    return Section("Warnings", [] if notes else ["None were recorded."], notes=notes)


def written_settings(config: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: setting(value) for key, value in sorted(config.items()) if value not in (None, [], {})
    }
