"""`portfolio runs`."""

import typer

commands = typer.Typer()
