"""Charts as plain Plotly.js specifications.

Plotly reads a little HTML in its labels, so all text goes through `as_text`. Legends are left to
the page, where they wrap on a narrow screen.
"""

import html
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from portfolio.report.page import write_page

BLUE, ORANGE, GREY, PALE, RED = "#1f5fa8", "#d9822b", "#6b7480", "#c3cad3", "#b8372e"
_PALETTE = (
    BLUE, "#2a9d8f", "#8e5bb5", "#c9486b", "#7a9a2e", "#56a9dd",
    "#8c6239", "#d4ad1f", "#23395b", "#e58fb0", "#6cc5a1", "#a9a2e0",
)  # fmt: skip
SERIES_COLOURS = {"portfolio": BLUE, "equal_weight": ORANGE, "benchmark": GREY}
SHARE_AXIS = {"tickformat": ".2~%", "rangemode": "tozero"}
_GRID = "#e8ebef"
_FONT = '-apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'
MOST_BARS = 60
_FEWEST_DATED_BARS = 7

Spec = dict[str, Any]


@dataclass(frozen=True)
class Trace:
    name: str
    colour: str
    spec: Spec


@dataclass(frozen=True)
class Chart:
    title: str
    traces: list[Trace]
    note: str = ""
    x: Spec = field(default_factory=dict)
    y: Spec = field(default_factory=dict)
    layout: Spec = field(default_factory=dict)
    height: int = 280
    legend: bool = True
    rows: Sequence[str] = ()
    """Labels for y = 0, 1, ... The page shortens them to fit."""
    key: str = ""
    """Its name for `Backtest.plot`."""

    @property
    def entries(self) -> list[tuple[str, str, list[int]]]:
        """The legend: a name, a colour and the traces that share them."""
        shared: dict[tuple[str, str], list[int]] = {}
        for position, trace in enumerate(self.traces):
            shared.setdefault((trace.name, trace.colour), []).append(position)
        listed = [(*label, positions) for label, positions in shared.items()]
        return listed if self.legend and len(listed) > 1 else []

    @property
    def figure(self) -> Spec:
        axis = {
            "gridcolor": _GRID,
            "zerolinecolor": PALE,
            "ticklabelstandoff": 5,
        }
        layout = {
            "height": self.height,
            "margin": {"l": 50, "r": 16, "t": 10, "b": 28},
            "font": {"family": _FONT, "size": 12, "color": "#4a5563"},
            "showlegend": False,
            "hovermode": "x unified" if len(self.traces) <= 15 else "closest",
            "hoverlabel": {"namelength": 48},
            "xaxis": {**axis, "automargin": "bottom", "showgrid": False, **self.x},
            "yaxis": {**axis, "automargin": "left", "fixedrange": True, **self.y},
            **self.layout,
        }
        return {"data": [trace.spec for trace in self.traces], "layout": layout, "rows": self.rows}


def colour(position: int) -> str:
    return _PALETTE[position % len(_PALETTE)]


def as_text(text: str) -> str:
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def titled(text: str, **axis: Any) -> Spec:
    return {"title": {"text": as_text(text), "standoff": 8}, **axis}


def line(
    name: str, xs: Iterable[Any], ys: Iterable[Any], shade: str, width: float = 1.5, **more: Any
) -> Trace:
    style = {"color": shade, "width": width, **more.pop("line", {})}
    spec = {"type": "scatter", "mode": "lines", "line": style, **more}
    return _trace(name, xs, ys, shade, spec)


def bars(name: str, xs: Iterable[Any], ys: Iterable[Any], shade: str, **more: Any) -> Trace:
    return _trace(name, xs, ys, shade, {"type": "bar", "marker": {"color": shade}, **more})


def by_period(name: str, starts: Collection[Any], ys: Iterable[Any], shade: str) -> Trace:
    """Bars, or a line where there are too many periods for bars to show."""
    if len(starts) > MOST_BARS:
        return line(name, starts, ys, shade, 1.3)
    return bars(name, starts, ys, shade)


def period_axis(starts: Collection[Any]) -> Spec:
    """A few bars read better under their own dates than on a time scale."""
    return {"type": "category"} if len(starts) < _FEWEST_DATED_BARS else {}


def points(
    name: str, xs: Iterable[Any], ys: Iterable[Any], shade: str, size: float = 7, **more: Any
) -> Trace:
    marker = {"color": shade, "size": size, **more.pop("marker", {})}
    spec = {"type": "scatter", "mode": "markers", "marker": marker, **more}
    return _trace(name, xs, ys, shade, spec)


def _trace(name: str, xs: Iterable[Any], ys: Iterable[Any], shade: str, spec: Spec) -> Trace:
    return Trace(name, shade, {"name": as_text(name), "x": _listed(xs), "y": _listed(ys)} | spec)


def _listed(values: Iterable[Any]) -> list[Any]:
    if getattr(getattr(values, "dtype", None), "kind", "") == "M":
        return list(np.datetime_as_string(np.asarray(values), "D").tolist())
    return list(map(_plain, values))


def _plain(value: Any) -> float | str | None:
    if value is None:
        return None
    if isinstance(value, str):
        return as_text(value)
    if hasattr(value, "isoformat"):
        return str(value.isoformat())[:10]
    return float(f"{value:.7g}") if math.isfinite(value) else None


def write_line_chart(
    path: str | Path,
    title: str,
    x_label: str,
    y_label: str,
    lines: Mapping[str, tuple[Iterable[Any], Iterable[Any]]],
) -> None:
    """Write one chart as a self-contained page. None or NaN leaves a gap in a line."""
    traces = [
        line(name, xs, ys, colour(position), 2, mode="lines+markers", marker={"size": 5})
        for position, (name, (xs, ys)) in enumerate(lines.items())
    ]
    chart = Chart(
        "",
        traces,
        x=titled(x_label, showgrid=True),
        y=titled(y_label, fixedrange=False),
        layout={"hovermode": "closest"},
        height=520,
    )
    write_page(path, "chart.html", title=title, chart=chart)
