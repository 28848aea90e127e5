"""Strategy keys as users give them: in a TOML file, through --set, or as names of other files."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from portfolio.errors import InputError
from storage.sources import files

# Codes such as 7203 and 0005 must not become numbers.
_TEXT_KEYS = ("name", "benchmark", "symbols", "yahoo")
_TABLE_KEYS = ("weights", "expected_returns", "market_weights")
_PORTFOLIOS = ("weights", "benchmark")
_GRIDS = ("sweep", "select")
_OWN_MODEL = re.compile(r"(.+\.py):(\w[\w.]*)")
_PATH_KEYS = ("files", "symbols_file", "membership", "sectors", "scenarios", *_TABLE_KEYS)
_OWN_PATH_KEYS = ("holdings", "orders_folder")


class _Entries(dict[str, Any]):
    """Some entries of a table, as TABLE.KEY=VALUE sets them."""


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no strategy file {path}. Check the path.")
    try:
        # TOML knows only LF and CRLF, and old editors write CR.
        return tomllib.loads(files.read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write key = value, with text in "straight quotes" '
            "and numbers with a decimal point."
        ) from None


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML, JSON or bare text; an empty one unsets the key.

    TABLE.KEY=VALUE sets one entry of a table.
    """
    values: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, as in --set window=250, not {assignment!r}.")
        value = _parse_value(key, text)
        for name in reversed(_path(key)):
            value = _Entries({name: value})
        values = merged(values, value)
    return values


def _path(key: str) -> list[str]:
    """A symbol may have dots of its own, so only groups have more than one level."""
    return [name.strip('"') for name in key.split(".", 3 if key.startswith("groups.") else 1)]


def _parse_value(key: str, text: str) -> Any:
    if key in _TEXT_KEYS and text and text[0] not in "[{\"'" and text not in ("true", "false"):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    try:
        return json.loads(text)
    except ValueError:
        pass
    if text.startswith("[") and text.endswith("]"):  # a list of bare words
        return [_parse_value(key, item.strip()) for item in text[1:-1].split(",")]
    return text or None


def with_flags(assignments: Iterable[str] | None, **flags: object) -> dict[str, Any]:
    """The keys of --set, joined by those that have a flag of their own."""
    values = parse_assignments(assignments)
    given = {key: value for key, value in flags.items() if value is not None}
    if str(given.get("benchmark")).startswith("{"):
        given["benchmark"] = _parse_value("benchmark", str(given["benchmark"]))
    for key in given.keys() & values.keys():
        if values[key] != given[key]:
            raise InputError(f"--{key} and --set {key} disagree. Give one of them.")
    return values | given


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` over `base`. Tables are merged entry by entry, but for a whole portfolio."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        if both_tables and (isinstance(value, _Entries) or key not in _PORTFOLIOS):
            is_part = isinstance(result[key], _Entries)
            value = merged(result[key], value)
            value = _Entries(value) if is_part else value
        result[key] = value
    return result


def with_absolute_paths(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """File names are relative to where they were written: the strategy file, or the shell."""

    def absolute(value: Any) -> Any:
        if isinstance(value, list):
            return [absolute(item) for item in value]
        if isinstance(value, str | Path) and str(value):
            return str((folder / Path(value).expanduser()).resolve())
        return value

    def own_model(value: Any) -> Any:
        if isinstance(value, list):
            return [own_model(item) for item in value]
        named = _OWN_MODEL.fullmatch(value) if isinstance(value, str) else None
        return f"{absolute(named[1])}:{named[2]}" if named else value

    resolved = dict(values)
    for key in resolved.keys() & {*_PATH_KEYS, *_OWN_PATH_KEYS}:
        resolved[key] = absolute(resolved[key])
    if "model" in resolved:
        resolved["model"] = own_model(resolved["model"])
    if "groups" in resolved:
        resolved["groups"] = _group_files(
            resolved["groups"], lambda key, name, path: absolute(path)
        )
    for grid in _GRIDS:
        if isinstance(resolved.get(grid), Mapping):
            resolved[grid] = with_absolute_paths(resolved[grid], folder)
    return resolved


def read_named_files(values: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Replace a file name given for a table with the file's content."""
    loaded = dict(values)
    for key in _TABLE_KEYS:
        if isinstance(name := loaded.get(key), str):
            loaded[key] = files.read_dated_table(folder / name)
    if "groups" in loaded:
        loaded["groups"] = _group_files(loaded["groups"], _read_group_file)
    if isinstance(grid := loaded.get("select"), Mapping):
        loaded["select"] = {
            key: [read_named_files({key: each}, folder)[key] for each in choices]
            if isinstance(choices, list)
            else choices
            for key, choices in grid.items()
        }
    if isinstance(name := loaded.get("sectors"), str):
        loaded["sectors"] = files.read_sectors(folder / name)
    if isinstance(name := loaded.get("scenarios"), str):
        path = folder / name
        content = read_toml(path) if path.suffix == ".toml" else files.read_json(path)
        if not isinstance(content, list | dict):
            raise InputError(f"{path} must hold a list of scenarios.")
        loaded["scenarios"] = content
    return loaded


def _group_files(groups: Any, change: Callable[[str, str, str], Any]) -> Any:
    """`groups` with `change(key, grouping, file)` in place of each file's name."""
    if isinstance(groups, list):
        return [_group_files(each, change) for each in groups]
    if not (isinstance(groups, Mapping) and all(isinstance(t, Mapping) for t in groups.values())):
        return groups
    return {
        name: {
            key: change(key, name, value)
            if key in ("members", "relative_to") and isinstance(value, str) and value != "equal"
            else value
            for key, value in table.items()
        }
        for name, table in groups.items()
    }


def _read_group_file(key: str, grouping: str, path: str) -> dict[str, Any]:
    if key == "members":
        return files.read_labels(Path(path), grouping)
    weights = files.read_dated_table(Path(path))
    if weights.ndim > 1:
        raise InputError(f"{path} has dates, and relative_to takes one weight for each symbol.")
    return {str(symbol): weight for symbol, weight in weights.items()}
