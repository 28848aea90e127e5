"""The page that compares runs."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from portfolio.report.blocks import Section, Table, Tile, warnings_section, written_settings
from portfolio.report.charts import BLUE, GREY, ORANGE, Chart, colour, points
from portfolio.report.contest import Contest, Entry, contest_verdict, differing_keys
from portfolio.report.page import write_page
from portfolio.report.performance import Curve, headline_tiles, ir_chart, wealth_charts
from portfolio.report.verdict import GRADE_WORDS, Verdict
from portfolio.report.wording import (
    MISSING,
    confidence,
    day,
    interval,
    p_value,
    percent,
    ratio,
    run_list,
    setting,
)
from portfolio.words import plural

_MOST_CURVES = 6
_MOST_ROWS = 30


def write_contest(contest: Contest, path: Path) -> Verdict:
    best, found = contest.best, contest_verdict(contest)
    tiles = [
        *headline_tiles(best.judgement, best.in_sample_ir)[:3],
        Tile("Deflated IR", confidence(best.deflated), "significant from 95%"),
        Tile("Overfitting", percent(contest.overfitting, 0), "chance gives 50%"),
    ]
    notes = _warnings(contest.entries)
    write_page(
        path,
        "report.html",
        title=f"{plural(len(contest.entries), 'run')} against {contest.benchmark}",
        facts=common_dates(contest),
        verdict=found,
        aside=ir_chart(best.judgement, best.in_sample_ir, f"Annualised IR of run {best.run_id}"),
        tiles=tiles,
        sections=[
            _ranking(contest),
            _growth(contest),
            warnings_section(notes),
            _configuration(contest.entries),
        ],
    )
    return found


def common_dates(contest: Contest) -> list[str]:
    frequency = contest.best.record.about["frequency"]
    return [
        f"{day(contest.dates[0])} to {day(contest.dates[-1])}",
        f"{plural(len(contest.dates), f'{frequency} return')} in common",
    ]


def ranking_cells(entry: Entry) -> list[str]:
    """Run, label, IR in and out of sample, interval, equal weight's IR and the deflated IR."""
    judgement, ir = entry.judgement, entry.judgement.tests.ir
    return [
        str(entry.run_id),
        entry.label + ("" if entry.state == "complete" else f" ({entry.state})"),
        ratio(entry.in_sample_ir),
        ratio(judgement.portfolio.ir),
        interval(ir.low, ir.high) if ir else MISSING,
        ratio(judgement.equal_weight.ir),
        confidence(entry.deflated),
    ]


def _ranking(contest: Contest) -> Section:
    def row(entry: Entry) -> list[str]:
        gain = entry.judgement.tests.gain
        adjusted = contest.trials.adjusted(gain) if gain else None
        return [*ranking_cells(entry), p_value(adjusted), GRADE_WORDS[entry.judgement.grade]]

    columns = ["Run", "Strategy", "IR in sample", "IR out of sample", "95% interval"]
    columns += ["IR of equal weight", "Deflated IR", "p against equal weight", "Finding"]
    note = (
        "Each run has its own equal weight: the assets it could choose from, on its dates and "
        "costs. The p-values allow for the number of trials; the intervals do not."
    )
    table = Table(columns, [row(entry) for entry in contest.entries], note=note, words=(0, 1, 8))
    chart = _ranking_chart(contest.entries)
    return Section("In sample against out of sample", charts=[chart], tables=[table])


