from __future__ import annotations

import click

import slopehazard
from slopehazard.cli import options


@click.command()
@click.argument("folder", metavar="OUT")
@options.verbosity
def report(folder: str) -> None:
    """Rebuild a run's report.html, and write its map as PNG and PDF."""
    click.echo("\n".join(map(str, slopehazard.report(folder))))
