"""Fills a template and writes it as one file that needs no network."""

import re
from importlib import resources
from pathlib import Path
from typing import Any

from portfolio.errors import InputError
from portfolio.version import __version__


def default_name(kind: str, subject: str) -> Path:
    """A file in the working folder, whatever the subject's name holds."""
    safe = re.sub(r"[^\w-]+", "_", subject)[:60]
    return Path(f"{kind}-{safe}.html")


def check_destination(path: str | Path) -> Path:
    """Only an HTML name is written to, so that a slip cannot overwrite the store or prices."""
    file = Path(path)
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        raise InputError(f"Cannot write a page to {file}. Give a file name that ends in .html.")
    return file


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("portfolio.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(version=__version__, **values)


def write_page(path: str | Path, template: str, **values: Any) -> Path:
    file = check_destination(path)
    plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    text = render(template, plotly=plotly, **values)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8", errors="replace")
    return file
