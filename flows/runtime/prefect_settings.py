"""Prefect's environment, which must be in place before Prefect is first imported.

Our defaults go into environment variables, which outrank all of Prefect's other sources. So those
sources are read here first, and a default is set only where the user has said nothing.
"""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from portfolio.errors import InputError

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
    local = _local_settings()
    profiles = _profiles_path(local)
    given = _profile_settings(profiles) | local
    for name, value in _DEFAULTS.items():
        if name not in given:
            os.environ[name] = value
    # Our servers must not migrate the database of the user's own Prefect installation.
    home = Path(given.get("PREFECT_HOME") or "~/.portfolio-flows/prefect").expanduser().resolve()
    with suppress(OSError):  # Prefect says so if it needs the folder
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    if profiles.is_file():
        os.environ["PREFECT_PROFILES_PATH"] = str(profiles.resolve())
    os.environ["PREFECT_HOME"] = str(home)


def configured_server() -> str | None:
    """The API address that Prefect will find, wherever the user has set it."""
    local = _local_settings()
    return (_profile_settings(_profiles_path(local)) | local).get("PREFECT_API_URL") or None


def wants_flow(asked: bool) -> bool:
    """Whether a command runs as a Prefect flow, and not as the same steps called directly."""
    return asked or bool(os.environ.get("PREFECT_API_URL"))


def _local_settings() -> dict[str, str]:
    """Prefect's sources other than the profile, from the weakest to the strongest."""
    settings = dict(_flatten(_read_toml(Path("pyproject.toml")).get("tool", {}).get("prefect", {})))
    settings.update(_flatten(_read_toml(Path("prefect.toml"))))
    if Path(".env").is_file():
        from dotenv import dotenv_values

        listed = dotenv_values(".env").items()
        settings.update({k: v for k, v in listed if v is not None and k.startswith("PREFECT_")})
    return settings | dict(os.environ)


def _profiles_path(local: Mapping[str, str]) -> Path:
    home = Path(os.environ.get("PREFECT_HOME") or Path.home() / ".prefect")
    return Path(local.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")


def _profile_settings(path: Path) -> dict[str, str]:
    profiles = _read_toml(path)
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    return {k: str(v) for k, v in profiles.get("profiles", {}).get(active, {}).items()}


def _flatten(table: Mapping[str, Any], prefix: str = "PREFECT") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        name = f"{prefix}_{key.upper()}"
        if isinstance(value, dict):
            yield from _flatten(value, name)
        else:
            yield name, str(value)


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"Prefect reads {path}, which is not valid TOML: {error}.") from None
