"""What the recorder and the tests share: running a release's programs, and comparing results."""

import datetime as dt
import inspect
import json
import math
import pkgutil
import re
import runpy
from dataclasses import asdict, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/programs.py"))
FIRST_RELEASE = Path(__file__).parent / "c31a4d2"

# Recorded in place of a value that must be there, but is free to change.
ANY = "<any>"
UNPINNED = {
    *("config", "created_at", "fingerprint", "version"),
    *("seconds", "solve_seconds", "iterations"),
    *("message", "notes", "verdict", "warnings"),
}
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-11
# An optimum is flat, so solvers fix its weights less closely than its objective. A gap is the
# difference of two objectives.
ABSOLUTE_TOLERANCE_OF = {"weights": 1e-6, "weight": 1e-6, "gap": 1e-6}


def programs_of(release):
    return runpy.run_path(str(release / "programs.py"))


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def plain(value):
    """As JSON values, with paths made relative to the working folder."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, pd.Series):
        return plain(value.to_dict())
    if is_dataclass(value):
        return plain(asdict(value))
    if isinstance(value, dict):
        return {str(plain(key)): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str | Path):
        return str(value).removeprefix(f"{Path.cwd()}/")
    return value


def promised(value):
    """Only what later releases must repeat. Text with a space in it is wording."""
    if isinstance(value, dict):
        return {key: ANY if key in UNPINNED else promised(each) for key, each in value.items()}
    if isinstance(value, list):
        return [promised(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return ANY if isinstance(value, str) and " " in value else value


def differences(old, new, where=""):
    """Where `new` departs from `old`. It may have more fields, but not more rows."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, each in old.items():
            if key in new:
                yield from differences(each, new[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{where} had {len(old)} items, and has {len(new)}"
        for position, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{where}/{position}")
    elif old != ANY and not _same(old, new, where):
        yield f"{where} was {old!r}, and is {new!r}"


def _same(old, new, where):
    if {type(old), type(new)} <= {int, float}:
        # The field itself, or the one that holds it by symbol.
        fields = where.split("/")[-2:]
        absolute = max(ABSOLUTE_TOLERANCE_OF.get(field, ABSOLUTE_TOLERANCE) for field in fields)
        return math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=absolute)
    return type(old) is type(new) and old == new


def flags_of(cli, command):
    finished = cli(*command.split(), "--help")
    assert finished.code == 0, finished.err
    # An option's own line starts with it; other mentions are prose.
    lines = re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)", finished.out, re.MULTILINE)
    return sorted(flag for line in lines for flag in re.findall(r"-[\w-]+", line))


def parameters_of(name):
    function = pkgutil.resolve_name(name)
    signature = inspect.signature(getattr(function, "fn", function))  # a flow wraps its function
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": plain(each.default)})
        for each in signature.parameters.values()
    ]
