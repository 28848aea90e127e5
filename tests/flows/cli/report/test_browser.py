"""The pages in headless Chromium."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from portfolio.report.charts import write_line_chart
from tests.flows.cli.report.pages import MARKUP

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens a file offline. Any message, dialog or request fails the test."""
    trouble = []
    context = browser.new_context(offline=True)

    def open_(path, width):
        page, address = context.new_page(), Path(path).resolve().as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
        page.goto(address, timeout=120_000)
        return page

    yield open_
    context.close()
    assert trouble == []


def assert_drawn(page, charts):
    figures = page.locator("figure").all()
    assert len(figures) == charts
    for figure in figures:
        assert figure.locator("svg .trace path[d]").count() > 0, figure.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("img, svg a, svg tspan[style*=bold]").count() == 0


@pytest.mark.parametrize(
    ("command", "width", "charts"),
    [
        (["report", "levered"], 390, 14),
        (["report", "cvar"], 1280, 14),
        (["report", "--strategy", "live"], 390, 11),
        (["compare", "--sweep", 1], 390, 5),
    ],
)
def test_charts_are_drawn_offline_and_fit(cli, store, open_page, command, width, charts):
    assert_drawn(open_page(cli(*command, "--json").json["path"], width), charts)


def test_markup_in_names_and_symbols_is_text(cli, store, open_page):
    page = open_page(cli("report", MARKUP, "--json").json["path"], 390)
    assert page.title() == page.inner_text("h1") == MARKUP
    assert MARKUP in page.locator("#holdings .legend button").all_inner_texts()
    assert_drawn(page, 14)

    page = open_page(cli("compare", MARKUP, "cvar", "--json").json["path"], 1280)
    assert any(MARKUP in label for label in page.locator(".ytick text").all_text_contents())
    page.get_by_label("Growth of 1").hover()
    assert MARKUP[:30] in page.locator(".hoverlayer .legend").text_content()
    assert_drawn(page, 5)


def test_a_line_chart_and_its_legend(tmp_path, open_page):
    lines = {MARKUP: ([1, 2, 3], [1.0, float("nan"), 2.0]), "other": ([1, 2], [3, 4])}
    write_line_chart(tmp_path / "chart.html", "Frontier", MARKUP, "y", lines)
    page = open_page(tmp_path / "chart.html", 1280)
    assert_drawn(page, 1)
    assert page.locator(".xtitle").text_content() == MARKUP
    page.get_by_role("button", name="other").click()
    page.wait_for_function("() => document.querySelectorAll('svg .trace').length === 1")
