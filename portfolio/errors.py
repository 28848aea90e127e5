"""Errors by cause. Each message is one line that names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class PortfolioError(Exception):
    """A failure we can explain. The command line prints it without a traceback and exits 1."""


class InputError(PortfolioError, ValueError):
    """The user's input is wrong. The command line exits 2."""


class TemporaryError(PortfolioError):
    """A failure that may pass, such as a locked database or a rate limit. Flows retry it."""


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, offering the nearest valid one."""
    by_folded = {choice.casefold(): choice for choice in valid}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)
    message = f"Unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {by_folded[nearest[0]]!r}?"
    if 1 < len(by_folded) <= 12:
        message += f" Choose from: {', '.join(by_folded.values())}."
    return InputError(message)
