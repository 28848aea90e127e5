"""`portfolio backtest`."""

import typer

commands = typer.Typer()
