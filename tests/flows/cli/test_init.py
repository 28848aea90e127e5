import shlex
import tomllib
from pathlib import Path

import pytest

from portfolio.models.registry import MODELS
from storage.sources.simulated import simulated_market
from tests.flows.cli.report.pages import MARKUP, text_of

PRICES, INDEX = simulated_market(assets=4, days=1000, seed=1, churn=0)


def keys():
    return tomllib.loads(Path("strategy.toml").read_text("utf-8"))


def test_from_tickers_to_an_open_report_is_two_commands(cli, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    PRICES.join(INDEX).to_csv("prices.csv")
    first = cli("init", *PRICES.columns, "--file", "prices.csv", "-o", "my plans/a.toml")
    second = cli(*shlex.split(first.out.splitlines()[-1])[1:])
    assert second.code == 0 and opened == [Path("report-1.html").resolve().as_uri()]
    assert "risk-parity" in text_of("report-1.html")
    assert max(map(len, (first.out + second.out).splitlines()[2:])) <= 80


@pytest.mark.parametrize("model", MODELS)
def test_every_model_gets_a_valid_file(cli, model):
    assert cli("init", "SPY", "AGG", "GLD", "--kind", model).code == 0
    assert (keys()["model"], keys()["yahoo"]) == (model, True)
    assert max(map(len, Path("strategy.toml").read_text("utf-8").splitlines())) <= 80


def test_weights_make_a_fixed_strategy_and_tickers_stay_text(cli):
    assert cli("init", "GC=F=30%", "7203.T=0.5", f'"\\{MARKUP}=0.2').code == 0
    assert keys()["weights"] == {"GC=F": 0.3, "7203.T": 0.5, f'"\\{MARKUP}': 0.2}
    assert keys()["currency"] == "USD"


def test_stored_prices_are_used_and_set_the_window(cli):
    PRICES.resample("W-FRI").last().to_csv("weekly.csv")
    cli("ingest", "weekly.csv")
    cli("init", ",".join(PRICES.columns))
    assert ("yahoo" in keys(), keys()["window"]) == (False, 52)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["SPY", "SPY"], "twice"),
        (["SPY=0.6", "AGG"], "all with a weight or none"),
        (["SPY=60", "AGG=40"], "fractions"),
        (["SPY=1", "--model", "hrp"], "chooses its own weights"),
        (["SPY", "--model", "markowitz"], "Did you mean 'mean-variance'"),
        (["7203.T", "--model", "max-ir"], "--benchmark"),
        (["SPY", "--file", "absent.csv"], "no file"),
        (["SPY", "-o", "portfolio.duckdb"], "ends in .toml"),
    ],
)
def test_mistakes_write_nothing(cli, tmp_path, arguments, message):
    result = cli("init", *arguments)
    assert (result.code, message in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_file_is_replaced_only_by_force(cli):
    cli("init", "SPY")
    assert (cli("init", "AGG").code, keys()["symbols"]) == (2, ["SPY"])
    assert (cli("init", "AGG", "--force").code, keys()["symbols"]) == (0, ["AGG"])
