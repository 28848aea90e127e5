"""The strategy file: flat TOML keys, all validated before any work starts."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from flows.strategy.inputs import merged, read_named_files, read_toml, with_absolute_paths
from flows.strategy.live import LiveSettings
from portfolio.backtest.strategy import Strategy
from portfolio.errors import InputError, unknown_name
from portfolio.prices.benchmark import benchmark_name, benchmark_shares
from portfolio.settings import Settings
from storage.sources import files
from storage.sources.files import ReadOptions


def _code(value: object) -> object:
    """A code written as a bare number, such as 7203, is still text."""
    return str(value) if type(value) is int else value


class PriceSource(Settings):
    """Which prices a strategy reads, and where it gets them."""

    benchmark: str | dict[str, float] | None = Field(None, description="a symbol, or weights")
    symbols: tuple[str, ...] | None = Field(None, min_length=1)
    symbols_file: Path | None = None
    membership: Path | None = None
    files: tuple[Path, ...] = ()
    read_options: dict[str, Any] = Field(default_factory=dict)
    yahoo: bool = False

    @field_validator("benchmark", mode="before")
    @classmethod
    def _benchmark_as_text(cls, value: object) -> object:
        if value == "":
            raise ValueError("benchmark is empty. Name a symbol, or leave the key out.")
        return benchmark_shares(value) if isinstance(value, Mapping) else _code(value)

    @field_validator("symbols", mode="before")
    @classmethod
    def _symbols_as_text(cls, value: object) -> object:
        if isinstance(value, str):
            return [symbol.strip() for symbol in value.split(",") if symbol.strip()]
        return [_code(symbol) for symbol in value] if isinstance(value, list) else value

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.symbols and self.symbols_file:
            raise ValueError("symbols and symbols_file both name the universe. Keep one.")
        if self.yahoo and self.files:
            raise ValueError("yahoo and files both name a source. Keep one, and ingest the other.")
        if self.read_options and not self.files:
            raise ValueError("read_options has no effect without files. Drop it.")
        self.reader_options()
        return self

    def reader_options(self) -> ReadOptions:
        if not self.read_options:
            return ReadOptions()
        known = [field.name for field in fields(ReadOptions)]
        for key in self.read_options.keys() - known:
            raise unknown_name("key in read_options", key, known)
        try:
            options = {key: _code(value) for key, value in self.read_options.items()}
            return TypeAdapter(ReadOptions).validate_python(options)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(["read_options", *map(str, first["loc"])])
            raise InputError(f"Bad value for {where}: {first['msg']}") from None


@dataclass(frozen=True, eq=False)
class StrategyFile(Strategy):
    """A strategy with its name, its prices and its live keys."""

    name: str | None
    """The `name` key, else the file's stem."""
    source: PriceSource
    symbols: tuple[str, ...] | None
    """The universe in its given order. None is every stored symbol but the benchmark."""
    live: LiveSettings

    @property
    def benchmark(self) -> str:
        """In words: a symbol, a blend, or cash where there is none."""
        return benchmark_name(benchmark_shares(self.source.benchmark))

    @property
    def benchmark_symbols(self) -> list[str]:
        return list(benchmark_shares(self.source.benchmark))

    def full_config(self) -> dict[str, Any]:
        """The keys that decide a backtest's result, as JSON values."""
        return self.source_config() | self.config()

    def source_config(self) -> dict[str, Any]:
        config = self.source.model_dump(mode="json", exclude={"symbols_file"})
        return config | {"symbols": self.symbols and list(self.symbols)}


def load_strategy(path: Path | None, overrides: Mapping[str, Any] | None = None) -> StrategyFile:
    """The strategy in a file, or in `overrides` alone. Its `sweep` table is left to `sweep`."""
    values = read_keys(path, overrides)
    if "sweep" in (overrides or {}):
        raise InputError("A sweep table has no effect here. Use `portfolio sweep`.")
    values.pop("sweep", None)
    return parse_strategy(values)


def read_keys(path: Path | None, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """A file's keys under the overrides, with paths made absolute and unset keys removed."""
    values = {}
    if path is not None:
        values = {"name": path.stem} | with_absolute_paths(read_toml(path), path.parent)
    changes = with_absolute_paths(overrides or {}, Path.cwd())
    if changes.keys() & {"symbols", "symbols_file"}:  # either one replaces the file's universe
        changes = {"symbols": None, "symbols_file": None} | changes
    values = merged(values, changes)
    return {key: value for key, value in values.items() if value is not None or key not in _KNOWN}


def parse_strategy(values: Mapping[str, Any]) -> StrategyFile:
    rest = read_named_files(values)
    name = _code(rest.pop("name", None))
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"name must be some text, not {name!r}.")
    own = {key: rest.pop(key) for key in PriceSource.model_fields if key in rest}
    live = LiveSettings.take(rest)
    # The strategy goes first, so that a misspelt `benchmark` is called misspelt and not missing.
    parsed = Strategy.parse(rest, _OWN_KEYS)
    source = PriceSource.parse(own)
    symbols = _universe(source)
    if source.benchmark is None:
        parsed.require_benchmark()
    if source.yahoo and not (symbols or parsed.fixed_symbols):
        raise InputError("yahoo = true needs symbols or symbols_file to say what to download.")
    here = live.relative_to(Path.cwd())
    return StrategyFile(**vars(parsed), name=name, source=source, symbols=symbols, live=here)


def _universe(source: PriceSource) -> tuple[str, ...] | None:
    if source.symbols_file is not None:
        return tuple(files.read_symbols(source.symbols_file))
    seen: set[str] = set()
    for symbol in source.symbols or ():
        if symbol in seen:
            raise InputError(f"symbols lists {symbol!r} twice. Keep one.")
        seen.add(symbol)
    return source.symbols


_OWN_KEYS = ("name", "sweep", *PriceSource.model_fields, *LiveSettings.model_fields)
_KNOWN = frozenset({*_OWN_KEYS, *Strategy.keys()})
