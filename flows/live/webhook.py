"""Announcements. The address is a secret, so no message, log or error here may quote it."""

import hashlib
import html
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import SecretStr

from flows.strategy.live import LiveSettings, checked_webhook
from portfolio.errors import PortfolioError
from storage.database.encoding import jsonable

if TYPE_CHECKING:
    import httpx

log = logging.getLogger(__name__)

_TIMEOUT = 10.0
_POSTS = 4
_PATIENCE = 60.0  # seconds of waiting for a rate limit, in all
_HANDLED = (HTTPStatus.FOUND, HTTPStatus.SEE_OTHER)  # "done, and the result is over there"
_MOVED = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)  # "post it over there"
_LONGEST_TEXT = 35_000  # Slack silently cuts a text at 40,000 characters
_REMINDER = 20 * 3600  # seconds: under a day, so that each daily run that fails is heard of


def webhook_of(live: LiveSettings) -> SecretStr | None:
    from_environment = os.environ.get("PORTFOLIO_WEBHOOK")
    return live.webhook or (checked_webhook(from_environment) if from_environment else None)


def announce(webhook: SecretStr, message: Mapping[str, Any]) -> bool:
    """Post `message` as JSON, and say whether it was accepted. A failure is only a warning."""
    body = jsonable({**message, "text": _slack_text(message["text"]), "mrkdwn": False})
    try:
        with _unlogged():
            reply = _post(webhook.get_secret_value(), body)
    except Exception as error:  # whatever it is, its text may hold the address
        problem = type(error).__name__
    else:
        if reply.status_code in _HANDLED:
            log.info("The webhook answered HTTP %d, which counts as taken.", reply.status_code)
        if reply.is_success or reply.status_code in _HANDLED:
            return True
        problem = f"HTTP {reply.status_code}" + ": it has moved" * reply.has_redirect_location
    log.warning("Warning: The webhook did not take the announcement (%s).", problem)
    return False


def _slack_text(text: str) -> str:
    """Unescaped, a symbol such as <!channel> would notify everyone, and <a|b> become a link."""
    text = html.escape(text, quote=False)
    if len(text) <= _LONGEST_TEXT:
        return text
    kept = text[:_LONGEST_TEXT].rsplit("\n", 1)[0]
    return f"{kept}\nCut short: the rest is too long for a message. See the orders file or the log."


def _post(address: str, body: object) -> "httpx.Response":
    """Post again only after a reply which says that the message was not handled."""
    import httpx

    patience = _PATIENCE
    with httpx.Client(timeout=_TIMEOUT) as client:
        reply = client.post(address, json=body)
        for attempt in range(_POSTS - 1):
            if reply.status_code == HTTPStatus.TOO_MANY_REQUESTS:
                wait = _retry_after(reply.headers.get("Retry-After", ""), default=2.0**attempt)
                if wait > patience:
                    break
                time.sleep(wait)
                patience -= wait
                reply = client.send(reply.request)
            elif reply.status_code in _MOVED and (moved := _moved_within_host(reply)):
                reply = client.send(moved)
            else:
                break
    return reply


def _retry_after(header: str, default: float) -> float:
    """The header holds seconds or a date."""
    with suppress(ValueError):
        return max(0.0, float(header))
    date = parsedate_tz(header)
    return max(0.0, mktime_tz(date) - time.time()) if date else default


def _moved_within_host(reply: "httpx.Response") -> "httpx.Request | None":
    """Orders go to no host that the user did not name, and never from HTTPS to HTTP."""
    moved = reply.next_request
    if moved is None or moved.url.host != reply.url.host:
        return None
    return moved if moved.url.scheme in ("https", reply.url.scheme) else None


class FailureNotice:
    """Announces a failure once, however many layers and runs in a row meet it.

    What was last said is kept in a file, as the store may be the very thing that failed.
    """

    def __init__(self, webhook: SecretStr, strategy: str) -> None:
        self._webhook, self._strategy = webhook, strategy
        name = _digest(repr((webhook.get_secret_value(), strategy, str(Path.cwd()))))
        home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user with none)
        self._said = Path(home, ".portfolio-flows", "announced", name)

    def send(self, what: str, error: BaseException) -> None:
        explained = isinstance(error, PortfolioError | OSError)
        reason = str(error) if explained else f"an unexpected {type(error).__name__}."
        if self._was_said(reason):
            return
        text = f"{self._strategy}: {what}. {reason}"
        message = {"event": "failure", "strategy": self._strategy, "error": reason, "text": text}
        if announce(self._webhook, message):
            with suppress(OSError):  # better said twice than not at all
                self._said.parent.mkdir(parents=True, exist_ok=True)
                self._said.write_text(_digest(reason))

    def reset(self) -> None:
        """After a success, the same failure is news again."""
        with suppress(OSError):
            self._said.unlink()

    def _was_said(self, reason: str) -> bool:
        try:
            is_recent = abs(time.time() - self._said.stat().st_mtime) < _REMINDER
            return is_recent and self._said.read_bytes() == _digest(reason).encode()
        except OSError:
            return False


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


@contextmanager
def announcing_failure(webhook: SecretStr | None, strategy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if webhook is not None:
            FailureNotice(webhook, strategy).send("the rebalance failed", error)
        raise


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs each request's address."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logging.getLogger("httpx").addFilter(drop)
    try:
        yield
    finally:
        logging.getLogger("httpx").removeFilter(drop)
