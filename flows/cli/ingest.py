"""`portfolio ingest` and `portfolio check`."""

import datetime as dt
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.options import DEFAULT_DB, Db, Json, Prefect
from flows.cli.output import note, print_json, print_table, progress_bar, say
from flows.runtime.prefect_settings import wants_flow

if TYPE_CHECKING:
    from flows.pipelines.ingest_report import IngestReport

commands = typer.Typer()

_SOURCES_SHOWN = 20
_FINDINGS_SHOWN = 10  # of each kind


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar)


@commands.command()
def ingest(
    sources: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files and folders, or Yahoo symbols.")
    ],
    yahoo: Annotated[bool, _flag("--yahoo", "Download these symbols from Yahoo.")] = False,
    start: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first day to download."),
    ] = None,
    symbol: Annotated[str | None, _flag("--symbol", "The name of a one-series file.")] = None,
    date_order: Annotated[str | None, _flag("--date-order", "dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _flag("--decimal", "The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _flag("--encoding", "Such as cp932 or cp1252.")] = None,
    price_column: Annotated[str | None, _flag("--price-column", "The heading to read.")] = None,
    sheet: Annotated[str | None, _flag("--sheet", "The workbook's sheet to read.")] = None,
    currency: Annotated[str | None, _flag("--currency", "Such as JPY, or GBp for pence.")] = None,
    returns: Annotated[bool, _flag("--returns", "The files hold returns, not prices.")] = False,
    rates: Annotated[bool, _flag("--rates", "The sources hold yearly interest rates.")] = False,
    percent: Annotated[bool, _flag("--percent", "Of returns or rates: 1.5 is 1.5%.")] = False,
    fractions: Annotated[bool, _flag("--fractions", "Of returns or rates: 0.015 is 1.5%.")] = False,
    replace: Annotated[
        bool, _flag("--replace", "Set these symbols' stored prices aside, and start afresh.")
    ] = False,
    dry_run: Annotated[bool, _flag("--dry-run", "Say what would happen; store nothing.")] = False,
    as_json: Json = False,
    prefect: Prefect = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Store prices or interest rates from files, folders or Yahoo."""
    from flows.pipelines.ingest import ingest_sources
    from flows.pipelines.ingest_report import IncompleteIngest
    from storage.sources.files import ReadOptions

    options = ReadOptions(
        symbol=symbol,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        price_column=price_column,
        sheet=sheet,
        currency=currency,
        returns=returns,
        percent=percent,
        fractions=fractions,
        rates=rates,
    )
    paths = [] if yahoo else [Path(source) for source in sources]
    what = (db, paths, _split(sources) if yahoo else [], start.date() if start else None)
    if wants_flow(prefect):
        from flows.ingest import ingest_flow

        try:
            report = ingest_flow(*what, asdict(options), replace, dry_run)
        except IncompleteIngest as incomplete:
            report = incomplete.report
    else:
        with progress_bar("Downloading" if yahoo else "Reading") as bar:
            report = ingest_sources(*what, options, replace=replace, dry_run=dry_run, progress=bar)
    if as_json:
        print_json(asdict(report))
    else:
        _print_report(report, db)
    report.raise_for_failures()


def _split(lists: list[str]) -> list[str]:
    return [name.strip() for text in lists for name in text.split(",") if name.strip()]


def _print_report(report: "IngestReport", db: Path) -> None:
    from portfolio.words import plural, some_of

    for source in report.sources[:_SOURCES_SHOWN]:
        column = f"; price column: {source.price_column}" if source.price_column else ""
        say(
            f"{source.source}: {plural(len(source.symbols), 'symbol')} "
            f"({some_of(source.symbols)}), {plural(source.rows, 'row')}, "
            f"{source.first_date} to {source.last_date}{column}"
        )
        if source.notes:
            say(f"  {'; '.join(source.notes)}")
    if len(report.sources) > _SOURCES_SHOWN:
        say(f"And {len(report.sources) - _SOURCES_SHOWN:,} more, which --json lists.")
    for skipped in report.skipped:
        note(f"Skipped {skipped}")
    stored, verb = report.stored, "Dry run: would store" if report.dry_run else "Stored"
    for noun, part in (("new price", stored), ("new rate", stored.rates)):
        if part.symbols:
            symbols = plural(len(part.symbols), "symbol")
            say(f"{verb} {plural(part.added, noun)} of {symbols} in {db}.")
    if stored.actions:
        say(f"{verb} {' and '.join(plural(n, kind) for kind, n in stored.actions.items())}.")


@commands.command()
def check(
    symbols: Annotated[
        list[str] | None, typer.Argument(metavar="[SYMBOL]...", help="By default, every symbol.")
    ] = None,
    kinds: Annotated[
        list[str] | None, _flag("--kind", "Only this kind of finding. May be repeated.")
    ] = None,
    as_json: Json = False,
    db: Db = DEFAULT_DB,
) -> None:
    """List suspect prices: spikes, jumps, stale runs, gaps and more."""
    from flows.pipelines.ingest_report import by_kind
    from storage.database.connection import reading
    from storage.prices.findings import list_findings

    with reading(db) as con:
        findings = list_findings(con, symbols or (), _split(kinds or []))
    if as_json:
        print_json(findings.to_dict("records"))
    elif findings.empty:
        say("No findings.")
    else:
        shown = findings if symbols or kinds else findings.groupby("kind").head(_FINDINGS_SHOWN)
        shown = shown.drop(columns="known_on")
        print_table(list(shown.columns), shown.itertuples(index=False))
        say(f"Findings: {by_kind(Counter(findings['kind']))}.")
        if len(shown) < len(findings):
            say(f"At most {_FINDINGS_SHOWN} of a kind are shown. Name symbols or --kind for all.")
