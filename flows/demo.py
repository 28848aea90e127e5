"""The demo flow: from a price file, through a sweep of models, to stored runs. No network."""

from pathlib import Path

from flows.backtest import sweep_flow
from flows.ingest import ingest_flow
from flows.runtime.orchestration import flow


@flow(name="demo")
def demo_flow(db: Path, prices: Path, strategy: Path) -> int:
    """Returns the sweep's id."""
    ingest_flow(db, paths=[prices])
    return sweep_flow(db, strategy, workers=1)
