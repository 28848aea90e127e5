"""`portfolio ingest` and `portfolio check`."""

import typer

commands = typer.Typer()
