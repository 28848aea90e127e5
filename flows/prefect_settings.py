"""Prefect's environment, which must be in place before Prefect is first imported."""

import os
from pathlib import Path

_DEFAULTS = {
    # No telemetry leaves the machine unless the user sets these.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    # With no server configured a flow starts its own; a first start can pass the stock 20 s.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def configure_prefect() -> None:
    """Apply our defaults. Whatever the user has set wins."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    os.environ.setdefault("PREFECT_HOME", str(Path.home() / ".portfolio-flows" / "prefect"))


def wants_flow(asked: bool) -> bool:
    """Whether a command runs as a Prefect flow, and not as the same steps called directly."""
    return asked or bool(os.environ.get("PREFECT_API_URL"))
