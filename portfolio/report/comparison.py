"""The page that compares runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from portfolio.report.blocks import Section, Table, Tile, warnings_section, written_settings
from portfolio.report.charts import BLUE, GREY, ORANGE, PALE, Chart, colour, points
from portfolio.report.contest import Contest, Entry, differing_keys
from portfolio.report.measures import MEASURES
from portfolio.report.page import write_page
from portfolio.report.performance import Curve, aim_chart, headline_tiles, wealth_charts
from portfolio.report.ranking import contest_verdict, judged_best, ranking_table
from portfolio.report.verdict import Verdict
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
    within_sentence,
)
from portfolio.words import plural

_MOST_CURVES = 6
_MOST_NAMED = 12
_MOST_ROWS = 30
_AXES = ("volatility", "cagr")


def write_contest(contest: Contest, path: Path) -> Verdict:
    best, found, judged = contest.best, contest_verdict(contest), judged_best(contest)
    tiles = headline_tiles(judged)[:4]
    if contest.overfitting is not None:
        tiles.append(Tile("Overfitting", percent(contest.overfitting, 0), "chance gives 50%"))
    aside = aim_chart(judged, best.in_sample_ir)
    write_page(
        path,
        "report.html",
        title=title_of(contest),
        facts=common_dates(contest),
        verdict=found,
        aside=replace(aside, title=f"{aside.title} of run {best.run_id}"),
        tiles=tiles,
        sections=[
            *sections_of(contest),
            warnings_section(_warnings(contest.entries)),
            _configuration(contest.entries),
        ],
    )
    return found


def title_of(contest: Contest) -> str:
    against = f" against {contest.benchmark}" if contest.benchmark else ""
    return f"{plural(len(contest.entries), 'run')}{against}"


def sections_of(contest: Contest) -> list[Section]:
    sections = [_ranking(contest), _growth(contest)]
    if contest.benchmark and any(entry.found.aim == "ir" for entry in contest.entries):
        sections.append(_information_ratios(contest))
    return sections


def common_dates(contest: Contest) -> list[str]:
    frequency = contest.best.record.about["frequency"]
    return [
        f"{day(contest.dates[0])} to {day(contest.dates[-1])}",
        f"{plural(len(contest.dates), f'{frequency} return')} in common",
    ]


def _ranking(contest: Contest) -> Section:
    keys = ["cagr", "volatility", "sharpe", "sortino", "drawdown", "ir"]
    note = (
        "Annualised and after costs. A finding is on the run's own aim, against its own equal "
        "weight and the benchmark, and allows for the number of trials."
    )
    table = replace(ranking_table(contest, keys, turnover=True), note=note)
    title = f"Ranked by {within_sentence(contest.measure.label)}"
    return Section(title, tables=[table])


def _risk_and_return(contest: Contest) -> Chart:
    standings, traces = contest.standings, []
    runs = [row for row in standings if row[0]]
    groups = [
        (f"#{entry.run_id} {entry.label}", [own], colour(place), "circle")
        for place, (entry, own) in enumerate(runs[:_MOST_NAMED])
        if entry
    ]
    groups.append(("The rest", [own for _, own in runs[_MOST_NAMED:]], PALE, "circle"))
    benchmark = [own for entry, own in standings if entry is None]
    groups.append((contest.benchmark or "", benchmark, GREY, "diamond"))
    for name, members, shade, symbol in groups:
        risks, returns = ([own[MEASURES[key].column] for own in members] for key in _AXES)
        traces += [points(name, risks, returns, shade, 11, marker={"symbol": symbol})] * bool(
            members
        )
    return Chart(
        "CAGR against volatility",
        traces,
        x={"tickformat": ".1~%", "showgrid": True},
        y={"tickformat": ".1~%"},
        layout={"hovermode": "closest"},
        key="risk-return",
    )


def _information_ratios(contest: Contest) -> Section:
    def row(entry: Entry) -> list[str]:
        judgement = entry.judgement
        ir, gain = judgement.tests.ir, judgement.tests.gain
        return [
            str(entry.run_id),
            entry.label,
            ratio(judgement.portfolio.ir),
            interval(ir.low, ir.high) if ir else MISSING,
            ratio(judgement.equal_weight.ir),
            p_value(contest.trials.adjusted(gain) if gain else None),
            confidence(entry.deflated),
            ratio(entry.in_sample_ir),
        ]

    columns = ["Run", "Strategy", "IR out of sample", "95% interval", "IR of equal weight"]
    columns += ["p against equal weight", "Deflated IR", "IR in sample"]
    note = (
        "Each run has its own equal weight: the assets it could choose from, on its dates and "
        "costs. The p-values allow for the number of trials; the intervals do not."
    )
    table = Table(columns, [row(entry) for entry in contest.entries], note=note, words=(0, 1))
    chart = _ranking_chart(contest.entries)
    return Section("Information ratios", charts=[chart], tables=[table])


def _ranking_chart(entries: Sequence[Entry]) -> Chart:
    shown = entries[:_MOST_ROWS]
    rows = range(len(shown))
    irs = [entry.judgement.tests.ir for entry in shown]
    whiskers = {"array": [ir.high - ir.value if ir else 0 for ir in irs], "color": BLUE, "width": 0}
    equal = [entry.judgement.equal_weight.ir for entry in shown]
    held = [entry.judgement.portfolio.ir for entry in shown]
    traces = [
        points("Out of sample, with 95% interval", held, rows, BLUE, 11, error_x=whiskers),
        points("Equal weight", equal, rows, ORANGE, 8, marker={"symbol": "diamond"}),
        points("In sample", [entry.in_sample_ir for entry in shown], rows, "#a5aeba", 10),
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
        key="ir",
    )


def _growth(contest: Contest) -> Section:
    best = contest.best
    # A run that began later cannot share the others' starting point.
    drawn = [e for e in contest.entries if contest.dates[0] in e.found.returns.index[:1]]
    curves: list[Curve] = [
        (f"#{e.run_id} {e.label}", e.found.returns["portfolio"], colour(place), 1.3 if place else 2)
        for place, e in enumerate(drawn[:_MOST_CURVES])
    ]
    returns = best.found.returns
    if not any(entry.judgement.is_equal_weight for entry in drawn[:_MOST_CURVES]):
        curves.append((f"Equal weight of run {best.run_id}", returns["equal_weight"], ORANGE, 1.3))
    if contest.benchmark:
        curves.append((contest.benchmark, returns["benchmark"], GREY, 1.3))
    own = best.record.returns.index
    start = max([best.record.periods["start"].iloc[0], *own[own < contest.dates[0]]])
    text = [f"The lines are the first {_MOST_CURVES} runs."] if len(drawn) > _MOST_CURVES else []
    charts = [*wealth_charts(curves, start), _risk_and_return(contest)]
    return Section("Growth and drawdown", text, charts=charts)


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
