"""How figures and runs are written, on the page and in the terminal alike."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

MISSING = "-"


def ratio(value: float | None) -> str:
    return _written(value, "z,.2f")


def percent(value: float | None, digits: int = 1) -> str:
    return _written(value, f"z,.{digits}%")


def count(value: float | None) -> str:
    return _written(value, ",.0f")


def p_value(value: float | None) -> str:
    """Never rounded down onto a threshold that it has not reached."""
    if value is not None and value < 0.001:
        return "<0.001"
    return _written(value and math.ceil(round(value * 1000, 6)) / 1000, ".3f")


def p_equals(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"


def confidence(value: float | None) -> str:
    """Never rounded up onto a threshold, or to certainty."""
    return percent(value and min(math.floor(round(value * 1000, 6)), 999) / 1000)


def interval(low: float | None, high: float | None) -> str:
    return MISSING if low is None else f"{ratio(low)} to {ratio(high)}"


def within_sentence(label: str) -> str:
    """A measure's label, which keeps its capital if it is an abbreviation or a person's name."""
    return label if label[1].isupper() or label.endswith(" ratio") else label.lower()


def day(value: Any) -> str:
    return str(value)[:10]


def setting(value: Any, longest: int = 300) -> str:
    """A configuration value. A list of 1,000 symbols is cut short."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        text = "{" + ", ".join(f"{key}={setting(item)}" for key, item in value.items()) + "}"
    elif isinstance(value, list):
        text = "[" + ", ".join(map(setting, value)) + "]"
    if isinstance(value, list | dict) and len(text) > longest:
        text = f"{len(value):,} entries: {text}"
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def run_list(run_ids: Sequence[int]) -> str:
    ordered = sorted(run_ids)
    if len(ordered) > 2 and ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"runs {ordered[0]} to {ordered[-1]}"
    return ("run " if len(ordered) == 1 else "runs ") + ", ".join(map(str, ordered))


def method(run: Mapping[str, Any]) -> str:
    """The model, with its solver unless that is the default."""
    return str(run["model"]) + ("" if run["solver"] in ("exact", "select") else f"/{run['solver']}")


def run_label(run: Mapping[str, Any]) -> str:
    """The run's name, with its method unless the name already gives the model."""
    name = run["name"]
    if not name:
        return method(run)
    return str(name) if run["model"] in name else f"{name} ({method(run)})"


def _written(value: float | None, form: str) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return format(value, form if abs(value) < 1e7 else ".1e")
