"""The manual covers the public surface, and its links and Python examples work."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

from flows.cli.main import app
from flows.strategy.file import PriceSource
from flows.strategy.live import LiveSettings
from portfolio.backtest.strategy import Strategy

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())


def commands(group, path="portfolio"):
    for name, command in getattr(group, "commands", {}).items():
        yield pytest.param(f"{path} {name}", command, id=f"{path} {name}")
        yield from commands(command, f"{path} {name}")


@pytest.mark.parametrize(("name", "command"), list(commands(get_command(app))))
def test_every_command_and_flag_is_documented(name, command):
    mentions = "\n".join(text for text in PAGES.values() if name in text)
    flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
    assert mentions and command.help
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", mentions)] == []


def test_every_strategy_key_is_documented():
    keys = {*Strategy.keys(), *PriceSource.model_fields, *LiveSettings.model_fields}
    assert sorted(key for key in keys if not re.search(rf"`{key}[` =]", MANUAL)) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        linked = (page.parent / target).resolve() if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.usefixtures("prefect_harness")
def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES[ROOT / "docs" / "python.md"], re.DOTALL):
        exec(block, names)
    assert (names["run"].state, names["best"].status, names["run_id"]) == ("complete", "optimal", 1)
