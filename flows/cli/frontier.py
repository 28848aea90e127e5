"""`portfolio frontier`."""

import typer

commands = typer.Typer()