def _ranking_chart(entries: Sequence[Entry]) -> Chart:
    shown = entries[:_MOST_ROWS]
    rows = range(len(shown))
    irs = [entry.judgement.tests.ir for entry in shown]
    whiskers = {"array": [ir.high - ir.value if ir else 0 for ir in irs], "color": BLUE, "width": 0}
    equal = [entry.judgement.equal_weight.ir for entry in shown]
    held = [entry.judgement.portfolio.ir for entry in shown]
    traces = [
        points("In sample", [entry.in_sample_ir for entry in shown], rows, "#a5aeba", 10),
        points("Out of sample, with 95% interval", held, rows, BLUE, 11, error_x=whiskers),
        points("Equal weight", equal, rows, ORANGE, 8, marker={"symbol": "diamond"}),
    ]
    cut = f"The first {len(shown)} of {len(entries)} runs." if len(shown) < len(entries) else ""
    return Chart(
        "Annualised IR",
        traces,
        cut,
        x={"showgrid": True, "hoverformat": ".2f", "zerolinecolor": GREY, "fixedrange": True},
        y={"range": [len(shown) - 0.5, -0.5], "zeroline": False},
        layout={"hovermode": "y unified"},
        height=50 + 30 * len(shown),
        rows=[f"#{entry.run_id} {entry.label}" for entry in shown],
    )


def _growth(contest: Contest) -> Section:
    best = contest.best
    # A run that began later cannot share the others' starting point.
    drawn = [
        e for e in contest.entries if len(e.returns) and e.returns.index[0] == contest.dates[0]
    ]
    curves: list[Curve] = [
        (f"#{e.run_id} {e.label}", e.returns["portfolio"], colour(place), 1.3 if place else 2)
        for place, e in enumerate(drawn[:_MOST_CURVES])
    ]
    if not any(entry.judgement.is_equal_weight for entry in drawn[:_MOST_CURVES]):
        curves.append(
            (f"Equal weight of run {best.run_id}", best.returns["equal_weight"], ORANGE, 1.3)
        )
    curves.append((contest.benchmark, best.returns["benchmark"], GREY, 1.3))
    own = best.record.returns.index
    start = max([best.record.periods["start"].iloc[0], *own[own < contest.dates[0]]])
    rows = [
        [
            *ranking_cells(entry)[:2],
            percent(entry.judgement.portfolio.annual_return),
            percent(entry.judgement.portfolio.annual_volatility),
            percent(entry.judgement.portfolio.tracking_error),
            percent(entry.judgement.portfolio.max_drawdown),
            percent(entry.annual_turnover, 0),
            f"{entry.record.periods['fallback'].notna().sum()} of {len(entry.record.periods)}",
        ]
        for entry in contest.entries
    ]
    columns = ["Run", "Strategy", "Return a year", "Volatility", "Tracking error", "Max drawdown"]
    table = Table([*columns, "Turnover a year", "Fallbacks"], rows, words=(0, 1))
    text = [f"The charts show the {_MOST_CURVES} highest IRs."] if len(drawn) > _MOST_CURVES else []
    return Section("Growth and drawdown", text, charts=wealth_charts(curves, start), tables=[table])


def _warnings(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """One note a kind: the messages of the first run that has it, and who else does."""
    by_kind: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        for warning in entry.record.warnings:
            by_kind[warning["kind"]][entry.run_id].append(warning["message"])
    notes = []
    for kind, by_run in by_kind.items():
        messages = next(iter(by_run.values()))
        same = [run_id for run_id, own in by_run.items() if own == messages]
        text = " ".join(messages)
        if len(same) < len(entries):
            text = f"{run_list(same).capitalize()}: {text}"
        if others := by_run.keys() - same:
            text += f" The reports of {run_list(list(others))} have warnings of this kind too."
        notes.append((kind.replace("_", " "), text))
    return notes


def _configuration(entries: Sequence[Entry]) -> Section:
    records = [entry.record for entry in entries]
    configs = [record.config for record in records]
    apart = set(differing_keys(records))
    shared = {
        key: value
        for key, value in configs[0].items()
        if key not in apart and all(key in config for config in configs)
    }
    rows = [
        [
            str(entry.run_id),
            ", ".join(
                f"{key} = {setting(value, 60)}"
                for key, value in sorted(config.items())
                if key not in shared and value is not None
            ),
        ]
        for entry, config in zip(entries, configs, strict=True)
    ]
    table = Table(["Run", "Settings"], rows, "Each run's own settings", words=(0, 1), folded=True)
    return Section("Configuration", tables=[table], settings=written_settings(shared))
