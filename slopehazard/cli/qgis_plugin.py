from __future__ import annotations

import click

import slopehazard


@click.command("qgis-plugin")
@click.option("-o", "--output", required=True, metavar="FILE.zip", help="The plugin to write.")
def qgis_plugin(output: str) -> None:
    """Write a Processing plugin, to run slopehazard from QGIS."""
    path = slopehazard.qgis_plugin(output)
    click.echo(f"In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP, and give {path.absolute()}")
