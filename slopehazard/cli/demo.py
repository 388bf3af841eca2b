from __future__ import annotations

import click

import slopehazard
from slopehazard.cli import options


@click.command()
@click.option(
    "--site",
    type=click.Choice(["jacksboro", "valley", "quarry"]),
    default="jacksboro",
    show_default=True,
    help="Real terrain; or a synthetic valley or quarry, with risk and rules.",
)
@options.output_folder
@options.overwrite
@options.no_report
@options.verbosity
def demo(site: str, output: str | None, overwrite: bool, no_report: bool) -> None:
    """Run a packaged sample, with illustrative ground."""
    from slopehazard._kernels.first_run import early_helpers

    with early_helpers(None):
        from slopehazard.cli.summaries import print_summary

        result = slopehazard.demo(options.needed_output(output), site=site, overwrite=overwrite, report=not no_report)
    print_summary(result.summary, result.folder)
