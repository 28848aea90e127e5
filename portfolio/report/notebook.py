"""Results as Python users get them: with figures, a verdict, charts and a page, and no store.

The pages' modules are imported on first use, so that a backtest does not wait for them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from portfolio.backtest import result
from portfolio.errors import InputError
from portfolio.evaluation.judgement import Trials
from portfolio.report.assessment import Assessment, assess
from portfolio.report.contest import Contest, contest_of
from portfolio.report.measures import IR
from portfolio.report.record import TrackRecord
from portfolio.report.verdict import Verdict, finding, verdict
from portfolio.report.wording import day, percent, ratio, run_label, within_sentence
from portfolio.words import plural

if TYPE_CHECKING:
    from portfolio.report.charts import Chart

_COMMON = (
    "annual_return",
    "annual_volatility",
    "sharpe_ratio",
    "sharpe_low",
    "sharpe_high",
    "sortino_ratio",
    "max_drawdown",
    "calmar_ratio",
    "cvar",
    "total_return",
)
_RELATIVE = ("beta", "alpha", "alpha_low", "alpha_high", "tracking_error", IR, "ir_low", "ir_high")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(result.Backtest):
    """A finished backtest. Start with `summary()`, `plot()`, `verdict` and `report(path)`.

    The frames `returns`, `periods`, `weights`, `gains` and `estimates` have the columns of the SQL
    tables. `warnings` lists the reasons to doubt it, and `config` every key with the value used.
    """

    stored: Mapping[str, Any] = field(default_factory=dict)
    """If it was loaded from a store: its run_id, name, sweep_id and version."""
    trials: Trials | None = None
    """The sweep that it came out of, for which its verdict allows."""

    @classmethod
    def of(cls, plain: result.Backtest) -> Self:
        return cls(**vars(plain))

    @cached_property
    def _found(self) -> Assessment:
        return assess(TrackRecord.of(self, **self.stored), self.trials)

    @property
    def verdict(self) -> Verdict:
        """On what the model tried to do: a `headline` and its `reasons`."""
        return verdict(self._found, self._found.record.in_sample_ir)

    def summary(self) -> "pd.Series[float]":
        """The headline figures, annualised and after costs, named as in the view `run_summary`."""
        found, record = self._found, self._found.record
        figures = {name: found.own[name] for name in _COMMON}
        if record.benchmark:
            figures |= {name: found.own[name] for name in _RELATIVE}
        for series in (*["benchmark"] * bool(record.benchmark), "equal_weight"):
            for name in ("annual_return", "sharpe_ratio"):
                figures[f"{series}_{name}"] = found.figures[series][name]
        totals = record.ongoing_trades[["turnover", "cost"]].sum() / (record.years or float("nan"))
        figures |= {"ongoing_turnover": totals["turnover"], "annual_cost": totals["cost"]}
        money = asdict(self.money) if self.money else {}
        figures |= {name: value for name, value in money.items() if name != "depleted_on"}
        return pd.Series(figures, dtype=float, name=run_label(record.about))

    def plot(self, chart: str = "growth") -> Any:
        """One of the report's charts, as a Plotly figure.

        growth, drawdown, years, months, volatility, sharpe, weights or turnover; and where the
        run has them beta, distribution, wealth, forecast-volatility, forecast-tracking-error,
        tail, picks and fit.
        """
        from portfolio.report.history import months_chart
        from portfolio.report.run import sections_of

        if self.returns.empty:
            raise InputError("This run held nothing, so it has no charts. See its `periods`.")
        charts = [each for section in sections_of(self._found) for each in section.charts]
        return _figure([*charts, months_chart(self._found)], chart)

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the whole report as one HTML file that opens offline. Returns its path."""
        from portfolio.report.run import write_run

        write_run(Path(path), self._found)
        return Path(path)

    def __repr__(self) -> str:
        dates, own = self.returns.index, self._found.own
        parts = [run_label(self._found.record.about), *[self.state] * (self.state != "complete")]
        if len(dates):
            parts.append(f"{day(dates[0])} to {day(dates[-1])}")
            parts += [
                f"CAGR {percent(own['annual_return'])}",
                f"Sharpe {ratio(own['sharpe_ratio'])}",
            ]
        parts += [plural(len(self.warnings), "warning")] * bool(self.warnings)
        return f"<Backtest {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from portfolio.report.page import render
        from portfolio.report.performance import figures_table
        from portfolio.report.run import span_of, subject_of

        record = self._found.record
        return render(
            "cell.html",
            title=record.about["name"] or subject_of(record),
            facts=[*span_of(record), "annualised, after costs"],
            headline=self.verdict.headline,
            table=figures_table(self._found, brief=True),
            warnings=[caveat.message for caveat in self.warnings],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Backtests ranked on their common dates. See `summary()`, `plot()`, `verdict`, `report()`."""

    _contest: Contest

    @property
    def verdict(self) -> Verdict:
        """On the winner, allowing for the number of trials."""
        from portfolio.report.ranking import contest_verdict

        return contest_verdict(self._contest)

    def summary(self) -> pd.DataFrame:
        """A row for each backtest and the benchmark, best first, named as in `run_summary`."""
        contest, labels, rows = self._contest, [], []
        for entry, figures in contest.standings:
            labels.append(_name(entry.record, entry.label) if entry else contest.benchmark)
            rows.append(figures | {"finding": finding(entry.found) if entry else "Benchmark"})
        columns = [*_COMMON, *(_RELATIVE if contest.benchmark else ())]
        table = pd.DataFrame(rows, pd.Index(labels, name="strategy"), [*columns, "finding"])
        return table.astype(dict.fromkeys(columns, float))

    def plot(self, chart: str = "growth") -> Any:
        """growth, drawdown, risk-return or ir, as a Plotly figure."""
        from portfolio.report.comparison import sections_of

        return _figure([c for section in sections_of(self._contest) for c in section.charts], chart)

    def report(self, path: str | Path = "compare.html") -> Path:
        """Write the comparison as one HTML file that opens offline. Returns its path."""
        from portfolio.report.comparison import write_contest

        write_contest(self._contest, Path(path))
        return Path(path)

    def __repr__(self) -> str:
        contest = self._contest
        first, measure = contest.entries[0], contest.measure
        what = f"{plural(len(contest.entries), 'backtest')} by {within_sentence(measure.label)}"
        return f"<Comparison of {what}: {first.label} leads at {measure.of(first.found.own)}>"

    def _repr_html_(self) -> str:
        from portfolio.report.comparison import common_dates, title_of
        from portfolio.report.page import render
        from portfolio.report.ranking import ranking_table

        return render(
            "cell.html",
            title=title_of(self._contest),
            facts=[*common_dates(self._contest), "annualised, after costs"],
            headline=self.verdict.headline,
            table=ranking_table(self._contest, ["cagr", "volatility", "sharpe", "drawdown", "ir"]),
            warnings=[],
        )


def compare(
    results: Mapping[Any, Backtest] | Iterable[Backtest], by: str | None = None
) -> Comparison:
    """Rank backtests on their common dates, each as one of so many trials.

    `results` is a list, or a dict by name. `by` is sharpe, ir, sortino, calmar, cagr, alpha,
    volatility, drawdown, cvar or tracking-error: by default the aim that the models share, or
    else sharpe.
    """
    if isinstance(results, Mapping):
        named = [({"name": str(name)}, each) for name, each in results.items()]
    else:
        named = [({}, each) for each in results] if isinstance(results, Iterable) else []
    if not named or not all(isinstance(each, Backtest) for _, each in named):
        raise InputError("Give compare a list of backtests, or a dict of them by name.")
    ids = [each.stored.get("run_id") for _, each in named]
    numbers = ids if all(ids) and len(set(ids)) == len(ids) else range(1, len(ids) + 1)
    records = [
        TrackRecord.of(each, **{**each.stored, **name, "run_id": number, "is_named": bool(name)})
        for (name, each), number in zip(named, numbers, strict=True)
    ]
    sweeps = {each.stored["sweep_id"]: each.trials for _, each in named if each.trials}
    return Comparison(contest_of(records, list(sweeps.values()), by))


def _name(record: TrackRecord, label: str) -> str:
    """The key of the user's dict, as it was given."""
    return str(record.about["name"]) if record.about["is_named"] else label


def _figure(charts: "Sequence[Chart]", key: str) -> Any:
    from plotly.graph_objects import Figure

    from portfolio.report.charts import as_text

    by_key = {chart.key: chart for chart in charts if chart.key}
    if key not in by_key:
        raise InputError(f"There is no chart {key!r} here. Choose from: {', '.join(by_key)}.")
    chart = by_key[key]
    spec, firsts = chart.figure, {positions[0] for _, _, positions in chart.entries}
    data = [
        trace | {"legendgroup": trace["name"], "showlegend": position in firsts}
        for position, trace in enumerate(spec["data"])
    ]
    layout = spec["layout"] | {
        "title": {"text": as_text(chart.title)},
        "template": "plotly_white",
        "showlegend": True,
        "height": max(chart.height, 280) + 60,
        "margin": {"l": 50, "r": 16, "t": 50, "b": 40},
    }
    if chart.rows:
        labels = [as_text(row) for row in chart.rows]
        layout["yaxis"] |= {"tickvals": list(range(len(labels))), "ticktext": labels}
    return Figure(data, layout)
