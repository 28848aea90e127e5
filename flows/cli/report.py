"""`portfolio report` and `portfolio compare`."""

import typer

commands = typer.Typer()
