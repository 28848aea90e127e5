"""Runs a user's code so that a failure stops the run and shows their own line."""

import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from portfolio.errors import InputError
from portfolio.market import Market
from portfolio.models.answer import NoPortfolio

_OURS = str(Path(__file__).parents[2] / "_")[:-1]
_LIBRARIES = (sysconfig.get_path("stdlib"), "<frozen", "<string>")
_LONGEST_MESSAGE = 300


class OwnModelError(InputError):
    """A fault in a user's code or in its weights. It is never a reason to fall back."""


@contextmanager
def blamed(doing: str) -> Iterator[None]:
    """What the code prints goes to stderr, so that `--json` stays JSON."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (NoPortfolio, OwnModelError):
        raise
    except (Exception, SystemExit) as error:
        said = error.msg if isinstance(error, SyntaxError) else str(error)
        what = f"{type(error).__name__}: {' '.join(said.split())[:_LONGEST_MESSAGE]}"
        raise OwnModelError(f"{doing} failed{_place(error)}: {what.rstrip(': ')}") from error


def on_window(name: str, market: Market) -> str:
    return name if market.as_of is None else f"On {market.as_of:%Y-%m-%d}, {name}"


def _place(error: BaseException) -> str:
    """The innermost line that is the user's. If they installed their code, the outermost."""
    if isinstance(error, SyntaxError) and error.filename and error.text:
        return f" at {error.filename}, line {error.lineno}, `{error.text.strip()}`"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_OURS) and not frame.filename.endswith((".pyx", ".pxi"))
    ]
    installed = [frame for frame in frames if "-packages" in frame.filename]
    own = [f for f in frames if f not in installed and not f.filename.startswith(_LIBRARIES)]
    for frame in own[-1:] or installed[:1]:
        text = f", `{frame.line}`" if frame.line else ""
        return f" at {frame.filename}, line {frame.lineno}{text}"
    return ""
