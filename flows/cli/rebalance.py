"""`portfolio rebalance` and `portfolio schedule`."""

import typer

commands = typer.Typer()
