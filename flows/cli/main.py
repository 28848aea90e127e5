"""The entry point: gathers the commands and turns errors into exit codes."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from flows.cli import (
    backtest,
    demo,
    frontier,
    ingest,
    init,
    rebalance,
    report,
    reproduce,
    runs,
    solve,
    store,
)
from flows.cli.output import note, say
from portfolio import __version__
from portfolio.errors import InputError, PortfolioError

app = typer.Typer(
    help="Run and judge portfolio strategies. Start with `portfolio demo` or `portfolio init`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_GROUPS = (demo, init, ingest, backtest, solve, frontier, reproduce, runs, report, rebalance, store)
for module in _GROUPS:
    app.add_typer(module.commands)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"portfolio-flows {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _tune_process() -> None:
    # We use processes, not BLAS threads, which only take time to start and fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Searching freshly imported modules for garbage, and again at exit, is a fifth of a backtest.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main() -> None:
    _tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a symbol's alphabet
        sys.stdout.reconfigure(errors="backslashreplace")
    for package in ("portfolio", "storage", "flows"):
        logger = logging.getLogger(package)
        logger.handlers = [_NoteHandler()]
        logger.setLevel(logging.INFO)
        logger.propagate = False
    try:
        app(prog_name="portfolio")
    except (PortfolioError, OSError) as error:
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
