"""`portfolio reproduce`."""

import typer

commands = typer.Typer()
