"""The demo's own folder: its prices, its strategy and a store that is nobody else's."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from portfolio.errors import InputError
from storage.database.connection import reading
from storage.sources.sample import sample_is_installed, sample_market
from storage.sources.simulated import simulated_market

_MARKER = ".portfolio-demo"
_SAMPLE_START = "2012-01-01"
_STRATEGY = """\
name = "demo"
benchmark = "{benchmark}"

[sweep]
model = [
    "max-ir", "mean-variance", "cvar", "min-tracking-error", "equal-weight",
    "min-variance", "max-sharpe", "risk-parity", "hrp",
]
"""


@dataclass(frozen=True)
class Demo:
    description: str
    db: Path
    prices: Path
    strategy: Path
    report: Path


def prepare_demo(folder: Path, db: Path | None, simulated: bool) -> Demo:
    """Write the demo's inputs, refusing a folder or a store that holds anything else."""
    if simulated or not sample_is_installed():
        kind, (assets, benchmark) = "simulated", simulated_market(assets=40, days=2500)
        description = "a seeded simulated market of 40 assets, with no skill to find"
        if not simulated:
            description += " (the `sample` extra brings real prices)"
    else:
        kind, (assets, benchmark) = "sample", sample_market()
        description = "the real sample market: 20 US stocks against the S&P 500, 2012 to 2022"
        assets, benchmark = assets.loc[_SAMPLE_START:], benchmark.loc[_SAMPLE_START:]
    prices = pd.concat([assets, benchmark], axis="columns", sort=True).rename_axis("Date")
    folder = folder.resolve()
    demo = Demo(
        description,
        db or folder / f"{kind}.duckdb",
        folder / f"{kind}.csv",
        folder / f"{kind}.toml",
        folder / "report.html",
    )
    _claim(folder)
    _require_ours(demo)
    prices.to_csv(demo.prices)
    demo.strategy.write_text(_STRATEGY.format(benchmark=benchmark.name), encoding="utf-8")
    return demo


def _claim(folder: Path) -> None:
    marker = folder / _MARKER
    if folder.exists() and not marker.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not the demo's. Name a new one with --folder.")
    folder.mkdir(parents=True, exist_ok=True)
    marker.touch()


def _require_ours(demo: Demo) -> None:
    """A store may be used again only if all its prices came from the demo's own file."""
    if not demo.db.exists():
        return
    with reading(demo.db, upgrade=False) as con:
        sources = con.execute("SELECT DISTINCT source FROM symbols").fetchall()
    if any(source != str(demo.prices) for (source,) in sources):
        raise InputError(
            f"{demo.db} holds other prices, and the demo never mixes with them. "
            "Name a new file with --db."
        )
