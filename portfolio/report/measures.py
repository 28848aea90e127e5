"""The figures by which runs are judged and ranked, each with its name and how it is written."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import pandas as pd

from portfolio.errors import unknown_name
from portfolio.evaluation.aims import TAIL
from portfolio.evaluation.coverage import tail_loss
from portfolio.evaluation.intervals import alpha_interval, sharpe_interval
from portfolio.evaluation.judgement import SERIES, Judgement
from portfolio.models.base import Aim
from portfolio.report.wording import percent, ratio

Figures = dict[str, float | None]
"""Named as in `run_summary`."""

IR = "out_of_sample_ir_annualised"


@dataclass(frozen=True)
class Measure:
    column: str
    label: str
    write: Callable[[float | None], str]
    aim: Aim | None = None
    """The aim whose test applies to it."""
    lower_is_better: bool = False
    needs_benchmark: bool = False

    def of(self, figures: Figures) -> str:
        return self.write(figures[self.column])


MEASURES = {
    "sharpe": Measure("sharpe_ratio", "Sharpe ratio", ratio, "sharpe"),
    "ir": Measure(IR, "IR", ratio, "ir", needs_benchmark=True),
    "sortino": Measure("sortino_ratio", "Sortino ratio", ratio),
    "calmar": Measure("calmar_ratio", "Calmar ratio", ratio),
    "cagr": Measure("annual_return", "CAGR", percent, "return"),
    "alpha": Measure("alpha", "Alpha", percent, needs_benchmark=True),
    "volatility": Measure("annual_volatility", "Volatility", percent, "volatility", True),
    "drawdown": Measure("max_drawdown", "Max drawdown", percent, "drawdown", True),
    "cvar": Measure("cvar", "CVaR", partial(percent, digits=2), "tail", True),
    "tracking-error": Measure(
        "tracking_error", "Tracking error", percent, "tracking_error", True, needs_benchmark=True
    ),
}
_SYNONYMS = {"return": "cagr", "information-ratio": "ir"}


def measure_key(name: str) -> str:
    """Of a measure that is given by its key, or by its column in SQL."""
    spelt = name.casefold().replace("_", "-")
    known = {key: key for key in MEASURES} | _SYNONYMS
    known |= {measure.column.replace("_", "-"): key for key, measure in MEASURES.items()}
    if spelt not in known:
        raise unknown_name("measure", name, MEASURES)
    return known[spelt]


def key_of_aim(aim: Aim) -> str:
    return next((key for key, measure in MEASURES.items() if measure.aim == aim), "sharpe")


def figures_of(returns: pd.DataFrame, per_year: float, judgement: Judgement) -> dict[str, Figures]:
    """For each of portfolio, benchmark and equal_weight. The portfolio's have intervals."""
    found: dict[str, Figures] = {}
    for name in SERIES:
        figures = asdict(getattr(judgement, name))
        cvar = tail_loss(returns[name].to_numpy(float), TAIL) if len(returns) else None
        found[name] = {IR: figures.pop("ir"), **figures, "cvar": cvar}
    ir = judgement.tests.ir
    for name, (low, high) in {
        "ir": (ir.low, ir.high) if ir else (None, None),
        "sharpe": sharpe_interval(returns, per_year),
        "alpha": alpha_interval(returns, per_year),
    }.items():
        found["portfolio"] |= {f"{name}_low": low, f"{name}_high": high}
    return found


def interval_of(key: str, figures: Figures) -> str:
    """Empty where the measure has none."""
    low, high, write = figures.get(f"{key}_low"), figures.get(f"{key}_high"), MEASURES[key].write
    return "" if low is None else f"{write(low)} to {write(high)}"
