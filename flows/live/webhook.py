"""Announcements. The address is a secret, so no message, log or error here may quote it."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import SecretStr

from flows.strategy.live import LiveSettings, checked_webhook
from portfolio.errors import PortfolioError
from storage.database.encoding import jsonable

log = logging.getLogger(__name__)

_TIMEOUT = 10.0


def webhook_of(live: LiveSettings) -> SecretStr | None:
    from_environment = os.environ.get("PORTFOLIO_WEBHOOK")
    return live.webhook or (checked_webhook(from_environment) if from_environment else None)


def announce(webhook: SecretStr, message: Mapping[str, Any]) -> bool:
    """Post `message` as JSON, and say whether it was accepted. A failure is only a warning."""
    import httpx

    try:
        with _unlogged():
            reply = httpx.post(webhook.get_secret_value(), json=jsonable(message), timeout=_TIMEOUT)
    except Exception as error:  # whatever it is, its text may hold the address
        problem = type(error).__name__
    else:
        if reply.is_success:
            return True
        problem = f"HTTP {reply.status_code}"
    log.warning("Warning: The webhook did not take the announcement (%s).", problem)
    return False


@contextmanager
def announcing_failure(webhook: SecretStr | None, strategy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if webhook is not None:
            explained = isinstance(error, PortfolioError | OSError)
            reason = str(error) if explained else f"an unexpected {type(error).__name__}."
            text = f"{strategy}: the rebalance failed. {reason}"
            announce(
                webhook, {"event": "failure", "strategy": strategy, "error": reason, "text": text}
            )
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
