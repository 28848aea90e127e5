import shutil

import pandas as pd
import pytest

from flows.cli.main import app
from storage.sources.simulated import simulated_market
from tests.flows.cli.report.pages import MARKUP

BACKTESTS = {
    MARKUP: [],
    "cvar": ["model=cvar"],
    "levered": [
        "model=min-shortfall",
        "target=0.3",
        "deposit_rate=0",
        "loan_rate=0.02",
        "max_loan=1",
    ],
    "ruined": [
        "model=min-shortfall",
        "target=0.3",
        "deposit_rate=0",
        "loan_rate=0.02",
        "max_loan=200",
    ],
    "stopped": ["model=mean-variance", "target=50", "fallback=stop"],
    "cash": ["model=mean-variance", "target=50", "fallback=cash"],
    "monthly": ["frequency=monthly", "window=12", "hold=1"],
    "single": ["end=2005-05-27"],
}
STRATEGY = """
name = "grid"
benchmark = "INDEX"
[sweep]
model = ["max-ir", "equal-weight"]
window = [60, 100]
"""


@pytest.fixture(scope="session")
def _filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    prices, benchmark = simulated_market(assets=14, days=700, seed=3, churn=0.15)
    prices = prices.rename(columns={"S00006": MARKUP})  # a large holding
    pd.concat([prices, benchmark], axis=1).to_parquet(folder / "prices.parquet")
    (folder / "grid.toml").write_text(STRATEGY)
    (folder / "live.toml").write_text('benchmark = "INDEX"\nmodel = "equal-weight"')

    def run(*arguments, settings=()):
        flags = [part for setting in settings for part in ("--set", setting)]
        app([*arguments, *flags, "--db", "store.duckdb"], standalone_mode=False)

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run("ingest", "prices.parquet")
        for name, settings in BACKTESTS.items():
            arguments = "backtest", "--benchmark", "INDEX"
            if name == "stopped":
                with pytest.raises(Exception, match="stopped"):
                    run(*arguments, settings=[f"name={name}", *settings])
            else:
                run(*arguments, settings=[f"name={name}", *settings])
        run("sweep", "grid.toml")
        run("rebalance", "live.toml", "--as-of", "2006-01-05", settings=["name=new"])
        for date in ("2006-01-05", "2006-06-01", "2006-11-01"):
            run("rebalance", "live.toml", "--as-of", date, "--cash", "100000", "--force")
    return folder / "store.duckdb"


@pytest.fixture
def store(_filled, tmp_path):
    """Real runs 1 to 8 (BACKTESTS), a sweep and two live strategies, where `cli` finds them."""
    return shutil.copy(_filled, tmp_path / "portfolio.duckdb")
