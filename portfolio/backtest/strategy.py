"""A strategy: how weights are chosen (the optimiser) and how they are held (the rules)."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from portfolio.backtest.rules import RATE_KEYS, Rules
from portfolio.errors import InputError
from portfolio.models.fixed import Fixed
from portfolio.models.min_shortfall import MinShortfall
from portfolio.models.own.base import OwnModel
from portfolio.optimisation.grid import expand_grid
from portfolio.optimisation.optimiser import Optimiser
from portfolio.prices.panel import Panel

_SELECTABLE_RULES = ("window", "expanding", "max_universe")
# What a model is parsed with in place of a series. Each decision puts in the day's rate.
_STAND_INS = {"deposit_rate": -0.5, "loan_rate": 10.0}


@dataclass(frozen=True, eq=False)
class Strategy:
    optimiser: Optimiser
    rules: Rules
    members: Mapping[str, "Strategy"] = field(default_factory=dict, kw_only=True)
    """What `select` chooses among, by label. `optimiser` and `rules` are then the first one's."""
    varied: tuple[str, ...] = field(default=(), kw_only=True)
    written: tuple[str, ...] = field(default=(), kw_only=True)
    """With `select`: the keys in its table, and those that were given beside it."""

    @classmethod
    def parse(cls, values: Mapping[str, Any], other_keys: Iterable[str] = ()) -> "Strategy":
        """Split flat keys between rules and optimiser. `other_keys` only feed suggestions."""
        rest, others = dict(values), [*other_keys]
        if (grid := rest.pop("select", None)) is None:
            if rest.get("select_by") is not None:
                raise InputError("select_by has no effect without a select table. Drop it.")
            return _parse_one(rest, others)
        for key in (
            sorted(set(grid) & Rules.model_fields.keys()) if isinstance(grid, Mapping) else ()
        ):
            if key not in _SELECTABLE_RULES:
                raise InputError(
                    f"select cannot vary {key}: its members trade one account on the same dates. "
                    "Use a sweep for it."
                )
        expanded = expand_grid(rest, grid, shared_keys(), table="select")
        members = {label: _parse_one(keys, others) for label, keys in expanded.items()}
        first = next(iter(members.values()))
        written = tuple(key for key in rest if key not in grid)
        return Strategy(
            first.optimiser, first.rules, members=members, varied=tuple(grid), written=written
        )

    @staticmethod
    def keys() -> frozenset[str]:
        """Every key of the rules and of any model or solver."""
        return Optimiser.keys() | {*Rules.model_fields, "select"}

    def config(self) -> dict[str, Any]:
        """Every key with its value, as JSON values."""
        if not self.members:
            return self.optimiser.config() | self.rules.model_dump(mode="json")
        configs = [member.config() for member in self.members.values()]
        found: dict[str, list[Any]] = {}
        for key, value in (item for config in configs for item in config.items()):
            if value not in found.setdefault(key, []):
                found[key].append(value)
        # What is not in the table but follows from it, such as a model's defaults, is left out.
        shared = {
            key: values[0]
            for key, values in found.items()
            if key not in self.varied and len(values) == 1 and all(key in each for each in configs)
        }
        written = {key: found[key][0] for key in self.written if key in found}
        if len(hashes := found.get("model_hash", [])) and "model" in self.varied:
            written["model_hash"] = " ".join(filter(None, hashes))
        config = {key: value for key, value in (shared | written).items() if value is not None}
        return config | {"select": {key: found[key] for key in self.varied if key in found}}

    @property
    def candidates(self) -> "list[Strategy]":
        """Those whose optimisers may make a decision."""
        return list(self.members.values()) or [self]

    @property
    def fixed_symbols(self) -> list[str] | None:
        """The assets that its weights name, if it holds no others."""
        models = [candidate.optimiser.model for candidate in self.candidates]
        fixed = [model for model in models if isinstance(model, Fixed)]
        named = dict.fromkeys(symbol for model in fixed for symbol in model.symbols)
        return list(named) if len(fixed) == len(models) else None

    def without_forecasts(self) -> "Strategy":
        estimators = self.optimiser.estimators.model_copy(update={"forecast": False})
        return Strategy(replace(self.optimiser, estimators=estimators), self.rules)

    def solving_key(self) -> Hashable:
        """The same for strategies that differ only in how they hold the weights of a window."""
        optimiser = self.optimiser
        if self.members or optimiser.chained or isinstance(optimiser.model, OwnModel):
            return self
        rates = tuple(getattr(self.rules, key) for key in RATE_KEYS)
        return json.dumps(optimiser.config(), sort_keys=True), optimiser.estimators, rates

    def require_benchmark(self) -> None:
        """Called where there is none."""
        for optimiser in (candidate.optimiser for candidate in self.candidates):
            if optimiser.model.benchmark_use != "none" or optimiser.constraints.needs_benchmark:
                raise InputError(
                    f"benchmark is required, as {optimiser.model.name} is measured against it. "
                    "Set it with benchmark=SYMBOL, or choose a model that needs none."
                )
        if self.rules.select_by == "ir":
            raise InputError("select_by=ir needs a benchmark. Name one, or use select_by=sharpe.")

    def optimiser_on(self, panel: Panel, row: int) -> Optimiser:
        """With the rates that were known at that close."""
        optimiser, rules = self.optimiser, self.rules
        known = {
            key: panel.rate_on(rate, row)
            for key in _STAND_INS
            if isinstance(rate := getattr(rules, key), str)
            and key in type(optimiser.model).model_fields
        }
        if known:
            optimiser = replace(optimiser, model=optimiser.model.model_copy(update=known))
        if rules.risk_free_rate is None:
            return optimiser
        return optimiser.with_risk_free_rate(panel.rate_on(rules.risk_free_rate, row))


def shared_keys() -> set[str]:
    """The keys of a grid that go to every member. Only a model that can borrow takes loan_rate."""
    return Rules.model_fields.keys() - {"loan_rate"}


def _parse_one(values: dict[str, Any], other_keys: list[str]) -> Strategy:
    rest = dict(values)
    rules = Rules.take(rest)
    # Any strategy's idle cash earns deposit_rate, but only this model plans around it.
    plans_deposit = isinstance(name := rest.get("model"), str) and name == MinShortfall.name
    for key in _STAND_INS if plans_deposit else ("loan_rate",):
        if (rate := getattr(rules, key)) is not None:
            rest[key] = _STAND_INS[key] if isinstance(rate, str) else rate
    optimiser = Optimiser.parse(rest, [*Rules.model_fields, "select", *other_keys])
    if isinstance(optimiser.model, Fixed) and (rules.max_universe or rules.expanding):
        raise InputError("max_universe and expanding have no effect on fixed weights. Drop them.")
    return Strategy(optimiser, rules)
