"""Lists the keys that `**settings` takes in a function's docstring, from the keys themselves."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic.fields import FieldInfo

from portfolio.backtest.rules import Rules
from portfolio.constraints.keys import Constraints
from portfolio.estimation.moments import Estimators
from portfolio.estimation.screen import Screen
from portfolio.models.registry import DEFAULT_MODEL, MODELS
from portfolio.settings import Settings, choices_of
from portfolio.solvers.registry import SOLVERS

F = TypeVar("F", bound=Callable[..., Any])


def lists_settings(*, rules: bool = False) -> Callable[[F], F]:
    """`rules` adds the keys that only a backtest takes."""

    def documented(function: F) -> F:
        groups: dict[str, type[Settings]] = {"Trading": Rules} if rules else {}
        groups |= {"Constraints": Constraints, "Estimates": Estimators, "Normality": Screen}
        lines = [f"model={DEFAULT_MODEL!r}: a function of your own, or one of these, with its keys"]
        lines += [_entry(name, model.summary, model.model_fields) for name, model in MODELS.items()]
        lines += ["solver='exact', seed=0: one of these, with its keys"]
        lines += [_entry(name, each.summary, each.model_fields) for name, each in SOLVERS.items()]
        lines += ["symbols: the universe, by default every column"]
        lines += ["select: a dict of lists, from which each period picks"] * rules
        for title, group in groups.items():
            lines += ["", f"{title}:", *(_key(*item) for item in group.model_fields.items())]
        listing = "\n".join(lines)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nSettings\n--------\n{listing}"
        return function

    return documented


def _entry(name: str, summary: str, keys: Iterable[str]) -> str:
    listed = ", ".join(keys)
    return _wrapped(f"{name}: {summary}" + (f" ({listed})" if listed else ""))


def _key(name: str, field: FieldInfo) -> str:
    plain = isinstance(field.default, str | int | float)
    meaning = "; ".join(filter(None, [", ".join(choices_of(field.annotation)), field.description]))
    return _wrapped(
        name + (f"={field.default!r}" if plain else "") + (f": {meaning}" if meaning else "")
    )


def _wrapped(text: str) -> str:
    if len(text) <= 72:
        return f"    {text}"
    return textwrap.fill(
        text, 76, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )
