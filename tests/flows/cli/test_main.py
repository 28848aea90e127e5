import os
import subprocess
import sys

from portfolio import __version__
from storage.sources.simulated import simulated_market
from tests.markets import ingest


def test_version(cli):
    assert cli("--version").out == f"portfolio-flows {__version__}\n"


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, flows.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "numpy", "prefect", "cvxpy", "yfinance", "plotly"} & set(loaded)


def test_a_console_without_japanese_gets_escapes(cli):
    prices, benchmark = simulated_market(1, 5, churn=0)
    ingest(cli, prices.set_axis(["トヨタ"], axis=1), benchmark)
    command = [sys.executable, "-m", "flows.cli", "sql", "SELECT symbol FROM symbols"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "トヨタ".encode("ascii", "backslashreplace") in printed
