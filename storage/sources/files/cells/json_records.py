"""JSON as a grid: whatever its shape, it is turned into records with the same keys."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from storage.sources.files import limits
from storage.sources.files.cells.grid import Grid, grid_of, typed_cell
from storage.sources.files.refusals import NotPrices
from storage.sources.files.spellings.dates import looks_like_date
from storage.sources.files.spellings.headings import PRICE_ROLES, heading
from storage.sources.files.spellings.vocabulary import Role

Record = dict[str, Any]

_COLUMN_NAMES = ("columns", "column_names", "fields")
_SYMBOL_KEYS = ("dataset_code",)
_ZONE_KEY = "exchangeTimezoneName"
_LETTERS = {"t": "date", "T": "symbol", "o": "open", "h": "high", "l": "low", "c": "close"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def is_json(text: bytes) -> bool:
    return re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', text[:300]) is not None


def json_grid(text: bytes) -> Grid:
    try:
        records = _records(_parse(text.decode()))
    except json.JSONDecodeError as error:
        raise NotPrices(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except (RecursionError, ValueError, OverflowError):
        raise NotPrices("its JSON is nested too deeply or holds an endless number.") from None
    if not records:
        raise NotPrices("its JSON holds no table. If it is a service's reply, read what it says.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_count(len(keys) * len(records), limits.MAX_SHEET_CELLS, "cells")
    names = [_LETTERS.get(key, key) for key in keys] if {*"ohlc"} <= {*keys} else keys
    rows = [["" if r.get(key) is None else typed_cell(r[key]) for key in keys] for r in records]
    return replace(grid_of([names, *rows]), notes=["JSON"])


def _parse(text: str) -> Any:
    """One document, or one a line."""
    decoder, documents, at = json.JSONDecoder(), [], 0
    for_start = re.compile(r"\S")
    while start := for_start.search(text, at):
        document, at = decoder.raw_decode(text, start.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, dict | list)


def _are_dates(keys: Any) -> bool:
    """Codes such as 13010 pass for a spreadsheet's dates, so numbers must be Unix times."""
    texts = map(str, keys)
    return bool(keys) and all(looks_like_date(k) or re.fullmatch(r"-?\d{9,}", k) for k in texts)


def _records(node: Any) -> list[Record]:
    if _is_scalar(node):
        return []
    if isinstance(node, list):
        return _from_list(node)
    if _are_dates(node):
        return [{"date": day} | row for day, value in node.items() for row in _of_a_day(value)]
    records = _from_named_rows(node) or _from_columns(node) or _from_children(node)
    return _with_context(records, node)


def _of_a_day(value: Any) -> list[Record]:
    if _is_scalar(value):
        return [{"value": value}]
    if isinstance(value, dict) and value and all(isinstance(v, dict) for v in value.values()):
        return [{"symbol": symbol} | _flat(fields) for symbol, fields in value.items()]
    return [_flat(value)] if isinstance(value, dict) else _records(value)


def _flat(record: Record) -> Record:
    inner = (_flat(value) for value in record.values() if isinstance(value, dict))
    own = {key: value for key, value in record.items() if _is_scalar(value)}
    return {key: value for part in (*inner, own) for key, value in part.items()}


def _from_list(items: list[Any]) -> list[Record]:
    if items and all(isinstance(item, list) for item in items):
        width = len(items[0])
        names = ["date", "value"] if width == 2 else ["date", "open", "high", "low", "close"]
        rows = [dict(zip(names, item, strict=False)) for item in items]
        return rows if width == 2 or all(map(_is_bar, rows)) else []
    records = []
    for item in (item for item in items if isinstance(item, dict)):
        nested = [] if all(map(_is_scalar, item.values())) else _records(item)
        records += nested if _is_dated(nested) else [_flat(item)]
    return records


def _is_bar(row: Record) -> bool:
    """Bare rows are taken for open, high, low and close only if their numbers bear it out."""
    with suppress(KeyError, TypeError, ValueError):
        inner = [float(row["open"]), float(row["close"])]
        return float(row["low"]) <= min(inner) and max(inner) <= float(row["high"])
    return False


