"""`portfolio init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import DEFAULT_DB, Db, Json
from flows.cli.output import print_json, say, say_command

commands = typer.Typer()


@commands.command()
def init(
    tickers: Annotated[
        list[str],
        typer.Argument(metavar="TICKER...", help="SPY AGG GLD, or with weights SPY=0.6 AGG=0.4."),
    ],
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            "--kind",
            help="See `portfolio models`. Default: risk-parity, or fixed with weights.",
        ),
    ] = None,
    benchmark: Annotated[
        str | None, typer.Option("--benchmark", help="A ticker to measure against.")
    ] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--file", metavar="PATH", help="Read prices from here, not from Yahoo."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.toml", help="Where to write it.")
    ] = Path("strategy.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Write a commented strategy file for a few tickers."""
    from flows.pipelines.init import write_strategy

    described = write_strategy(output, tickers, model, benchmark, files or [], db, replace=force)
    store = [] if db == DEFAULT_DB else ["--db", str(db)]
    target = f"./{output}" if str(output).startswith("-") else str(output)
    command = shlex.join(["portfolio", "backtest", target, *store, "--open"])
    if as_json:
        print_json({"path": output.resolve(), "next": command})
    else:
        say(f"Wrote {output}: {described}. To backtest it and open the report:", always_fit=True)
        say_command(command)
