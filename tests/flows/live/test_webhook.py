import os
import time
from email.utils import formatdate
from pathlib import Path

import pytest
from pydantic import SecretStr

from flows.live.webhook import announce, announcing_failure
from flows.runtime.server import free_port
from portfolio.errors import PortfolioError

DAY, CASH = "2023-03-01", ("--cash", "9000")


def post(hook, text="hello", **fields):
    return announce(SecretStr(hook.url), {"text": text, **fields})


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr("flows.live.webhook.time.sleep", waits.append)
    return waits


def test_only_the_text_is_escaped_for_slack(hook):
    post(hook, "M&M <!channel> 'x'", strategy="M&M <!channel>")
    assert hook.messages == [
        {"text": "M&amp;M &lt;!channel&gt; 'x'", "strategy": "M&M <!channel>", "mrkdwn": False}
    ]


def test_a_text_too_long_for_slack_ends_on_a_whole_line_and_says_so(hook):
    post(hook, "buy 1000 AT&T at 17.25\n" * 3000)
    *lines, last = hook.messages[0]["text"].splitlines()
    assert set(lines) == {"buy 1000 AT&amp;T at 17.25"} and last.startswith("Cut short")
    assert len(hook.messages[0]["text"]) < 40_000


@pytest.mark.parametrize("status", [302, 303])
def test_orders_answered_by_a_redirect_are_not_repeated(ready, hook, status):
    ready.strategy(webhook=hook.url)
    hook.replies = [(status, {"Location": hook.url})] * 2
    first = ready.run(DAY, *CASH)
    ready.run("2023-03-02", *CASH)
    assert len(hook.messages) == 1 and "did not take" not in first.err


def test_the_text_gives_each_reason_and_the_decision_that_is_superseded(ready, hook):
    ready.strategy(webhook=hook.url)
    ready.run(DAY, *CASH)
    orders = ready.run(DAY, "--cash", "5000", "--supersede").json["orders"]
    heading, *lines = hook.messages[1]["text"].splitlines()
    assert heading.endswith("This is decision 2, in place of decision 1.")
    for order, line in zip(orders, lines[-len(orders) :], strict=True):
        assert line.startswith(f"buy {order['quantity']} {order['symbol']} at ")
        assert line.endswith(f"({order['reason']})")


def test_a_moved_webhook_is_followed_only_within_its_host(hook):
    hook.replies = [(308, {"Location": "/elsewhere"})]
    assert post(hook) and hook.messages[0] == hook.messages[1]
    hook.replies = [(307, {"Location": hook.url.replace("127.0.0.1", "localhost")})]
    assert not post(hook) and len(hook.messages) == 3


def test_a_rate_limit_is_waited_out(hook, waits):
    date = formatdate(time.time() + 30, usegmt=True)
    hook.replies = [(429, {"Retry-After": "7"}), (429, {}), (429, {"Retry-After": date})]
    assert post(hook) and len(hook.messages) == 4
    assert waits == [7, 2, pytest.approx(25, abs=5)]


@pytest.mark.parametrize(("header", "posts"), [("3600", 1), ("40", 2), ("soon", 4), ("-1", 4)])
def test_a_rate_limit_that_lasts_is_given_up(hook, waits, header, posts):
    hook.replies = [(429, {"Retry-After": header})] * 9
    assert not post(hook) and len(hook.messages) == posts
    assert all(wait >= 0 for wait in waits) and sum(waits) <= 60


def fail(hook, reason):
    with (
        pytest.raises(PortfolioError),
        announcing_failure(SecretStr(hook.url), "s"),
        announcing_failure(SecretStr(hook.url), "s"),
    ):
        raise PortfolioError(reason)


def test_a_failure_is_repeated_only_when_it_changes_or_a_day_has_passed(hook):
    for reason in "aabb":
        fail(hook, reason)
    (said,) = Path.home().glob(".portfolio-flows/announced/*")
    assert hook.secret not in said.name + said.read_text()
    os.utime(said, (0, time.time() - 24 * 3600))
    fail(hook, "b")
    assert [message["error"] for message in hook.messages] == ["a", "b", "b"]


def test_a_failure_that_the_webhook_refused_is_tried_again(hook):
    hook.replies = [(500, {})] * 2
    fail(hook, "a")
    fail(hook, "a")
    assert len(hook.messages) == 3


def test_a_failure_is_news_again_after_a_run_that_succeeds(ready, hook):
    ready.strategy(webhook=hook.url)
    for day in (None, None, DAY, None, None):  # today, the prices are stale
        ready.run(day, *CASH)
    assert [message["event"] for message in hook.messages] == ["failure", "orders", "failure"]


def test_a_schedule_that_cannot_start_is_announced_once_to_a_shared_webhook(
    ready, hook, monkeypatch
):
    from flows.runtime.orchestration import require_server  # noqa: F401 # isort: skip
    from prefect.settings import PREFECT_API_URL, temporary_settings

    for file in ("a.toml", "b.toml"):
        ready.strategy(file, webhook=hook.url, cron="0 18 * * 1-5")
    address = f"http://127.0.0.1:{free_port(None)}/api"
    monkeypatch.setenv("PREFECT_API_URL", address)
    with temporary_settings({PREFECT_API_URL: address}):
        codes = [ready.cli("schedule", "a.toml", "b.toml").code for _ in range(2)]
    (message,) = hook.messages
    assert codes == [1, 1] and message["text"].startswith("a, b: the schedule has stopped")
