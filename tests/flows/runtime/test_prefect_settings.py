"""Each source of Prefect's settings is honoured, as Prefect itself then reads them."""

import json
import os
import subprocess
import sys

import pytest

URL = "http://127.0.0.1:9/api"  # only ever read as a setting
PROFILE = (
    f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{URL}"\nPREFECT_LOGGING_LEVEL = "ERROR"'
)
TOML = f'api.url = "{URL}"\nlogging.level = "ERROR"'
REPORT = """
import json
from flows.runtime.prefect_settings import configure_prefect, configured_server
configure_prefect()
from prefect.settings import get_current_settings
given = get_current_settings()
print(json.dumps([configured_server(), given.api.url or None, given.logging.level,
                  given.server.analytics_enabled, str(given.home)]))
"""


@pytest.mark.parametrize(
    ("file", "text", "variables", "url", "level"),
    [
        ("nothing", "", {}, None, "WARNING"),
        (".prefect/profiles.toml", PROFILE, {}, URL, "ERROR"),
        (".prefect/profiles.toml", PROFILE, {"PREFECT_API_URL": ""}, None, "ERROR"),
        (".env", f"PREFECT_API_URL={URL}\nPREFECT_LOGGING_LEVEL=ERROR", {}, URL, "ERROR"),
        ("prefect.toml", TOML, {}, URL, "ERROR"),
        ("pyproject.toml", f"[tool.prefect]\n{TOML}", {}, URL, "ERROR"),
    ],
    ids=["nothing", "profile", "switched off", ".env", "prefect.toml", "pyproject.toml"],
)
def test_sources(tmp_path, file, text, variables, url, level):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(text)
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}
    environment = clean | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)} | variables
    printed = subprocess.check_output([sys.executable, "-c", REPORT], cwd=tmp_path, env=environment)
    home = str(tmp_path / ".portfolio-flows" / "prefect")
    assert json.loads(printed) == [url, url, level, False, home]