def _is_dated(records: list[Record]) -> bool:
    return bool(records) and any(
        key == "t" or heading(key).role in (Role.DATE, Role.TIME) or looks_like_date(str(value))
        for key, value in records[0].items()
    )


def _from_named_rows(node: Record) -> list[Record]:
    """Names in one place and rows in another, as pandas and Quandl write."""
    names = next((node[key] for key in _COLUMN_NAMES if isinstance(node.get(key), list)), None)
    rows = node.get("data")
    if not names or not isinstance(rows, list) or not all(isinstance(r, list) for r in rows):
        return []
    names = [str(name.get("name") if isinstance(name, dict) else name) for name in names]
    if isinstance(index := node.get("index"), list) and _are_dates(index):
        names, rows = ["date", *names], [[i, *row] for i, row in zip(index, rows, strict=False)]
    if len(set(names)) < len(names) or any(len(row) != len(names) for row in rows):
        raise NotPrices("its JSON's rows do not match its columns' names. Get a new copy.")
    return [dict(zip(names, row, strict=True)) for row in rows]


def _from_columns(node: Record) -> list[Record]:
    """One array or one object a column."""
    if node and all(
        isinstance(c, dict) and all(map(_is_scalar, c.values())) for c in node.values()
    ):
        index = list(dict.fromkeys(key for column in node.values() for key in column))
        rows = [{name: column.get(key) for name, column in node.items()} for key in index]
        if _are_dates(index):
            return [{"date": day} | row for day, row in zip(index, rows, strict=True)]
        if all(key.isdecimal() for key in index):
            return rows
    own = [value for value in node.values() if _is_array(value)]
    if not own:
        return []
    length = max(map(len, own))
    # Lists of settings lie deeper down too, so there only known fields count.
    columns = {k: a for k, a in _arrays(node) if k in node or heading(k).role}
    if any(len(a) != length and (heading(k).role or k in _LETTERS) for k, a in columns.items()):
        raise NotPrices("its JSON's columns differ in length. Get a new copy.")
    columns = {key: array for key, array in columns.items() if len(array) == length}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return rows if len(columns) > 1 else []


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(map(_is_scalar, node))


def _arrays(node: Record) -> Iterator[tuple[str, list[Any]]]:
    for key, value in node.items():
        if _is_array(value):
            yield key, value
        elif isinstance(inner := value[0] if isinstance(value, list) and value else value, dict):
            yield from _arrays(inner)


def _from_children(node: Record) -> list[Record]:
    """The table that a reply wraps, or one table a symbol."""
    tables = {key: records for key, child in node.items() if (records := _records(child))}
    tables = {key: records for key, records in tables.items() if _is_dated(records)} or tables
    if not tables:
        return []
    if all(re.fullmatch(r"[^\sa-z]+", key) for key in tables):
        return [{"symbol": key} | record for key, table in tables.items() for record in table]
    priced = [table for key, table in tables.items() if heading(key).role in PRICE_ROLES]
    alike = len({tuple(table[0]) for table in tables.values()}) == 1 < len(tables)
    if alike and not priced and not any(heading(key).role for key in tables):
        return [{"symbol": key} | record for key, table in tables.items() for record in table]
    return max(priced or tables.values(), key=len)


def _with_context(records: list[Record], node: Record) -> list[Record]:
    """The symbol, currency and time zone that a reply states once, beside its table."""
    if not records:
        return records
    beside = {k: v for k, v in node.items() if not isinstance(v, dict) or not _are_dates(v)}
    stated = {k: v for k, v in _flat(beside).items() if isinstance(v, str)}
    present = {heading(key).role for key in records[0]}
    for role, name in ((Role.SYMBOL, "symbol"), (Role.CURRENCY, "currency")):
        keys = [
            k for k in stated if heading(k).role is role or (k in _SYMBOL_KEYS and name == "symbol")
        ]
        if keys and role not in present:
            records = [record | {name: stated[keys[0]]} for record in records]
    if _ZONE_KEY in stated and all(isinstance(r.get("timestamp"), int) for r in records):
        with suppress(LookupError, OSError):
            zone = ZoneInfo(stated[_ZONE_KEY])
            for record in records:
                moment = _EPOCH + timedelta(seconds=record["timestamp"])
                record["timestamp"] = moment.astimezone(zone).isoformat()
    return records
