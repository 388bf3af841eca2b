from __future__ import annotations

import click

import slopehazard
from slopehazard.cli import options


@click.command()
@options.output_folder
@options.overwrite
@options.no_report
@options.verbosity
def demo(output: str | None, overwrite: bool, no_report: bool) -> None:
    """Run the packaged sample: real terrain, illustrative ground."""
    from slopehazard.cli.summaries import print_summary

    result = slopehazard.demo(options.needed_output(output), overwrite=overwrite, report=not no_report)
    print_summary(result.summary, result.folder)
