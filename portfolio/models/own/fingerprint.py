"""Names and hashes for code and values that were given in Python, and so have no file to hash."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel


def name_of(target: Any) -> str:
    if isinstance(target, partial):
        return name_of(target.func)
    return str(getattr(target, "__name__", type(target).__name__)).strip("<>")


def fingerprint(target: object) -> str:
    """Covers a function's code, its defaults, and the values and helpers that it refers to."""
    code = target.func if isinstance(target, partial) else target
    home = getattr(code, "__module__", None)
    return hashlib.sha256("\0".join(_parts(target, home, {})).encode()).hexdigest()


def as_json(value: object) -> Any:
    """The value as a config holds it: itself if JSON can, and otherwise its type and hash."""
    plain = value.item() if isinstance(value, np.generic) else value
    try:
        return json.loads(json.dumps(plain, allow_nan=False))
    except (TypeError, ValueError):
        text = str(plain)
        short = len(text) < 60 and " at 0x" not in text and not hasattr(plain, "shape")
        return text if short else f"{name_of(plain)} sha256:{fingerprint(plain)}"


def _parts(value: Any, home: str | None, seen: dict[int, object]) -> Iterator[str]:
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        yield repr(value)
    elif id(value) not in seen:
        seen[id(value)] = value  # kept alive, so that its id is not used again
        yield type(value).__name__
        for part in _contents(value, home):
            yield from _parts(part, home, seen)


def _contents(value: Any, home: str | None) -> list[Any]:
    match value:
        case pd.DataFrame() | pd.Series():
            return [[axis.astype(str).tolist() for axis in value.axes], value.to_numpy()]
        case np.ndarray():
            return [value.tolist() if value.dtype.hasobject else value.tobytes()]
        case Mapping():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(map(repr, value))
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case FunctionType() if value.__module__ == home:
            return _function_contents(value)
        case type() if value.__module__ == home:
            methods = [each for each in vars(value).values() if isinstance(each, FunctionType)]
            return [value.__qualname__, value.__bases__, methods]
        case FunctionType() | type() | ModuleType():
            return [value.__name__]
        case BaseModel():
            return [type(value), dict(value)]
    if hasattr(value, "get_params"):
        return [type(value), value.get_params(deep=False)]
    if type(value).__module__ == home:
        return [type(value), getattr(value, "__dict__", None)]
    return [repr(value).partition(" at 0x")[0]]


def _function_contents(function: FunctionType) -> list[Any]:
    used = [function.__globals__.get(name) for name in _names(function.__code__)]
    for cell in function.__closure__ or ():
        try:
            used.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            continue
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
