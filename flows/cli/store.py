"""`portfolio sql` and `portfolio export`."""

import typer

commands = typer.Typer()
