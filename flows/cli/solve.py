"""`portfolio solve` and `portfolio models`."""

import typer

commands = typer.Typer()
